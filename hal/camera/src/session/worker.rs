//! The session's thread. It owns the camera, and gives each request the next frame.

use std::collections::VecDeque;
use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fmt, io, iter};

use v4l2_hal::camera::{Capture, Demand, Plan, Status, Still, Triggers, View};
use v4l2_hal::image::{Colour, Size};
use v4l2_hal::mailbox::{lock, mailbox, Mailbox, Reply, Sender};

use super::intake::{Request, Target};
use super::results::{Finished, Results};
use super::stills::Stills;
use crate::streams::{Content, Stream};

/// A buffer whose fence takes longer goes back unfilled.
const FENCE_LIMIT: Duration = Duration::from_millis(500);

/// A camera that gives no good frame for this long has failed. USB cameras take over a second to start.
const FRAME_LIMIT: Duration = Duration::from_secs(5);

/// A recording whose requests come late takes the frames that waited for them, if they are no older than this.
const BACKLOG_LIMIT: Duration = Duration::from_secs(1);

pub enum Message {
    Configure(Vec<Stream>, Reply<()>),
    Requests(Vec<Request>),
    Flush(Reply<()>),
    /// The provider has seen the camera go.
    Lost,
    /// The reply is dropped unanswered, once the camera is free.
    Close(Reply<()>),
}

/// What `dump` shows of a session.
#[derive(Default)]
pub struct Report {
    streams: Vec<Stream>,
    plan: Option<Plan>,
    status: Option<Status>,
    waiting: usize,
    completed: u64,
    bad_frames: u64,
    failure: Option<String>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { waiting, completed, bad_frames, .. } = self;
        writeln!(
            f,
            "  open: {completed} requests completed, {waiting} waiting, {bad_frames} bad frames skipped"
        )?;
        self.streams.iter().try_for_each(|stream| writeln!(f, "  {stream}"))?;
        self.plan.iter().try_for_each(|plan| writeln!(f, "  source: {plan}"))?;
        self.status.iter().try_for_each(|status| writeln!(f, "  {status:?}"))?;
        self.failure.iter().try_for_each(|failure| writeln!(f, "  failed: {failure}"))
    }
}

struct Worker {
    capture: Capture,
    results: Results,
    stills: Stills,
    report: Arc<Mutex<Report>>,
    sizes: Vec<Size>,
    may_record: bool,
    requests: VecDeque<Request>,
    /// Frames from before this are not what the app is waiting for.
    not_before: Duration,
    /// When the camera was set for the first request.
    began: Option<Instant>,
}

/// Gives the way to the worker, and what its thread is to run.
pub fn prepare(
    capture: Capture,
    results: Results,
    report: Arc<Mutex<Report>>,
) -> io::Result<(Sender<Message>, impl FnOnce() + Send)> {
    let (sender, mailbox) = mailbox()?;
    let mut worker = Worker {
        capture,
        results,
        stills: Stills::spawn()?,
        report,
        sizes: Vec::new(),
        may_record: false,
        requests: VecDeque::new(),
        not_before: Duration::ZERO,
        began: None,
    };
    let run = move || {
        let ending = worker.run(&mailbox);
        worker.finish(&mailbox, ending);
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
                    Message::Configure(streams, reply) => {
                        self.configure(streams);
                        reply.send(());
                    }
                    Message::Lost => return Err("it has been unplugged, or its signal has changed".into()),
                    Message::Close(reply) => return Ok(reply),
                }
            }
            while let Some((frame, buffer)) = self.stills.take() {
                self.results.deliver(frame, None, vec![buffer]);
            }
            if !self.serve()? {
                self.wait(mailbox)?;
            }
        }
    }

    /// Sleeps until there is a message or a finished still, or the first request can go on.
    fn wait(&self, mailbox: &Mailbox<Message>) -> io::Result<()> {
        let mut report = lock(&self.report);
        (report.plan, report.waiting, report.bad_frames) =
            (self.capture.plan(), self.requests.len(), self.capture.bad_frames());
        drop(report);
        let stills = [self.stills.poll_fd()];
        let Some((request, began)) = self.requests.front().zip(self.began) else {
            return mailbox.wait(stills, None);
        };
        if awaits_fence(request, began) {
            mailbox.wait(
                request.targets.iter().filter_map(Target::poll_fd).chain(stills),
                Some(began + FENCE_LIMIT),
            )
        } else {
            mailbox.wait(self.capture.poll_fd().into_iter().chain(stills), Some(began + FRAME_LIMIT))
        }
    }

    fn finish(mut self, mailbox: &Mailbox<Message>, ending: Result<Reply<()>, Box<dyn Error>>) {
        // The requests that were accepted are still owed an answer. After a failure none is refused until the
        // client has been told, so that it hears of the cause first.
        let mut unread =
            if ending.is_ok() { mailbox.close() } else { iter::from_fn(|| mailbox.take()).collect() };
        for message in &mut unread {
            if let Message::Requests(requests) = message {
                self.requests.extend(requests.drain(..));
            }
        }
        self.flush();
        if let Err(error) = &ending {
            log::error!("camera {}: {error}", self.capture.camera().id);
            lock(&self.report).failure = Some(error.to_string());
            self.results.fail_device();
        }
        unread.extend(mailbox.close());
        // The camera is freed before anyone who waits on a reply is woken.
        drop(self);
    }

    fn configure(&mut self, streams: Vec<Stream>) {
        self.flush();
        self.capture.stop();
        self.sizes = streams.iter().map(|stream| stream.size).collect();
        self.may_record = streams.iter().any(|stream| stream.is_video);
        lock(&self.report).streams = streams;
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
        self.began = None;
    }

    /// Serves the first request, if its buffers are free and its frame is there. Says whether it did.
    fn serve(&mut self) -> Result<bool, Box<dyn Error>> {
        if self.began.is_none() {
            self.begin()?;
        }
        let Some((request, began)) = self.requests.front_mut().zip(self.began) else { return Ok(false) };
        request.targets.iter_mut().for_each(Target::check_fence);
        if awaits_fence(request, began) {
            return Ok(false);
        }
        let not_before = self.not_before.max(request.arrived.saturating_sub(BACKLOG_LIMIT));
        match self.capture.next_frame(not_before)? {
            Some(timestamp) => {
                self.began = None;
                self.requests.pop_front().into_iter().for_each(|request| self.complete(request, timestamp));
                Ok(true)
            }
            None if began.elapsed() < FRAME_LIMIT => Ok(false),
            None => {
                let path = self.capture.camera().device.path.display();
                Err(format!("{path} gave no good frame for {FRAME_LIMIT:?}").into())
            }
        }
    }

    /// Sets the camera's mode and controls for the first request.
    fn begin(&mut self) -> Result<(), Box<dyn Error>> {
        let demands: Vec<_> =
            self.requests.iter().map(|request| demand(request, &self.sizes, self.may_record)).collect();
        let Some((request, (next, later))) = self.requests.front().zip(demands.split_first()) else {
            return Ok(());
        };
        self.capture.prepare(next, later)?;
        // Settings that are only repeated do not pull their triggers again.
        let triggers = if request.repeats { Triggers::default() } else { request.settings.triggers };
        self.capture.controls.apply(&request.settings.adjustments, triggers);
        self.began = Some(Instant::now());
        Ok(())
    }

    fn complete(&mut self, request: Request, timestamp: Duration) {
        let Request { frame, settings, targets, .. } = request;
        let (view, warn) =
            (settings.framing.view(), |error: &dyn Error| log::warn!("frame {frame}: {error}"));
        self.results.shutter(frame, timestamp);
        let mut finished = Vec::new();
        for target in targets {
            match target.stream.content {
                Content::Yuv(colour) => {
                    let filled = self.fill(&target, view, colour).map_err(|error| warn(&*error)).is_ok();
                    finished.push(Finished { target, filled });
                }
                Content::Jpeg(_) => {
                    let still =
                        Still::take(&mut self.capture, view, target.stream.size, settings.still.clone());
                    self.stills.submit(frame, target, still.map_err(|error| warn(&error)).ok());
                }
            }
        }
        let status = self.capture.controls.observe(timestamp);
        let readout = self.capture.plan().map_or(Duration::ZERO, |plan| plan.interval.duration());
        let result = settings.result(self.capture.camera(), &status, timestamp, readout);
        self.results.deliver(frame, Some(&result), finished);
        let mut report = lock(&self.report);
        (report.status, report.completed) = (Some(status), report.completed + 1);
    }

    fn fill(&mut self, target: &Target, view: View, colour: Colour) -> Result<(), Box<dyn Error>> {
        let mut buffer = target.buffer()?;
        let mut writing = buffer.write()?;
        Ok(self.capture.render(view, &mut writing.picture_mut()?.crop(target.stream.size.into())?, colour)?)
    }
}

fn awaits_fence(request: &Request, began: Instant) -> bool {
    request.targets.iter().any(|target| target.fence.is_some()) && began.elapsed() < FENCE_LIMIT
}

fn demand<'a>(request: &Request, configured: &'a [Size], may_record: bool) -> Demand<'a> {
    let streams = || request.targets.iter().map(|target| target.stream);
    // A change of mode would leave a hole in a recording, so a still is then made from what is running.
    let is_recording = request.settings.is_for_video() || streams().any(|stream| stream.is_video);
    let is_needed = |stream: &Stream| !(may_record && is_recording && stream.is_jpeg());
    Demand {
        needed: streams().filter(is_needed).map(|stream| stream.size).collect(),
        configured,
        fps: request.settings.fps[1] as u32,
        has_still: streams().any(|stream| stream.is_jpeg()),
        may_record,
    }
}
