//! A stateful decoder, as the kernel's `dev-decoder` document describes it.

mod intake;
mod quirks;
mod references;
mod work;

use libc::{EBUSY, EINVAL};
use v4l2_hal::v4l2::{Fourcc, Rect};

pub use self::quirks::Quirks;
use self::work::Stream;
use super::drain::{fail, Cause, Flow, Phase};
use super::{negotiate, Command, Driver, Next, Role};
use crate::media::decoders::{self, Sequence};
use crate::media::picture::{self, depth_in};
use crate::refusal::{refuse, require, Result};
use crate::sys::kernel::*;
use crate::v4l2::{Core, Format, Side};

#[derive(Default)]
pub struct Decoder {
    /// From the first `STREAMON` of the output queue until its buffers are freed.
    stream: Option<Stream>,
    flow: Flow,
    /// The format that the capture buffers were set up for. After a source change, the queue reports the
    /// next one while frames still go out in this one.
    target: Format,
    /// How many references the sequence of that format has.
    target_references: usize,
    /// The visible rectangle that the program has set, which stands until the stream gives one.
    expected: Option<Rect>,
    /// See [`Quirks::forgets_crop`].
    has_forgotten_crop: bool,
}

impl Decoder {
    pub fn new(core: &mut Core) -> Self {
        let decoder = Self::default();
        core.output.format = decoder.try_format(core, Side::Output, &negotiate::first_wish());
        core.capture.format = decoder.try_format(core, Side::Capture, &Format::default());
        decoder
    }

    fn sequence(&self) -> Option<Sequence> {
        self.stream.as_ref()?.sequence
    }

    /// Whether the capture buffers can take the stream.
    fn buffers_fit(&self, core: &Core) -> bool {
        let lengths = core.capture.format.lengths();
        let fitting = core.capture.buffers().iter().filter(|buffer| buffer.holds(&lengths)).count();
        fitting >= self.min_buffers(core, Side::Capture) as usize
    }

    fn resume(&mut self, core: &mut Core) -> Result<()> {
        require(
            self.buffers_fit(core),
            EINVAL,
            "the capture buffers are too few or too small for the stream",
        )?;
        picture::require_writable(&core.capture.format)?;
        self.target = core.capture.format.clone();
        self.target_references = self.sequence().map_or(0, |sequence| sequence.buffers as usize - 1);
        self.flow.resume(core);
        Ok(())
    }
}

impl Driver for Decoder {
    fn role(&self) -> Role {
        Role::Decoder
    }

    fn events(&self) -> &'static [u32] {
        &[V4L2_EVENT_SOURCE_CHANGE, V4L2_EVENT_EOS]
    }

    fn formats(&self, core: &Core, side: Side) -> Vec<Fourcc> {
        if side == Side::Output {
            return negotiate::listed(core.node, side);
        }
        let mut formats = negotiate::raw_formats(core.node, Side::Output, core.output.format.fourcc);
        if let Some(Sequence { depth, .. }) = self.sequence() {
            let least = if core.node.behaviour.decoder.keeps_depth { depth } else { 8 };
            formats.retain(|&fourcc| (least..=depth).contains(&depth_in(fourcc)));
        }
        formats
    }

    /// The decoder cannot scale: the capture size follows the coded size.
    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        let coded = &core.output.format;
        match side {
            Side::Output => {
                let size = negotiate::size(core.node, side, fourcc, wanted.size);
                negotiate::coded(fourcc, size, wanted, wanted.colorimetry.known())
            }
            Side::Capture => negotiate::raw(core.node, fourcc, coded.size, wanted, coded.colorimetry),
        }
    }

    fn set_format(&mut self, core: &mut Core, side: Side, format: Format) -> Result<()> {
        require(side == Side::Capture || !core.has_buffers(), EBUSY, "the capture queue has buffers")?;
        core.queue(side).format = format;
        self.has_forgotten_crop = core.node.behaviour.decoder.forgets_crop;
        if side == Side::Output {
            self.expected = None;
            core.capture.format = self.try_format(core, Side::Capture, &Format::default());
        }
        Ok(())
    }

    fn selection(&self, core: &Core, side: Side, target: u32) -> Result<Rect> {
        let coded = Rect::from(core.output.format.size);
        match (side, target) {
            (Side::Capture, V4L2_SEL_TGT_CROP_BOUNDS | V4L2_SEL_TGT_COMPOSE_PADDED) => Ok(coded),
            (Side::Capture, _) if self.has_forgotten_crop => Ok(coded),
            (
                Side::Capture,
                V4L2_SEL_TGT_CROP
                | V4L2_SEL_TGT_CROP_DEFAULT
                | V4L2_SEL_TGT_COMPOSE
                | V4L2_SEL_TGT_COMPOSE_DEFAULT
                | V4L2_SEL_TGT_COMPOSE_BOUNDS,
            ) => Ok(self.sequence().map(|sequence| sequence.visible).or(self.expected).unwrap_or(coded)),
            _ => refuse(EINVAL, "the queue has no such selection"),
        }
    }

    fn set_selection(&mut self, core: &Core, side: Side, target: u32, wanted: Rect) -> Result<()> {
        let settable = side == Side::Capture && matches!(target, V4L2_SEL_TGT_CROP | V4L2_SEL_TGT_COMPOSE);
        require(settable, EINVAL, "the selection cannot be set")?;
        self.expected =
            Some(wanted).filter(|rect| rect.size.area() > 0 && rect.fits(core.output.format.size));
        Ok(())
    }

    fn min_buffers(&self, core: &Core, side: Side) -> u32 {
        self.sequence()
            .filter(|_| side == Side::Capture)
            .map_or(1, |sequence| sequence.buffers + core.node.behaviour.decoder.holds)
    }

    fn buffers_replaced(&mut self, side: Side) {
        if side == Side::Output {
            (self.stream, self.flow) = Default::default();
        } else if let Some(stream) = &mut self.stream {
            stream.references = Default::default();
        }
    }

    fn start(&mut self, core: &mut Core, side: Side) -> Result<()> {
        if side == Side::Capture {
            let may_start = core.output.streaming || !core.node.behaviour.decoder.starts_output_first;
            require(may_start, EINVAL, "the output queue is stopped")?;
            return self.resume(core);
        }
        if self.stream.is_none() {
            self.stream = Some(Stream::new(decoders::find(core.output.format.fourcc)?)?);
        }
        if self.flow.phase == Phase::Stopped(Cause::Drain) && !core.node.behaviour.decoder.ignores_start {
            self.flow.resume(core);
        }
        Ok(())
    }

    /// Stopping the output queue is a seek. Stopping either ends a drain, unless a source change calls for
    /// it.
    fn stop(&mut self, _: &mut Core, side: Side) {
        let Some(stream) = &mut self.stream else { return };
        let is_changing = matches!(
            self.flow.phase,
            Phase::Ending(Cause::SourceChange) | Phase::Stopped(Cause::SourceChange)
        );
        if side == Side::Output {
            stream.seek();
        } else if self.flow.phase != Phase::Running {
            stream.frames.clear();
        }
        if side == Side::Output || !is_changing {
            self.flow.drain_after = None;
        }
        if self.flow.phase == Phase::Ending(Cause::Drain) {
            self.flow.phase = Phase::Running;
        }
    }

    fn command(&mut self, core: &mut Core, command: Command) -> Result<()> {
        match command {
            Command::Stop => {
                self.flow.request_drain(core)?;
                let backlog = self.stream.as_ref().map_or(0, |stream| stream.intake.backlog());
                self.flow.drain_after = self.flow.drain_after.map(|queued| queued + backlog);
                Ok(())
            }
            Command::Start if core.capture.streaming && !core.node.behaviour.decoder.ignores_start => {
                self.flow.require_resumable(core).and_then(|()| self.resume(core))
            }
            Command::Start => Ok(()),
        }
    }

    fn step(&mut self, core: &mut Core) -> Next {
        // Asked first, so that a time that comes meanwhile is not slept through.
        let delay = self.stream.as_ref().and_then(|stream| stream.delay(core));
        match self.work(core) {
            Ok(false) => return delay.map_or(Next::Idle, Next::After),
            Ok(true) => {}
            Err(refusal) => fail(core, refusal),
        }
        Next::Again
    }
}
