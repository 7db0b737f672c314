//! One source of pictures: a webcam or a sensor, with its mode, its controls and its loops.

use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::PollFd;
use nix::time::ClockId;

use super::compressed::Compressed;
use super::flash::Light;
use super::modes::is_yuv420;
use super::pilot::{Pilot, Statistics};
use super::render::Renderer;
use super::stream::{Need, Source, Spoilt, Streaming};
use super::{Adjustments, Camera, Controls, Demand, Order, Outlet, Plan, Status, Triggers, View};
use crate::board::Wiring;
use crate::image::{self, Colour, PictureMut, Rect, Size};
use crate::v4l2::{Colorimetry, Direction, Node, PixFormat, Result};

/// Enough that the camera still has one to fill when we fall a few frames behind.
const BUFFERS: u32 = 6;
/// A sensor's are large and contiguous, and each one that waits delays its exposure loop by a frame.
const SENSOR_BUFFERS: u32 = 4;
/// The frames a second that a preview will most likely ask for.
const USUAL_RATE: u32 = 30;

/// The clock of frames' timestamps.
pub fn monotonic_now() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map_or(Duration::ZERO, Duration::from)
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
    need: Need,
    renderer: Renderer,
    timestamp: Duration,
    bad_frames: u64,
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
            need: Need::default(),
            renderer: Renderer::default(),
            timestamp: Duration::ZERO,
            bad_frames: 0,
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

    /// The colour of its frames, if a preview of `size` in that colour might need no copy of them. The session
    /// has streams of the `configured` sizes.
    pub fn own_colour(&self, size: Size, configured: &[Size]) -> Option<Colour> {
        let demand = Demand { needed: vec![size], configured, fps: USUAL_RATE, ..Demand::default() };
        // A sensor's follows from its graph, which is not set up yet.
        let is_alike =
            |plan: &Plan| plan.size == size && is_yuv420(plan.fourcc) && self.camera.sensor.is_none();
        let plan = self.camera.plan(&demand, &[]).filter(is_alike)?;
        let pix = self.node.try_format(Direction::Capture, &PixFormat::new(plan.fourcc, size)).ok()?;
        Some(Colour::from_v4l2(pix.colorimetry))
    }

    /// Streams as the next request needs. A change of mode takes a USB camera up to a second, so a mode that
    /// will do is kept if one of the `later` requests would bring it back.
    pub(super) fn prepare(&mut self, next: &Demand<'_>, later: &[Demand<'_>]) -> Result<()> {
        self.need.pace.fps = next.fps;
        let next = &self.camera.within_reach(next);
        if let Some(running) = self.plan().filter(|running| next.fits(running.size)) {
            let wants_it = |demand| {
                self.camera
                    .plan(&self.camera.within_reach(demand), &self.too_heavy)
                    .is_some_and(|it| it.is_like(&running))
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
            self.streaming = None;
            let wanted =
                self.need.shared(plan.size).find_map(|(_, it)| self.camera.rearranged(plan, it.format));
            match self.start(wanted.unwrap_or(plan)) {
                // USB reserves bandwidth, and another camera has it.
                Err(error) if error.errno() == Some(Errno::ENOSPC) => self.too_heavy.push(plan),
                started => return started.map(|streaming| self.streaming = Some(streaming)),
            }
        }
    }

    fn start(&mut self, plan: Plan) -> Result<Streaming> {
        let start = |colorimetry, buffers| {
            let buffers = self.camera.limits.buffers.unwrap_or(buffers);
            Streaming::start(&self.camera, &self.node, plan, colorimetry, buffers, &self.need)
        };
        let Some((sensor, pilot)) = self.camera.sensor.as_ref().zip(self.pilot.as_mut()) else {
            if self.camera.device.digital_input {
                self.node.lock_on_signal()?;
            }
            return start(Colorimetry::default(), BUFFERS);
        };
        // It is held until the node has buffers, by which a probe sees that the graph is in use.
        let mut wiring = Wiring::open(&sensor.media)?;
        if self.node.is_in_use() {
            return Err(self.node.unusable("another camera or program is streaming through it"));
        }
        let readout = self.camera.mode(plan.size).map_or(plan.size, |mode| mode.readout);
        let colorimetry = sensor.set_up(&mut wiring, &self.subdevice, readout, plan)?;
        pilot.start(readout, plan.interval)?;
        start(colorimetry, SENSOR_BUFFERS)
    }

    /// Stops streaming and frees the buffers.
    pub(super) fn stop(&mut self) {
        self.streaming = None;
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

    /// Takes the order of each request that waits, and gives the driver what buffers it can have.
    pub(super) fn expect(&mut self, orders: impl Iterator<Item = Order>) -> Result<()> {
        self.need.orders.clear();
        self.need.orders.extend(orders);
        self.streaming.as_mut().map_or(Ok(()), |streaming| streaming.top_up(&self.need))
    }

    /// Forgets the requests that waited, and takes their buffers back.
    pub(super) fn rest(&mut self) {
        self.need.orders.clear();
        self.streaming.take_if(|streaming| !streaming.recall());
        self.release();
    }

    /// What to wait on for the next frame.
    pub(super) fn poll_fds(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.streaming.iter().flat_map(|streaming| streaming.poll_fds(&self.need))
    }

    /// Moves on to the oldest whole frame that was taken at `not_before` or later as it was asked for, if one
    /// is ready, and gives its time. Times always rise.
    pub(super) fn next_frame(&mut self, not_before: Duration) -> Result<Option<Duration>> {
        let is_paced = !self.pilot.as_ref().is_some_and(Pilot::sets_the_rate);
        // Bounded, so that a fast camera with nothing but bad frames cannot hold the caller.
        for _ in 0..self.streaming.as_ref().map_or(0, Streaming::depth) {
            let Some(streaming) = &mut self.streaming else { break };
            let Some(frame) = streaming.advance(&mut self.need, not_before, is_paced)? else { break };
            self.renderer.forget();
            match frame.and_then(|taken| Ok((taken, self.judge(taken)?))) {
                Ok((taken, true)) => {
                    self.timestamp = taken.max(self.timestamp.saturating_add(Duration::from_micros(1)));
                    return Ok(Some(self.timestamp));
                }
                Ok((_, false)) => {}
                Err(cause) => self.skip(&*cause),
            }
            self.need.pace.retract();
        }
        self.streaming.as_mut().map_or(Ok(None), |streaming| streaming.recycle(&self.need).map(|()| None))
    }

    /// Shows a sensor's loops the latest frame, and says whether it is one that was asked for.
    fn judge(&mut self, taken: Duration) -> std::result::Result<bool, Spoilt> {
        let Some((streaming, pilot)) = self.streaming.as_mut().zip(self.pilot.as_mut()) else {
            return Ok(true);
        };
        let region = self.camera.part(streaming.plan.size, self.region, self.region.size);
        let statistics = match streaming.source()? {
            Source::Raw(mosaic) => {
                Statistics::of_mosaic(&mosaic, pilot.recipe().black, region, pilot.wants_sharpness())
            }
            Source::Decoded(picture) => Statistics::of_luma(&picture, region, pilot.wants_sharpness()),
            Source::Pixels(picture) => {
                Statistics::of_luma(&self.renderer.unpack(&picture)?, region, pilot.wants_sharpness())
            }
        };
        Ok(pilot.judge(taken, &statistics))
    }

    fn skip(&mut self, cause: &dyn std::error::Error) {
        self.bad_frames += 1;
        // A bad cable spoils frames by the thousand.
        if self.bad_frames.is_power_of_two() {
            log::warn!("{}: skipping bad frame {}: {cause}", self.node.path().display(), self.bad_frames);
        }
    }

    /// Gives the latest frame's buffer back to the driver, unless a request's may yet take its place. If that
    /// fails, so does the wait for the next.
    pub(super) fn release(&mut self) {
        let Some(streaming) = &mut self.streaming else { return };
        streaming.release();
        if self.need.orders.is_empty() || !streaming.may_lend() {
            streaming.top_up(&self.need).unwrap_or_else(|error| log::warn!("{error}"));
        }
    }

    /// Whether the driver has put the latest frame in `outlet` itself.
    pub fn is_in(&self, outlet: &Outlet) -> bool {
        self.streaming.as_ref().is_some_and(|streaming| streaming.is_in(outlet))
    }

    /// Whether `outlet` has its picture of the latest frame already, so that there is nothing to render.
    pub fn has_filled(&mut self, outlet: &Outlet) -> bool {
        self.is_in(outlet) || self.compressed().is_some_and(|frame| frame.has_filled(outlet))
    }

    /// The latest frame, if it came as a JPEG.
    pub(super) fn compressed(&mut self) -> Option<&mut Compressed> {
        self.streaming.as_mut()?.compressed()
    }

    /// Fills `target` with its view of the latest frame. A raw frame is developed once if the largest comes
    /// first.
    pub fn render(&mut self, view: View, target: &mut PictureMut<'_>, colour: Colour) -> image::Result<()> {
        match (view, &mut self.streaming) {
            (View::Solid(rgb), _) => self.renderer.paint(rgb, target, colour),
            (View::Region(region), Some(streaming)) => {
                let part = self.camera.part(streaming.plan.size, region, target.size());
                let (colours, recipe) = ([streaming.colour, colour], self.pilot.as_ref().map(Pilot::recipe));
                self.renderer.render(streaming.source()?, recipe.as_ref(), part, target, colours)
            }
            (View::Region(_), None) => Err(image::Error::SizeMismatch(Size::default(), target.size())),
        }
    }
}
