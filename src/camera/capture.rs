//! A streaming camera. Each frame is unpacked once, and every stream is made from that.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};
use nix::time::ClockId;

use super::modes::is_jpeg;
use super::plan::Pace;
use super::{Camera, Controls, Demand, Plan, View};
use crate::image::{self, jpeg, Colour, Converter, Image, Layout, Picture, PictureMut, PixelFormat, Size};
use crate::v4l2::{Dequeued, Direction, Done, Memory, Node, PixFormat, Queue, Result};

/// Enough that the camera still has one to fill when we fall a few frames behind.
const BUFFERS: u32 = 6;

/// A frame's time that is further than this outside the life of its stream is from another clock.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(1);

/// The clock of frames' timestamps.
pub fn monotonic_now() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map_or(Duration::ZERO, Duration::from)
}

struct Streaming {
    plan: Plan,
    queue: Queue,
    /// `None` for JPEG.
    layout: Option<Layout>,
    /// Of a frame once it is unpacked.
    colour: Colour,
    started: Duration,
}

/// One open camera.
pub struct Capture {
    camera: Arc<Camera>,
    node: Arc<Node>,
    /// Its exposure, white balance and focus.
    pub controls: Controls,
    streaming: Option<Streaming>,
    /// The plans that its bus had no room for.
    too_heavy: Vec<Plan>,
    pace: Pace,
    /// The latest frame, as I420.
    frame: Image,
    timestamp: Duration,
    bad_frames: u64,
    converter: Converter,
}

impl Capture {
    /// Opens the camera, without starting it.
    pub fn open(camera: Arc<Camera>) -> Result<Self> {
        let node = camera.device.open()?;
        Ok(Self {
            controls: Controls::new(node.clone(), camera.abilities.clone()),
            camera,
            node,
            streaming: None,
            too_heavy: Vec::new(),
            pace: Pace::default(),
            frame: Image::default(),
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
    pub fn prepare(&mut self, next: &Demand<'_>, later: &[Demand<'_>]) -> Result<()> {
        self.pace.fps = next.fps;
        if let Some(running) = self.plan().filter(|running| next.fits(running.size)) {
            let wants_it = |demand| self.camera.plan(demand, &self.too_heavy) == Some(running);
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
            match self.start(plan) {
                // USB reserves bandwidth, and another camera has it.
                Err(error) if error.errno() == Some(Errno::ENOSPC) => self.too_heavy.push(plan),
                started => return started.map(|streaming| self.streaming = Some(streaming)),
            }
        }
    }

    fn start(&self, plan: Plan) -> Result<Streaming> {
        if self.camera.device.digital_input {
            self.node.lock_on_signal()?;
        }
        let pix = self.node.set_format(Direction::Capture, &PixFormat::new(plan.fourcc, plan.size))?;
        // Some drivers round the size up to their blocks.
        let layout = Layout::from_v4l2(&pix).filter(|_| is_padded(plan.size, pix.size));
        if layout.is_none() && !(is_jpeg(plan.fourcc) && pix.size == plan.size) {
            return Err(self.node.unusable(format!("asked for {}, the driver chose {pix:?}", plan.size)));
        }
        self.node.set_interval(Direction::Capture, plan.interval)?;
        let buffers = self.camera.limits.buffers.unwrap_or(BUFFERS);
        let (mut queue, started) =
            (Queue::new(&self.node, Direction::Capture, Memory::Mmap, buffers)?, monotonic_now());
        queue.fill_and_start()?;
        let colour = match layout {
            // UVC describes a camera's uncompressed formats and its JPEG alike, but a JPEG has only one colour.
            None => Colour::JPEG,
            Some(layout) if layout.format.is_rgb() => Colour::SDTV,
            Some(_) => Colour::from_v4l2(pix.colorimetry),
        };
        Ok(Streaming {
            plan,
            queue,
            layout: layout.map(|layout| Layout { size: plan.size, ..layout }),
            colour,
            started,
        })
    }

    /// Stops streaming and frees the buffers.
    pub fn stop(&mut self) {
        self.streaming = None;
        self.too_heavy.clear();
    }

    /// What to wait on for the next frame.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.streaming.as_ref().map(|_| PollFd::new(self.node.as_fd(), PollFlags::POLLIN))
    }

    /// Moves on to the oldest whole frame that was taken at `not_before` or later, if one is ready, and gives
    /// its time. Times always rise.
    pub fn next_frame(&mut self, not_before: Duration) -> Result<Option<Duration>> {
        let Some(streaming) = &mut self.streaming else { return Ok(None) };
        // Bounded, so that a fast camera with nothing but bad frames cannot hold the caller.
        for _ in 0..streaming.queue.count() {
            let Dequeued::Buffer(done) = streaming.queue.dequeue()? else { break };
            let (taken, interval) = (streaming.time_of(&done), streaming.plan.interval);
            let wanted = taken >= not_before && self.pace.wants(taken, interval);
            let unpacked = wanted.then(|| streaming.unpack(&done, &mut self.frame));
            streaming.queue.queue_empty(done.index)?;
            match unpacked {
                Some(Ok(())) => {
                    self.pace.advance(taken, interval);
                    self.timestamp = taken.max(self.timestamp.saturating_add(Duration::from_micros(1)));
                    return Ok(Some(self.timestamp));
                }
                Some(Err(cause)) => {
                    self.bad_frames += 1;
                    // A bad cable spoils frames by the thousand.
                    if self.bad_frames.is_power_of_two() {
                        log::warn!(
                            "{}: skipping bad frame {}: {cause}",
                            self.node.path().display(),
                            self.bad_frames
                        );
                    }
                }
                None => {}
            }
        }
        Ok(None)
    }

    /// Fills `target` with its view of the latest frame.
    pub fn render(&mut self, view: View, target: &mut PictureMut<'_>, colour: Colour) -> image::Result<()> {
        match view {
            View::Region(region) => {
                let frame = self.frame.picture()?;
                let part = frame.crop_finely(self.camera.part(frame.size(), region, target.size()))?;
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
}

/// Whether a buffer of `actual` is a picture of `asked` with less than a block added.
fn is_padded(asked: Size, actual: Size) -> bool {
    const BLOCK: u32 = 32;
    actual.covers(asked) && actual.width - asked.width < BLOCK && actual.height - asked.height < BLOCK
}

impl Streaming {
    /// The driver's time for a frame, unless that is from some other clock, as a loopback's may be.
    fn time_of(&self, done: &Done) -> Duration {
        let now = monotonic_now();
        let plausible = self.started.saturating_sub(CLOCK_TOLERANCE)..now.saturating_add(CLOCK_TOLERANCE);
        if done.has_monotonic_time() && plausible.contains(&done.timestamp) {
            done.timestamp
        } else {
            now
        }
    }

    fn unpack(&self, done: &Done, frame: &mut Image) -> std::result::Result<(), Box<dyn std::error::Error>> {
        if done.is_damaged() || done.is_empty() {
            return Err("the driver says that it is damaged".into());
        }
        let mut frame = frame.reshape(PixelFormat::I420, self.plan.size)?;
        let payload = self.queue.payload(done).unwrap_or_default();
        match &self.layout {
            // Only the part that was filled counts, so that a frame which was cut short is refused.
            Some(layout) => {
                let blocks = std::iter::once(payload).chain(self.queue.planes(done.index).skip(1));
                Ok(image::convert(&Picture::new(layout, blocks)?, &mut frame)?)
            }
            None => Ok(jpeg::decode(payload, &mut frame)?),
        }
    }
}
