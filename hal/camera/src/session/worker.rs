//! The session's thread. It owns the camera, and gives each request the next frame.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::error::Error;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fmt, io, iter};

use v4l2_hal::camera::{Capture, Plan, Rig, Status, Still, Triggers, View};
use v4l2_hal::image::Colour;
use v4l2_hal::mailbox::{lock, mailbox, Mailbox, Reply, Sender};

use super::intake::Request;
use super::results::{Finished, Outcome, Results};
use super::stills::Stills;
use super::target::Target;
use super::tasks::Routing;
use crate::settings::Settings;
use crate::streams::{Content, Stream};

/// A buffer whose fence takes longer goes back unfilled.
const FENCE_LIMIT: Duration = Duration::from_millis(500);

/// A camera that gives no good frame for this long has failed. USB cameras take over a second to start.
const FRAME_LIMIT: Duration = Duration::from_secs(5);

/// A recording whose requests come late takes the frames that waited for them, if they are no older than this.
const BACKLOG_LIMIT: Duration = Duration::from_secs(1);

/// A lamp that is lit for metering goes out if no request comes for this long.
const METERING_LIMIT: Duration = Duration::from_secs(2);

pub enum Message {
    /// The reply has the streams as they will be.
    Configure(Vec<Stream>, Reply<Vec<Stream>>),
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
    plans: Vec<Plan>,
    status: Option<Status>,
    waiting: usize,
    completed: u64,
    /// Buffers that the driver filled by itself.
    in_place: u64,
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
        writeln!(f, "  buffers filled with no copy: {}", self.in_place)?;
        self.streams.iter().try_for_each(|stream| writeln!(f, "  {stream}"))?;
        self.plans.iter().try_for_each(|plan| writeln!(f, "  source: {plan}"))?;
        self.status.iter().try_for_each(|status| writeln!(f, "  {status:?}"))?;
        self.failure.iter().try_for_each(|failure| writeln!(f, "  failed: {failure}"))
    }
}

struct Worker {
    rig: Rig,
    results: Arc<Results>,
    stills: Stills,
    report: Arc<Mutex<Report>>,
    routing: Routing,
    requests: VecDeque<Request>,
    /// Frames from before this are not what the app is waiting for.
    not_before: Duration,
    /// When the camera was set for the first request.
    began: Option<Instant>,
    /// When the last one was served.
    served: Instant,
}

/// Gives the way to the worker, and what its thread is to run.
pub fn prepare(
    rig: Rig,
    results: Arc<Results>,
    report: Arc<Mutex<Report>>,
) -> io::Result<(Sender<Message>, impl FnOnce() + Send)> {
    let (sender, mailbox) = mailbox()?;
    let mut worker = Worker {
        routing: Routing::new(rig.camera(), &[]),
        rig,
        results,
        stills: Stills::spawn()?,
        report,
        requests: VecDeque::new(),
        not_before: Duration::ZERO,
        began: None,
        served: Instant::now(),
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
                    Message::Configure(streams, reply) => reply.send(self.configure(streams)),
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
        let captures = self.rig.captures().iter();
        report.plans = captures.clone().filter_map(Capture::plan).collect();
        (report.waiting, report.bad_frames) = (self.requests.len(), captures.map(Capture::bad_frames).sum());
        drop(report);
        let stills = [self.stills.poll_fd()];
        let Some((request, began)) = self.requests.front().zip(self.began) else {
            return mailbox.wait(stills, self.rig.is_flashing().then(|| self.served + METERING_LIMIT));
        };
        if awaits_fence(request, began) {
            mailbox.wait(
                request.targets.iter().filter_map(Target::poll_fd).chain(stills),
                Some(began + FENCE_LIMIT),
            )
        } else {
            mailbox.wait(self.rig.poll_fds().chain(stills), Some(began + FRAME_LIMIT))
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
            log::error!("camera {}: {error}", self.rig.camera().id);
            lock(&self.report).failure = Some(error.to_string());
            self.results.fail_device();
        }
        unread.extend(mailbox.close());
        // The camera is freed before anyone who waits on a reply is woken.
        drop(self);
    }

    fn configure(&mut self, mut streams: Vec<Stream>) -> Vec<Stream> {
        self.flush();
        self.rig.reset(streams.iter().filter_map(|stream| stream.physical).collect());
        self.routing = Routing::new(self.rig.camera(), &streams);
        if let [only] = self.rig.captures() {
            let sizes = Vec::from_iter(streams.iter().map(|stream| stream.size));
            streams.iter_mut().for_each(|stream| stream.adopt_colour(|size| only.own_colour(size, &sizes)));
        }
        lock(&self.report).streams.clone_from(&streams);
        streams
    }

    fn enqueue(&mut self, requests: Vec<Request>) {
        if let Some(first) = requests.first().filter(|first| self.requests.is_empty() && !first.repeats) {
            self.not_before = first.arrived;
        }
        self.requests.extend(requests);
    }

    /// Returns everything: stills once they are compressed, and the other requests undone.
    fn flush(&mut self) {
        self.rig.rest();
        while let Some((frame, buffer)) = self.stills.wait() {
            self.results.deliver(frame, None, vec![buffer]);
        }
        self.requests.drain(..).for_each(|request| self.results.fail(request));
        self.results.is_taken_over.store(false, Ordering::SeqCst);
        self.began = None;
    }

    /// Serves the first request, if its buffers are free and its frame is there. Says whether it did.
    fn serve(&mut self) -> Result<bool, Box<dyn Error>> {
        if self.requests.is_empty() && self.rig.is_flashing() && self.served.elapsed() >= METERING_LIMIT {
            self.rig.rest();
        }
        self.requests.iter_mut().flat_map(|request| &mut request.targets).for_each(Target::check_fence);
        self.rig.expect(self.requests.iter().map(|request| self.routing.order(request)))?;
        if self.began.is_none() {
            self.begin()?;
        }
        let Some((request, began)) = self.requests.front().zip(self.began) else { return Ok(false) };
        if awaits_fence(request, began) {
            return Ok(false);
        }
        let not_before = self.not_before.max(request.arrived.saturating_sub(BACKLOG_LIMIT));
        match self.rig.next_frames(not_before)? {
            Some(timestamp) => {
                (self.began, self.served) = (None, Instant::now());
                self.requests.pop_front().into_iter().for_each(|request| self.complete(request, timestamp));
                Ok(true)
            }
            None if began.elapsed() < FRAME_LIMIT => Ok(false),
            None => {
                let path = self.rig.camera().device.path.display();
                Err(format!("{path} gave no good frame for {FRAME_LIMIT:?}").into())
            }
        }
    }

    /// Sets the camera's mode and controls for the first request.
    fn begin(&mut self) -> Result<(), Box<dyn Error>> {
        let Some(request) = self.requests.front() else { return Ok(()) };
        let tasks = self.routing.tasks(request, self.requests.iter().skip(1));
        // Settings that are only repeated do not pull their triggers again.
        let triggers = if request.repeats { Triggers::default() } else { request.settings.triggers };
        self.rig.begin(&tasks, &request.settings.adjustments, triggers)?;
        self.began = Some(Instant::now());
        Ok(())
    }

    fn complete(&mut self, request: Request, timestamp: Duration) {
        // No driver is called between the claim and the result, so a stuck one cannot hold a flush up.
        let mut observed = self.rig.observe();
        if !lock(&self.results.owed).claim(&request) {
            return self.rig.release();
        }
        let Request { frame, settings, mut targets, .. } = request;
        let warn = |error: &dyn Error| log::warn!("frame {frame}: {error}");
        self.results.shutter(frame, timestamp);
        let outcome = self.outcome(&settings, &targets, &observed);
        // The largest first, so that a raw frame is developed only once.
        targets.sort_by_key(|target| Reverse(target.stream.size.area()));
        let (mut finished, mut in_place) = (Vec::new(), 0);
        for target in targets {
            let (source, view) = self.routing.source(&target.stream, &settings);
            let status = observed.iter().find(|seen| seen.0 == source).map(|seen| &seen.2);
            let Some((capture, status)) = self.rig.capture(source).zip(status) else {
                finished.push(Finished { target, filled: false });
                continue;
            };
            match target.stream.content {
                Content::Yuv(colour) => {
                    let outlet = target.outlet(view, colour);
                    in_place += u64::from(capture.is_in(&outlet));
                    let filled = capture.has_filled(&outlet)
                        || fill(capture, &target, view, colour).map_err(|error| warn(&*error)).is_ok();
                    finished.push(Finished { target, filled });
                }
                Content::Jpeg(_) => {
                    let still =
                        Still::take(capture, status, view, target.stream.size, settings.still.clone());
                    self.stills.submit(frame, target, still.map_err(|error| warn(&error)).ok());
                }
            }
        }
        self.results.deliver(frame, outcome.as_ref(), finished);
        self.rig.release();
        let mut report = lock(&self.report);
        report.in_place += in_place;
        (report.status, report.completed) =
            (observed.drain(..).next().map(|seen| seen.2), report.completed + 1);
    }

    /// `observed` has each source with its frame's time and status, the leader first.
    fn outcome(
        &self,
        settings: &Settings,
        targets: &[Target],
        observed: &[(usize, Duration, Status)],
    ) -> Option<Outcome> {
        let (camera, (leader, time, status)) = (self.rig.camera(), observed.first()?);
        let of_member = |(source, time, status): &(usize, Duration, Status)| {
            let is_asked = targets.iter().any(|target| target.stream.physical == Some(*source));
            let member = camera.members.get(*source).filter(|_| is_asked)?;
            Some((member.id, settings.of_member(camera, member).result(member, 0, status, *time)))
        };
        let physical = observed.iter().filter_map(of_member).collect();
        Some(Outcome { metadata: settings.result(camera, *leader, status, *time), physical })
    }
}

fn fill(capture: &mut Capture, target: &Target, view: View, colour: Colour) -> Result<(), Box<dyn Error>> {
    let mut buffer = target.buffer()?;
    let mut writing = buffer.write()?;
    Ok(capture.render(view, &mut writing.picture_mut()?.crop(target.stream.size.into())?, colour)?)
}

fn awaits_fence(request: &Request, began: Instant) -> bool {
    request.targets.iter().any(|target| target.fence.is_some()) && began.elapsed() < FENCE_LIMIT
}
