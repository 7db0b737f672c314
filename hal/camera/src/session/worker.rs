//! The session's thread. It owns the camera, and gives each request the next frame.

use std::collections::VecDeque;
use std::error::Error;
use std::io;
use std::time::{Duration, Instant};

use v4l2_hal::camera::{Capture, Still};
use v4l2_hal::image::{Colour, Rect, Size};
use v4l2_hal::mailbox::{lock, mailbox, Mailbox, Reply, Sender};
use v4l2_hal_ipc::Strong;

use super::intake::{Request, Target};
use super::results::{Finished, Results};
use super::stills::Stills;
use crate::streams::Content;
use crate::wire::ICameraDeviceCallback::ICameraDeviceCallback;

/// A camera that gives no good frame for this long has failed. USB cameras take over a second to start.
const FRAME_LIMIT: Duration = Duration::from_secs(5);

/// A recording whose requests come late takes the frames that waited for them, if they are no older than this.
const BACKLOG_LIMIT: Duration = Duration::from_secs(1);

pub enum Message {
    Configure(Vec<Size>, Reply<()>),
    Requests(Vec<Request>),
    Flush(Reply<()>),
    /// The reply is dropped unanswered, once the camera is free.
    Close(Reply<()>),
}

struct Worker {
    capture: Capture,
    results: Results,
    stills: Stills,
    sizes: Vec<Size>,
    requests: VecDeque<Request>,
    /// Frames from before this are not what the app is waiting for.
    not_before: Duration,
    /// When the first request has waited too long.
    deadline: Option<Instant>,
}

/// Gives the way to the worker, and what its thread is to run.
pub fn prepare(
    capture: Capture,
    callback: Strong<dyn ICameraDeviceCallback>,
) -> io::Result<(Sender<Message>, impl FnOnce() + Send)> {
    let (sender, mailbox) = mailbox()?;
    let mut worker = Worker {
        capture,
        results: Results(callback),
        stills: Stills::spawn()?,
        sizes: Vec::new(),
        requests: VecDeque::new(),
        not_before: Duration::ZERO,
        deadline: None,
    };
    let run = move || {
        let ending = worker.run(&mailbox);
        // From here on requests are refused. Those that were accepted are still owed an answer.
        let unread = mailbox.close();
        worker.finish(unread, ending);
    };
    Ok((sender, run))
}

impl Worker {
    /// Serves requests until the session is closed or the camera fails.
    fn run(&mut self, mailbox: &Mailbox<Message>) -> Result<Reply<()>, Box<dyn Error>> {
        loop {
            while let Some(message) = mailbox.take() {
                match message {
                    Message::Requests(requests) => self.enqueue(requests),
                    Message::Flush(reply) => {
                        self.flush();
                        reply.send(());
                    }
                    Message::Configure(sizes, reply) => {
                        self.configure(sizes);
                        reply.send(());
                    }
                    Message::Close(reply) => return Ok(reply),
                }
            }
            while let Some((frame, buffer)) = self.stills.take() {
                self.results.deliver(frame, None, vec![buffer]);
            }
            if !self.serve()? {
                let camera = self.capture.poll_fd().filter(|_| !self.requests.is_empty());
                mailbox.wait(camera.into_iter().chain([self.stills.poll_fd()]), self.deadline)?;
            }
        }
    }

    fn finish(mut self, mut unread: Vec<Message>, ending: Result<Reply<()>, Box<dyn Error>>) {
        for message in &mut unread {
            if let Message::Requests(requests) = message {
                self.requests.extend(requests.drain(..));
            }
        }
        self.flush();
        if let Err(error) = &ending {
            log::error!("camera {}: {error}", self.capture.camera().id);
            self.results.fail_device();
        }
        // The camera is freed before anyone who waits on a reply is woken.
        drop(self);
    }

    fn configure(&mut self, sizes: Vec<Size>) {
        self.flush();
        self.capture.stop();
        self.sizes = sizes;
    }

    fn enqueue(&mut self, requests: Vec<Request>) {
        if let Some(first) = requests.first().filter(|first| self.requests.is_empty() && !first.repeats) {
            self.not_before = first.arrived;
        }
        self.requests.extend(requests);
    }

    /// Returns everything: stills once they are compressed, and the other requests undone.
    fn flush(&mut self) {
        while let Some((frame, buffer)) = self.stills.wait() {
            self.results.deliver(frame, None, vec![buffer]);
        }
        self.requests.drain(..).for_each(|request| self.results.fail(request));
        self.deadline = None;
    }

    /// Serves the first request, if its frame is there. Says whether it was.
    fn serve(&mut self) -> Result<bool, Box<dyn Error>> {
        let Some(request) = self.requests.front() else { return Ok(false) };
        let (camera, fps) = (self.capture.camera(), request.settings.fps[1] as u32);
        let plan = camera.plan(&self.sizes, fps).or_else(|| camera.plan(&[camera.array], fps));
        self.capture.start(plan.ok_or("it has no mode for these streams")?)?;
        let deadline = *self.deadline.get_or_insert_with(|| Instant::now() + FRAME_LIMIT);
        let Some(timestamp) =
            self.capture.next_frame(self.not_before.max(request.arrived.saturating_sub(BACKLOG_LIMIT)))?
        else {
            let path = self.capture.camera().device.path.display();
            return if Instant::now() < deadline {
                Ok(false)
            } else {
                Err(format!("{path} gave no good frame for {FRAME_LIMIT:?}").into())
            };
        };
        self.deadline = None;
        if let Some(request) = self.requests.pop_front() {
            self.complete(request, timestamp);
        }
        Ok(true)
    }

    fn complete(&mut self, request: Request, timestamp: Duration) {
        let Request { frame, settings, targets, .. } = request;
        let report = |error: &dyn Error| log::warn!("frame {frame}: {error}");
        self.results.shutter(frame, timestamp);
        let mut finished = Vec::new();
        for mut target in targets {
            match target.stream.content {
                Content::Yuv(colour) => {
                    let filled = self
                        .fill(&mut target, settings.region, colour)
                        .map_err(|error| report(&*error))
                        .is_ok();
                    finished.push(Finished { target, filled });
                }
                Content::Jpeg(_) => {
                    let still = Still::take(
                        &mut self.capture,
                        settings.region,
                        target.stream.size,
                        settings.still.clone(),
                    );
                    self.stills.submit(frame, target, still.map_err(|error| report(&error)).ok());
                }
            }
        }
        self.results.deliver(frame, Some(&settings.result(timestamp)), finished);
    }

    fn fill(&mut self, target: &mut Target, region: Rect, colour: Colour) -> Result<(), Box<dyn Error>> {
        target.wait_for_fence()?;
        let mut buffer = lock(&target.buffer);
        let mut writing = buffer.write()?;
        Ok(self.capture.render(
            region,
            &mut writing.picture_mut()?.crop(target.stream.size.into())?,
            colour,
        )?)
    }
}
