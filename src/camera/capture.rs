//! One source of pictures: a webcam or a sensor. Each frame is unpacked or developed once, and every stream
//! is made from that.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};
use nix::time::ClockId;

use super::flash::Light;
use super::pilot::{Pilot, Statistics};
use super::plan::Pace;
use super::stream::{Spoilt, Streaming};
use super::{Adjustments, Camera, Controls, Demand, Plan, Status, Triggers, View};
use crate::board::Wiring;
use crate::image::{
    self, Colour, Converter, Image, Isp, Layout, Picture, PictureMut, PixelFormat, Rect, Size,
};
use crate::v4l2::{Colorimetry, Dequeued, Done, Node, Result};

/// Enough that the camera still has one to fill when we fall a few frames behind.
const BUFFERS: u32 = 6;
/// A sensor's are large and contiguous, and each one that waits delays its exposure loop by a frame.
const SENSOR_BUFFERS: u32 = 4;

/// The clock of frames' timestamps.
pub fn monotonic_now() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map_or(Duration::ZERO, Duration::from)
}

/// A raw frame. It is developed when a stream first needs it, and no finer than that needs.
struct Negative {
    done: Done,
    /// If it has been developed, whether it was binned.
    binned: Option<bool>,
}

/// One open source.
pub struct Capture {
    camera: Arc<Camera>,
    streaming: Option<Streaming>,
    node: Arc<Node>,
    /// Where its controls are: a sensor's subdevice, or else `node`.
    subdevice: Arc<Node>,
    /// The loops that it runs itself, and those that we run for it.
    controls: Controls,
    pilot: Option<Pilot>,
    /// The part of the array that the loops look at.
    region: Rect,
    /// The plans that its bus had no room for.
    too_heavy: Vec<Plan>,
    pace: Pace,
    /// The latest frame, as I420.
    frame: Image,
    negative: Option<Negative>,
    isp: Option<Isp>,
    timestamp: Duration,
    bad_frames: u64,
    converter: Converter,
}

impl Capture {
    /// Opens the source, without starting it.
    pub(super) fn open(camera: Arc<Camera>) -> Result<Self> {
        let sensor = camera.sensor.as_ref();
        let node = sensor.map_or(&camera.device, |sensor| &sensor.node).open()?;
        let subdevice = sensor.map_or(Ok(node.clone()), |sensor| sensor.open())?;
        let own = sensor.map_or_else(|| camera.abilities.clone(), |sensor| sensor.own_abilities());
        Ok(Self {
            controls: Controls::new(subdevice.clone(), own),
            pilot: sensor.map(|sensor| Pilot::new(sensor.clone(), subdevice.clone())).transpose()?,
            region: camera.array.into(),
            camera,
            node,
            subdevice,
            streaming: None,
            too_heavy: Vec::new(),
            pace: Pace::default(),
            frame: Image::default(),
            negative: None,
            isp: None,
            timestamp: Duration::ZERO,
            bad_frames: 0,
            converter: Converter::default(),
        })
    }

    /// Which camera it is.
    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// How it streams, if it does.
    pub fn plan(&self) -> Option<Plan> {
        self.streaming.as_ref().map(|streaming| streaming.plan)
    }

    /// How many frames were damaged or cut short.
    pub fn bad_frames(&self) -> u64 {
        self.bad_frames
    }

    /// Streams as the next request needs. A change of mode takes a USB camera up to a second, so a mode that
    /// will do is kept if one of the `later` requests would bring it back.
    pub(super) fn prepare(&mut self, next: &Demand<'_>, later: &[Demand<'_>]) -> Result<()> {
        self.pace.fps = next.fps;
        let next = &self.camera.within_reach(next);
        if let Some(running) = self.plan().filter(|running| next.fits(running.size)) {
            let wants_it = |demand| {
                self.camera.plan(&self.camera.within_reach(demand), &self.too_heavy) == Some(running)
            };
            if next.has_still || wants_it(next) || later.iter().any(wants_it) {
                return Ok(());
            }
        }
        loop {
            let plan = self.camera.plan(next, &self.too_heavy);
            let plan = plan.ok_or_else(|| {
                self.node.unusable("its bus has no room for these streams: use another port")
            })?;
            (self.negative, self.streaming) = (None, None);
            match self.start(plan) {
                // USB reserves bandwidth, and another camera has it.
                Err(error) if error.errno() == Some(Errno::ENOSPC) => self.too_heavy.push(plan),
                started => return started.map(|streaming| self.streaming = Some(streaming)),
            }
        }
    }

    fn start(&mut self, plan: Plan) -> Result<Streaming> {
        let buffers = self.camera.limits.buffers;
        let Some((sensor, pilot)) = self.camera.sensor.as_ref().zip(self.pilot.as_mut()) else {
            if self.camera.device.digital_input {
                self.node.lock_on_signal()?;
            }
            return Streaming::start(&self.node, plan, Colorimetry::default(), buffers.unwrap_or(BUFFERS));
        };
        // It is held until the node has buffers, by which a probe sees that the graph is in use.
        let mut wiring = Wiring::open(&sensor.media)?;
        if self.node.is_in_use() {
            return Err(self.node.unusable("another camera or program is streaming through it"));
        }
        let readout = self.camera.mode(plan.size).map_or(plan.size, |mode| mode.readout);
        let colorimetry = sensor.set_up(&mut wiring, &self.subdevice, readout, plan)?;
        pilot.start(readout, plan.interval)?;
        Streaming::start(&self.node, plan, colorimetry, buffers.unwrap_or(SENSOR_BUFFERS))
    }

    /// Stops streaming and frees the buffers.
    pub(super) fn stop(&mut self) {
        (self.negative, self.streaming) = (None, None);
        self.too_heavy.clear();
    }

    /// Sets the controls for the next frame, which is to show `view`.
    pub(super) fn apply(&mut self, wanted: &Adjustments, triggers: Triggers, view: View) {
        self.controls.apply(wanted, triggers);
        self.pilot.iter_mut().for_each(|pilot| pilot.apply(wanted, triggers));
        if let View::Region(region) = view {
            self.region = region;
        }
    }

    pub(super) fn light(&mut self, light: Light) {
        self.controls.notice_light(light.since);
        self.pilot.iter_mut().for_each(|pilot| pilot.light(light));
    }

    pub(super) fn is_dark(&self) -> bool {
        self.pilot.as_ref().is_some_and(Pilot::is_dark)
    }

    /// How it stood for the latest frame, which was taken at `time`.
    pub(super) fn observe(&mut self, time: Duration) -> Status {
        let mut status = self.controls.observe(time);
        let owns_focus = self.camera.abilities.software.focus || !self.camera.abilities.focuses();
        self.pilot.iter_mut().for_each(|pilot| pilot.report(time, &mut status, owns_focus));
        status.readout = status.readout.or(self.plan().map(|plan| plan.interval.duration()));
        status
    }

    /// The exposure time of a camera that chooses it by itself, if it tells.
    pub(super) fn exposure_time(&self) -> Option<Duration> {
        self.controls.exposure_time()
    }

    /// What to wait on for the next frame.
    pub(super) fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.streaming.as_ref().map(|_| PollFd::new(self.node.as_fd(), PollFlags::POLLIN))
    }

    /// Moves on to the oldest whole frame that was taken at `not_before` or later as it was asked for, if one
    /// is ready, and gives its time. Times always rise.
    pub(super) fn next_frame(&mut self, not_before: Duration) -> Result<Option<Duration>> {
        self.release();
        // Bounded, so that a fast camera with nothing but bad frames cannot hold the caller.
        for _ in 0..self.streaming.as_ref().map_or(0, |streaming| streaming.queue.count()) {
            let Some(streaming) = &mut self.streaming else { break };
            let Dequeued::Buffer(done) = streaming.queue.dequeue()? else { break };
            let (taken, interval) = (streaming.time_of(&done), streaming.plan.interval);
            let is_due =
                self.pilot.as_ref().is_some_and(Pilot::sets_the_rate) || self.pace.wants(taken, interval);
            let is_wanted = taken >= not_before
                && is_due
                && self.take(done, taken).unwrap_or_else(|cause| self.skip(&*cause));
            if let Some(streaming) = self.streaming.as_mut().filter(|_| self.negative.is_none()) {
                streaming.queue.queue_empty(done.index)?;
            }
            if is_wanted {
                self.pace.advance(taken, interval);
                self.timestamp = taken.max(self.timestamp.saturating_add(Duration::from_micros(1)));
                return Ok(Some(self.timestamp));
            }
        }
        Ok(None)
    }

    /// Reads a frame, and says whether it is one that was asked for. A raw one is then kept.
    fn take(&mut self, done: Done, taken: Duration) -> std::result::Result<bool, Spoilt> {
        let Some(streaming) = &self.streaming else { return Ok(false) };
        let mosaic = streaming.read(&done, &mut self.frame)?;
        let Some(pilot) = &mut self.pilot else { return Ok(true) };
        let region = self.camera.part(streaming.plan.size, self.region, self.region.size);
        let statistics = match &mosaic {
            Some(mosaic) => {
                Statistics::of_mosaic(mosaic, pilot.recipe().black, region, pilot.wants_sharpness())
            }
            None => Statistics::of_luma(&self.frame.picture()?, region, pilot.wants_sharpness()),
        };
        let is_wanted = pilot.judge(taken, &statistics);
        self.negative = (is_wanted && mosaic.is_some()).then_some(Negative { done, binned: None });
        Ok(is_wanted)
    }

    fn skip(&mut self, cause: &dyn std::error::Error) -> bool {
        self.bad_frames += 1;
        // A bad cable spoils frames by the thousand.
        if self.bad_frames.is_power_of_two() {
            log::warn!("{}: skipping bad frame {}: {cause}", self.node.path().display(), self.bad_frames);
        }
        false
    }

    /// Gives a raw frame back to the driver. If that fails, so does the wait for the next.
    pub(super) fn release(&mut self) {
        if let Some((negative, streaming)) = self.negative.take().zip(self.streaming.as_mut()) {
            streaming.queue.queue_empty(negative.done.index).unwrap_or_else(|error| log::warn!("{error}"));
        }
    }

    /// Fills `target` with its view of the latest frame. A raw frame is developed once if the largest comes
    /// first.
    pub fn render(&mut self, view: View, target: &mut PictureMut<'_>, colour: Colour) -> image::Result<()> {
        match view {
            View::Region(region) => {
                let source = self.plan().map_or(Size::default(), |plan| plan.size);
                let whole = self.camera.part(source, region, target.size());
                self.develop(Isp::binned_size(whole.size).covers(target.size()))?;
                let frame = self.frame.picture()?;
                let part = frame.crop_finely(if frame.size() == source {
                    whole
                } else {
                    halved(whole, frame.size())
                })?;
                let source_colour = self.streaming.as_ref().map_or(colour, |streaming| streaming.colour);
                self.converter.run(&part, source_colour, target, colour)
            }
            View::Solid(rgb) => {
                let pixels = [rgb; 4];
                let swatch = Picture::new(
                    &Layout::packed(PixelFormat::Rgb, Size::new(2, 2)),
                    [pixels.as_flattened()],
                )?;
                self.converter.run(&swatch, colour, target, colour)
            }
        }
    }

    fn develop(&mut self, may_bin: bool) -> image::Result<()> {
        let (Some(negative), Some(streaming), Some(pilot)) =
            (&mut self.negative, &self.streaming, &self.pilot)
        else {
            return Ok(());
        };
        let is_done = negative.binned.is_some_and(|binned| may_bin || !binned);
        if let Some(mosaic) = streaming.mosaic(&negative.done).filter(|_| !is_done) {
            self.isp.get_or_insert_with(Isp::default).develop(
                &mosaic?,
                &pilot.recipe(),
                may_bin,
                &mut self.frame,
            )?;
            negative.binned = Some(may_bin);
        }
        Ok(())
    }
}

/// A part of a frame, in the frame of `binned` that has half its sides.
fn halved(part: Rect, binned: Size) -> Rect {
    let size = Size::new((part.size.width / 2).min(binned.width), (part.size.height / 2).min(binned.height));
    Rect {
        left: (part.left / 2).min(binned.width - size.width),
        top: (part.top / 2).min(binned.height - size.height),
        size,
    }
}
