//! A capture node while it streams: its buffers, and the reading of one frame.

use std::sync::Arc;
use std::time::Duration;

use super::modes::is_jpeg;
use super::{monotonic_now, Plan};
use crate::image::{self, jpeg, Colour, Image, Layout, Mosaic, Picture, PixelFormat, Size};
use crate::v4l2::{Bayer, Colorimetry, Direction, Done, Memory, Node, PixFormat, Queue, Result};

/// A frame's time that is further than this outside the life of its stream is from another clock.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(1);

/// Why a frame cannot be used.
pub type Spoilt = Box<dyn std::error::Error>;

enum Coding {
    Jpeg,
    Pixels(Layout),
    /// With the bytes from one row to the next.
    Raw(Bayer, usize),
}

pub struct Streaming {
    pub plan: Plan,
    pub queue: Queue,
    coding: Coding,
    /// Of a frame once it is unpacked.
    pub colour: Colour,
    started: Duration,
}

/// Whether a buffer of `actual` is a picture of `asked` with less than a block added.
fn is_padded(asked: Size, actual: Size) -> bool {
    const BLOCK: u32 = 32;
    actual.covers(asked) && actual.width - asked.width < BLOCK && actual.height - asked.height < BLOCK
}

impl Streaming {
    /// Sets the node's format and starts it. `colorimetry` is that of what feeds it, if anything says.
    pub fn start(node: &Arc<Node>, plan: Plan, colorimetry: Colorimetry, buffers: u32) -> Result<Self> {
        let wanted = PixFormat { colorimetry, ..PixFormat::new(plan.fourcc, plan.size) };
        let pix = node.set_format(Direction::Capture, &wanted)?;
        let raw = || Some(Coding::Raw(Bayer::of(pix.fourcc)?, pix.planes.first()?.stride as usize));
        let pixels =
            Layout::from_v4l2(&pix).map(|layout| Coding::Pixels(Layout { size: plan.size, ..layout }));
        // Some drivers round the size up to their blocks.
        let coding = match pixels.or_else(raw).filter(|_| is_padded(plan.size, pix.size)) {
            Some(coding) => coding,
            None if is_jpeg(plan.fourcc) && pix.size == plan.size => Coding::Jpeg,
            None => return Err(node.unusable(format!("asked for {}, the driver chose {pix:?}", plan.size))),
        };
        node.set_interval(Direction::Capture, plan.interval)?;
        let (mut queue, started) =
            (Queue::new(node, Direction::Capture, Memory::Mmap, buffers)?, monotonic_now());
        queue.fill_and_start()?;
        let colour = match &coding {
            // UVC describes a camera's uncompressed formats and its JPEG alike, but a JPEG has only one
            // colour.
            Coding::Jpeg | Coding::Raw(..) => Colour::JPEG,
            Coding::Pixels(layout) if layout.format.is_rgb() => Colour::SDTV,
            Coding::Pixels(_) => Colour::from_v4l2(pix.colorimetry),
        };
        Ok(Self { plan, queue, coding, colour, started })
    }

    /// The driver's time for a frame, unless that is from some other clock, as a loopback's may be.
    pub fn time_of(&self, done: &Done) -> Duration {
        let now = monotonic_now();
        let plausible = self.started.saturating_sub(CLOCK_TOLERANCE)..now.saturating_add(CLOCK_TOLERANCE);
        if done.has_monotonic_time() && plausible.contains(&done.timestamp) {
            done.timestamp
        } else {
            now
        }
    }

    /// Unpacks a frame into `frame`, as I420. A raw one stays where it is, and is given back to be developed.
    pub fn read(&self, done: &Done, frame: &mut Image) -> std::result::Result<Option<Mosaic<'_>>, Spoilt> {
        if done.is_damaged() || done.is_empty() {
            return Err("the driver says that it is damaged".into());
        }
        // Only the part that was filled counts, so that a frame which was cut short is refused.
        let payload = self.queue.payload(done).unwrap_or_default();
        match &self.coding {
            Coding::Raw(..) => return Ok(self.mosaic(done).transpose()?),
            Coding::Pixels(layout) => {
                let blocks = std::iter::once(payload).chain(self.queue.planes(done.index).skip(1));
                image::convert(
                    &Picture::new(layout, blocks)?,
                    &mut frame.reshape(PixelFormat::I420, self.plan.size)?,
                )?
            }
            Coding::Jpeg => jpeg::decode(payload, &mut frame.reshape(PixelFormat::I420, self.plan.size)?)?,
        }
        Ok(None)
    }

    /// The samples of a frame that has not been queued again, if it is raw.
    pub fn mosaic(&self, done: &Done) -> Option<image::Result<Mosaic<'_>>> {
        let Coding::Raw(bayer, stride) = self.coding else { return None };
        Some(Mosaic::new(bayer, self.plan.size, stride, self.queue.payload(done).unwrap_or_default()))
    }
}
