//! An open camera: its one source, or the members of a logical one, and its lamp. A request may need a frame
//! of several.

use std::sync::Arc;
use std::time::Duration;

use nix::poll::PollFd;

use super::flash::Flash;
use super::{Adjustments, Camera, Capture, Demand, Order, Status, Trigger, Triggers, View};
use crate::v4l2::Result;

/// What one request needs of one of [`Camera::sources`].
#[derive(Clone, Debug)]
pub struct Task<'a> {
    /// Which one.
    pub source: usize,
    /// What it is to show.
    pub view: View,
    /// The streams that it is to fill.
    pub next: Demand<'a>,
    /// Those of the requests that wait behind.
    pub later: Vec<Demand<'a>>,
}

/// One open camera.
pub struct Rig {
    camera: Arc<Camera>,
    /// One for each source.
    captures: Vec<Capture>,
    flash: Option<Flash>,
    wanted: Adjustments,
    /// The sources of the present request, each with the time of its frame once it has one. The first leads.
    used: Vec<(usize, Option<Duration>)>,
    /// The sources that have streams of their own, and so run on between the requests for them.
    pinned: Vec<usize>,
    /// The time of the last request's frame.
    latest: Duration,
}

impl Rig {
    /// Opens the camera, without starting it.
    pub fn open(camera: Arc<Camera>) -> Result<Self> {
        Ok(Self {
            captures: camera.sources().iter().cloned().map(Capture::open).collect::<Result<_>>()?,
            flash: camera.lamp.as_ref().map(Flash::open).transpose()?,
            wanted: camera.abilities.defaults(),
            used: Vec::new(),
            pinned: Vec::new(),
            latest: Duration::ZERO,
            camera,
        })
    }

    /// Which camera it is.
    pub fn camera(&self) -> &Arc<Camera> {
        &self.camera
    }

    /// Its sources.
    pub fn captures(&self) -> &[Capture] {
        &self.captures
    }

    /// One of them, to render its frame.
    pub fn capture(&mut self, source: usize) -> Option<&mut Capture> {
        self.captures.get_mut(source)
    }

    /// Stops streaming. From now on the `pinned` sources, once started, run on until this is called again.
    pub fn reset(&mut self, pinned: Vec<usize>) {
        self.rest();
        self.captures.iter_mut().for_each(Capture::stop);
        self.pinned = pinned;
    }

    /// Gives up every request, and puts out the lamp. Nothing then writes to their buffers.
    pub fn rest(&mut self) {
        self.used.clear();
        self.captures.iter_mut().for_each(Capture::rest);
        self.flash.iter_mut().for_each(Flash::put_out);
    }

    /// Whether the lamp is lit for metering, which must not go on when no more requests come.
    pub fn is_flashing(&self) -> bool {
        self.flash.as_ref().is_some_and(|flash| flash.light.is_flash())
    }

    /// Tells it what the requests that wait will want, from the present one. Frames are then decoded ahead,
    /// or written in place. Call it whenever these have changed, and [`rest`](Self::rest) before any but a
    /// finished one's buffers go back to their owner.
    pub fn expect(&mut self, orders: impl Iterator<Item = Order>) -> Result<()> {
        // Members take turns, so none knows which requests will be its own.
        let [only] = &mut self.captures[..] else { return Ok(()) };
        only.expect(orders)
    }

    /// Sets the camera for a request. The first task's source leads: it meters for the flash, and gives the
    /// time.
    pub fn begin(&mut self, tasks: &[Task<'_>], wanted: &Adjustments, triggers: Triggers) -> Result<()> {
        self.wanted = self.camera.abilities.nearest(wanted);
        self.used = tasks.iter().map(|task| (task.source, None)).collect();
        // First, because two members may share a receiver.
        let is_needed =
            |source: &usize| self.pinned.contains(source) || tasks.iter().any(|task| task.source == *source);
        self.captures
            .iter_mut()
            .enumerate()
            .filter(|(source, _)| !is_needed(source))
            .for_each(|(_, it)| it.stop());
        for task in tasks {
            let Some(capture) = self.captures.get_mut(task.source) else { continue };
            capture.prepare(&task.next, &task.later)?;
            capture.apply(&self.wanted, triggers, task.view);
        }
        self.set_lamp(triggers.metering);
        Ok(())
    }

    /// What to wait on for the frames that are missing.
    pub fn poll_fds(&self) -> impl Iterator<Item = PollFd<'_>> {
        let missing = self.used.iter().filter(|(_, time)| time.is_none());
        missing.filter_map(|&(source, _)| self.captures.get(source)).flat_map(Capture::poll_fds)
    }

    /// Takes frames from `not_before` or later. Once each source has one, gives the leader's time. Times
    /// always rise.
    pub fn next_frames(&mut self, not_before: Duration) -> Result<Option<Duration>> {
        // Members are not in step, and after a change the new one may have older frames waiting.
        let not_before = if self.camera.is_logical() { not_before.max(self.latest) } else { not_before };
        for (source, time) in self.used.iter_mut().filter(|(_, time)| time.is_none()) {
            *time =
                self.captures.get_mut(*source).map_or(Ok(None), |capture| capture.next_frame(not_before))?;
        }
        if self.used.iter().any(|(_, time)| time.is_none()) {
            return Ok(None);
        }
        // The first frames of a camera may only now have shown that it is dark.
        if self.set_lamp(Trigger::Idle) {
            self.used.iter_mut().for_each(|(_, time)| *time = None);
            return Ok(None);
        }
        let Some((_, Some(time))) = self.used.first_mut() else { return Ok(None) };
        self.latest = (*time).max(self.latest.saturating_add(Duration::from_micros(1)));
        *time = self.latest;
        Ok(Some(self.latest))
    }

    /// The time and the status of each source's frame, the leader's first. The frames can still be rendered.
    pub fn observe(&mut self) -> Vec<(usize, Duration, Status)> {
        let (is_dark, mut all) = (self.is_dark(), Vec::new());
        for (source, time) in std::mem::take(&mut self.used) {
            let Some((capture, time)) = self.captures.get_mut(source).zip(time) else { continue };
            let mut status = capture.observe(time);
            self.flash.iter().for_each(|flash| flash.report(&self.wanted, is_dark, &mut status));
            all.push((source, time, status));
        }
        if let Some((flash, (_, _, status))) = self.flash.as_mut().zip(all.first()) {
            flash.finish(status.exposure);
        }
        all
    }

    /// Gives the frames back to their drivers.
    pub fn release(&mut self) {
        self.captures.iter_mut().for_each(Capture::release);
    }

    fn is_dark(&self) -> bool {
        self.used.first().and_then(|&(source, _)| self.captures.get(source)).is_some_and(Capture::is_dark)
    }

    /// Says whether its brightness changed.
    fn set_lamp(&mut self, precapture: Trigger) -> bool {
        let is_dark = self.is_dark();
        let Some(flash) = &mut self.flash else { return false };
        let before = flash.light.since;
        flash.request(&self.wanted, precapture, is_dark);
        self.captures.iter_mut().for_each(|capture| capture.light(flash.light));
        flash.light.since != before
    }
}
