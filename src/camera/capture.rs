//! A streaming camera. Each frame is unpacked once, and every stream is made from that.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};
use nix::time::ClockId;

use super::describe::is_jpeg;
use super::{Camera, Plan};
use crate::image::{self, jpeg, Colour, Converter, Image, Layout, Picture, PictureMut, PixelFormat};
use crate::v4l2::{Dequeued, Direction, Done, Memory, Node, PixFormat, Queue, Rect, Result};

/// Enough that the camera still has one to fill when we fall a few frames behind.
const BUFFERS: u32 = 6;

/// The clock of frames' timestamps.
pub fn monotonic_now() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map_or(Duration::ZERO, Duration::from)
}

struct Streaming {
    plan: Plan,
    queue: Queue,
    /// `None` for JPEG.
    layout: Option<Layout>,
    colour: Colour,
}

/// One open camera.
pub struct Capture {
    camera: Arc<Camera>,
    node: Arc<Node>,
    streaming: Option<Streaming>,
    /// The latest frame, as I420.
    frame: Image,
    timestamp: Duration,
    converter: Converter,
}

impl Capture {
    /// Opens the camera, without starting it.
    pub fn open(camera: Arc<Camera>) -> Result<Self> {
        let node = camera.device.open()?;
        Ok(Self {
            camera,
            node,
            streaming: None,
            frame: Image::default(),
            timestamp: Duration::ZERO,
            converter: Converter::default(),
        })
    }

    /// Which camera it is.
    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// Streams as planned, unless it does already.
    pub fn start(&mut self, plan: Plan) -> Result<()> {
        if self.streaming.as_ref().is_some_and(|streaming| streaming.plan == plan) {
            return Ok(());
        }
        self.stop();
        let pix = self.node.set_format(Direction::Capture, &PixFormat::new(plan.fourcc, plan.size))?;
        let layout = Layout::from_v4l2(&pix);
        if pix.size != plan.size || layout.is_none() != is_jpeg(plan.fourcc) {
            return Err(self.node.unusable(format!("asked for {}, the driver chose {pix:?}", plan.size)));
        }
        self.node.set_interval(Direction::Capture, plan.interval)?;
        let mut queue = Queue::new(&self.node, Direction::Capture, Memory::Mmap, BUFFERS)?;
        queue.fill_and_start()?;
        // UVC describes a camera's uncompressed formats and its JPEG alike, but a JPEG has only one colour.
        let colour = if layout.is_some() { Colour::from_v4l2(pix.colorimetry) } else { Colour::JPEG };
        self.streaming = Some(Streaming { plan, queue, layout, colour });
        Ok(())
    }

    /// Stops streaming and frees the buffers.
    pub fn stop(&mut self) {
        self.streaming = None;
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
            let taken = if done.has_monotonic_time() && !done.timestamp.is_zero() {
                done.timestamp
            } else {
                monotonic_now()
            };
            let usable = taken >= not_before && !done.is_damaged() && !done.is_empty();
            let unpacked = usable.then(|| streaming.unpack(&done, &mut self.frame));
            streaming.queue.queue_empty(done.index)?;
            match unpacked {
                Some(Ok(())) => {
                    self.timestamp = taken.max(self.timestamp.saturating_add(Duration::from_micros(1)));
                    return Ok(Some(self.timestamp));
                }
                Some(Err(error)) => log::warn!("{}: skipping a frame: {error}", self.node.path().display()),
                None => {}
            }
        }
        Ok(None)
    }

    /// Fills `target` with its view of the latest frame, zoomed in on `region` of the array.
    pub fn render(&mut self, region: Rect, target: &mut PictureMut<'_>, colour: Colour) -> image::Result<()> {
        let frame = self.frame.picture()?;
        let view = frame.crop(self.camera.view(frame.size(), region, target.size()))?;
        let source_colour = self.streaming.as_ref().map_or(colour, |streaming| streaming.colour);
        self.converter.run(&view, source_colour, target, colour)
    }
}

impl Streaming {
    fn unpack(&self, done: &Done, frame: &mut Image) -> image::Result<()> {
        let mut frame = frame.reshape(PixelFormat::I420, self.plan.size)?;
        let payload = self.queue.payload(done).unwrap_or_default();
        match &self.layout {
            // Only the part that was filled counts, so that a frame which was cut short is refused.
            Some(layout) => {
                let blocks = std::iter::once(payload).chain(self.queue.planes(done.index).skip(1));
                image::convert(&Picture::new(layout, blocks)?, &mut frame)
            }
            None => jpeg::decode(payload, &mut frame),
        }
    }
}
