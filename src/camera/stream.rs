//! A capture node while it streams: which of its frames is the latest, and where that one's samples are.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};

use super::buffers::Buffers;
use super::compressed::Compressed;
use super::decoders::Decoders;
use super::modes::{is_jpeg, whole_rate};
use super::plan::Pace;
use super::{monotonic_now, Camera, Order, Outlet, Plan};
use crate::image::{self, Colour, Layout, Mosaic, Picture, PixelFormat, Size};
use crate::v4l2::{Bayer, Colorimetry, Direction, DmaBuf, Done, Node, PixFormat, Result};

/// A frame's time that is further than this outside the life of its stream is from another clock.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(1);

/// Why a frame cannot be used.
pub type Spoilt = Box<dyn std::error::Error>;

enum Coding {
    Jpeg(Box<Decoders>),
    Pixels(Layout),
    /// With the bytes from one row to the next.
    Raw(Bayer, usize),
}

/// The samples of the latest frame.
pub enum Source<'a> {
    /// I420, in memory of our own.
    Decoded(Picture<'a>),
    /// In the driver's memory, which may not be cached.
    Pixels(Picture<'a>),
    Raw(Mosaic<'a>),
}

/// What a source's frames are wanted for.
#[derive(Default)]
pub struct Need {
    pub pace: Pace,
    /// One for each request that waits, from the next.
    pub orders: Vec<Order>,
}

impl Need {
    /// The outlets of `size` that a driver may write to, with their layouts.
    pub fn shared(&self, size: Size) -> impl Iterator<Item = (&Outlet, Layout)> {
        let outlets = self.orders.iter().flat_map(|order| &order.outlets).filter(move |it| it.size == size);
        outlets.filter_map(|outlet| Some((outlet, outlet.canvas.memory()?.1)))
    }
}

pub struct Streaming {
    pub plan: Plan,
    camera: Arc<Camera>,
    node: Arc<Node>,
    pix: PixFormat,
    buffers: Buffers,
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
    pub fn start(
        camera: &Arc<Camera>,
        node: &Arc<Node>,
        plan: Plan,
        colorimetry: Colorimetry,
        buffers: u32,
        need: &Need,
    ) -> Result<Self> {
        let format = PixelFormat::from_fourcc(plan.fourcc);
        let outlet = need.shared(plan.size).find(|(_, layout)| Some(layout.format) == format);
        let wanted = match outlet {
            Some((_, layout)) => layout.to_v4l2(plan.fourcc, plan.size),
            None => PixFormat::new(plan.fourcc, plan.size),
        };
        let pix = node.set_format(Direction::Capture, &PixFormat { colorimetry, ..wanted })?;
        let raw = || Some(Coding::Raw(Bayer::of(pix.fourcc)?, pix.planes.first()?.stride as usize));
        let pixels =
            Layout::from_v4l2(&pix).map(|layout| Coding::Pixels(Layout { size: plan.size, ..layout }));
        // Some drivers round the size up to their blocks.
        let coding = match pixels.or_else(raw).filter(|_| is_padded(plan.size, pix.size)) {
            Some(coding) => coding,
            None if is_jpeg(plan.fourcc) && pix.size == plan.size => {
                Coding::Jpeg(Decoders::spawn().map_err(|error| node.unusable(error))?.into())
            }
            None => return Err(node.unusable(format!("asked for {}, the driver chose {pix:?}", plan.size))),
        };
        let colour = match &coding {
            // UVC describes a camera's uncompressed formats and its JPEG alike, but a JPEG has only one
            // colour.
            Coding::Jpeg(_) | Coding::Raw(..) => Colour::JPEG,
            Coding::Pixels(layout) if layout.format.is_rgb() => Colour::SDTV,
            Coding::Pixels(_) => Colour::from_v4l2(pix.colorimetry),
        };
        let explain = |reason| log::info!("{}: each frame is copied: {reason}", node.path().display());
        let lends = outlet.is_some_and(|(outlet, _)| outlet.misfit(&pix, colour).map(explain).is_none());
        node.set_interval(Direction::Capture, plan.interval)?;
        let (started, buffers) = (monotonic_now(), Buffers::start(node, buffers, lends)?);
        Ok(Self { plan, camera: camera.clone(), node: node.clone(), pix, buffers, coding, colour, started })
    }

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

    /// An outlet's memory, if a frame that the driver wrote there would be just what it is to hold.
    fn lendable<'a>(&self, outlet: &'a Outlet) -> Option<&'a Arc<DmaBuf>> {
        let suits = self.buffers.may_lend()
            && self.camera.is_whole_frame(self.plan.size, outlet.view, outlet.size)
            && outlet.misfit(&self.pix, self.colour).is_none();
        outlet.canvas.memory().filter(|_| suits).map(|(memory, _)| memory)
    }

    /// Gives the driver the buffers that it can have.
    pub fn top_up(&mut self, need: &Need) -> Result<()> {
        // Frames that are left out would put the driver out of step with the requests.
        let is_in_step = whole_rate(self.plan.interval) <= need.pace.fps;
        let loan = |place: usize| {
            let mut outlets = need.orders.get(place).filter(|_| is_in_step)?.outlets.iter();
            outlets.find_map(|outlet| Some((self.lendable(outlet)?, outlet.is_free)))
        };
        let are_lending = need.orders.len().checked_sub(1).and_then(loan).is_some();
        let loans = (0..need.orders.len()).filter(|_| self.buffers.may_lend());
        let loans: Vec<_> = loans.map(|place| loan(place).filter(|it| it.1).map(|it| it.0)).collect();
        self.buffers.top_up(are_lending, &loans)
    }

    /// The same, with the latest frame's among them.
    pub fn recycle(&mut self, need: &Need) -> Result<()> {
        self.release();
        self.top_up(need)
    }

    /// Whether the driver might fill the requests' buffers.
    pub fn may_lend(&self) -> bool {
        self.buffers.may_lend()
    }

    /// Takes back the buffers of all requests. `false` if only the end of the stream can do that.
    pub fn recall(&mut self) -> bool {
        match &mut self.coding {
            Coding::Jpeg(decoders) => decoders.discard().is_ok(),
            _ => !self.buffers.has_loans(),
        }
    }

    /// Whether the driver has put the latest frame in the outlet itself.
    pub fn is_in(&self, outlet: &Outlet) -> bool {
        self.lendable(outlet).is_some_and(|memory| self.buffers.has_filled(memory))
    }

    /// Whether another frame may be taken from the driver: one is decoded for each request that waits.
    fn has_room(&self, need: &Need) -> bool {
        !matches!(&self.coding, Coding::Jpeg(decoders) if decoders.under_way() >= need.orders.len().max(1))
    }

    /// What to wait on before [`Self::advance`] can do more.
    pub fn poll_fds(&self, need: &Need) -> impl Iterator<Item = PollFd<'_>> {
        let decoded = if let Coding::Jpeg(decoders) = &self.coding { decoders.poll_fd() } else { None };
        self.has_room(need)
            .then(|| PollFd::new(self.node.as_fd(), PollFlags::POLLIN))
            .into_iter()
            .chain(decoded)
    }

    /// How many frames can be waiting.
    pub fn depth(&self) -> usize {
        self.buffers.count()
    }

    /// Moves on to the next frame that is due and was taken at `not_before` or later, if one is ready. Gives
    /// its time, or why it is of no use. A frame is always due unless the source `is_paced`.
    pub fn advance(
        &mut self,
        need: &mut Need,
        not_before: Duration,
        is_paced: bool,
    ) -> Result<Option<std::result::Result<Duration, Spoilt>>> {
        for _ in 0..self.depth() {
            self.recycle(need)?;
            let Some(done) = (if self.has_room(need) { self.buffers.dequeue()? } else { None }) else {
                break;
            };
            let taken = self.time_of(&done);
            // This frame cannot go to a buffer that the driver still has.
            let next = need.orders.iter().take(1).flat_map(|order| &order.outlets);
            if next.filter_map(|it| it.canvas.memory()).any(|it| self.buffers.has_queued(&it.0)) {
                // `uvcvideo` may put a spoilt buffer at the back of its queue, and could do so every time.
                self.buffers.stop_lending("fills its buffers out of turn");
                continue;
            }
            if taken < not_before || (is_paced && !need.pace.wants(taken, self.plan.interval)) {
                continue;
            }
            if let Err(cause) = self.check(&done) {
                return Ok(Some(Err(cause.into())));
            }
            need.pace.advance(taken, self.plan.interval);
            let Coding::Jpeg(decoders) = &mut self.coding else { return Ok(Some(Ok(taken))) };
            decoders.submit(|frame, place| {
                // A sensor's loops want the whole picture, and may turn the frame down.
                let order = place.and_then(|it| need.orders.get(it)).filter(|_| self.camera.sensor.is_none());
                frame.load(self.buffers.blocks().next().unwrap_or_default(), self.plan.size, taken);
                order.into_iter().for_each(|order| frame.foresee(&self.camera, order));
            });
        }
        self.recycle(need)?;
        let Coding::Jpeg(decoders) = &mut self.coding else { return Ok(None) };
        Ok(decoders.advance(not_before).map(|outcome| Ok(outcome?)))
    }

    fn check(&self, done: &Done) -> std::result::Result<(), &'static str> {
        match &self.coding {
            _ if done.is_damaged() || done.is_empty() => Err("the driver says that it is damaged"),
            Coding::Pixels(layout) if layout.first_length().map_or(true, |it| done.filled().len() < it) => {
                Err("it was cut short")
            }
            _ => Ok(()),
        }
    }

    /// The latest frame. One that is in a buffer of the driver's is there until it is released.
    pub fn source(&mut self) -> image::Result<Source<'_>> {
        match &mut self.coding {
            Coding::Jpeg(decoders) => decoders.latest.picture().map(Source::Decoded),
            Coding::Pixels(layout) => Picture::new(layout, self.buffers.blocks()).map(Source::Pixels),
            &mut Coding::Raw(bayer, stride) => {
                let bytes = self.buffers.blocks().next().unwrap_or_default();
                Mosaic::new(bayer, self.plan.size, stride, bytes).map(Source::Raw)
            }
        }
    }

    /// The latest frame, if it came as a JPEG.
    pub fn compressed(&mut self) -> Option<&mut Compressed> {
        let Coding::Jpeg(decoders) = &mut self.coding else { return None };
        Some(&mut decoders.latest)
    }

    /// Is done with the latest frame's buffers.
    pub fn release(&mut self) {
        self.buffers.release();
        self.compressed().into_iter().for_each(Compressed::release);
    }
}
