//! A stateful decoder, as the kernel's `dev-decoder` document describes it.

use std::collections::VecDeque;

use libc::{EBUSY, EINVAL, EIO};
use v4l2_hal::v4l2::{Fourcc, Rect};

use super::drain::{fail, Cause, Flow, Phase, Stamps};
use super::{negotiate, Command, Driver, Next, Role};
use crate::media::av::Frame;
use crate::media::decode::Engine;
use crate::media::decoders::{self, Parser, Sequence};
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
    /// The visible rectangle that the program has set, which stands until the stream gives one.
    expected: Option<Rect>,
}

struct Stream {
    parser: Box<dyn Parser>,
    engine: Engine,
    /// What the program has last been told.
    sequence: Option<Sequence>,
    stamps: Stamps,
    /// Frames of that sequence or of the one before, in display order.
    frames: VecDeque<Frame>,
    /// The frames after those. They wait for the program to follow a source change.
    later: VecDeque<Frame>,
    /// The flags for the first output buffer, if it has been decoded and waits for the same.
    verdict: Option<u32>,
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
        self.flow.resume(core);
        Ok(())
    }

    /// Puts a frame, or nothing but the flag of a last buffer, in a capture buffer.
    fn deliver(&mut self, core: &mut Core) -> Result<bool> {
        let (Some(stream), Some(buffer)) = (&mut self.stream, core.capture.head()) else { return Ok(false) };
        match stream.frames.pop_front() {
            Some(frame) => {
                buffer.stamp = stream.stamps.get(frame.number());
                let fits = buffer.holds(&self.target.lengths()) && self.target.size.covers(frame.size());
                if fits {
                    frame.write(&self.target, &mut buffer.planes())?;
                    buffer.set_used(&self.target.lengths());
                }
                buffer.flags |= if fits && !frame.is_damaged() { 0 } else { V4L2_BUF_FLAG_ERROR };
            }
            None if matches!(self.flow.phase, Phase::Ending(_)) => {}
            None => return Ok(false),
        }
        self.flow.finish_result(core, !stream.frames.is_empty());
        Ok(true)
    }

    /// Reads one output buffer. One that brings a new sequence stays queued until the program has followed.
    fn read(&mut self, core: &mut Core) -> Result<bool> {
        let Some(stream) = self.stream.as_mut().filter(|_| self.flow.phase == Phase::Running) else {
            return Ok(false);
        };
        if !stream.later.is_empty() {
            return self.sort_frames(core).map(|()| true);
        }
        if let Some(flags) = stream.verdict.take() {
            self.flow.finish_input(core, flags);
            return Ok(true);
        }
        if self.flow.drain_after == Some(0) {
            stream.engine.drain(&mut stream.later)?;
            self.sort_frames(core)?;
            self.flow.reaches_end();
            return Ok(true);
        }
        let Some(buffer) = core.output.head() else { return Ok(false) };
        let unit = stream.parser.inspect(buffer.payload())?;
        // Headers alone announce the first sequence. A later one begins with its first picture.
        let is_new =
            |sequence: &Sequence| stream.sequence.is_none_or(|old| unit.has_picture && old.differs(sequence));
        if let Some(sequence) = unit.sequence.filter(is_new) {
            stream.engine.restart(&mut stream.frames)?;
            return self.announce(core, sequence).map(|()| true);
        }
        if unit.has_picture && stream.sequence.is_some() && core.capture.head().is_none() {
            return Ok(false);
        }
        let number = stream.stamps.add(buffer.stamp);
        let accepted = stream.engine.decode(buffer.payload(), &unit, number, &mut stream.later)?;
        let is_bad = unit.is_malformed || (unit.has_picture && stream.sequence.is_some() && !accepted);
        stream.verdict = Some(if is_bad { V4L2_BUF_FLAG_ERROR } else { 0 });
        if unit.ends_stream && core.capture.streaming {
            self.flow.drain_after = self.flow.drain_after.or(Some(1));
        }
        // The first picture tells the sequence, though it may have to wait for its turn to be shown.
        if accepted && stream.sequence.is_none() && stream.later.is_empty() {
            if let Some(sequence) = stream.engine.latest_sequence()? {
                self.announce(core, sequence)?;
            }
        }
        self.sort_frames(core).map(|()| true)
    }

    /// Lets decoded frames go out, up to the first of another sequence, which is announced.
    fn sort_frames(&mut self, core: &mut Core) -> Result<()> {
        let Some(stream) = &mut self.stream else { return Ok(()) };
        while let Some(frame) = stream.later.front() {
            let is_new = |sequence: &Sequence| stream.sequence.is_none_or(|old| old.differs(sequence));
            if let Some(sequence) = stream.engine.sequence_of(frame)?.filter(is_new) {
                return self.announce(core, sequence);
            }
            stream.frames.extend(stream.later.pop_front());
        }
        Ok(())
    }

    /// Sends the source change event, from which on every query describes the new sequence.
    fn announce(&mut self, core: &mut Core, sequence: Sequence) -> Result<()> {
        let supported = negotiate::size(core.node, Side::Output, core.output.format.fourcc, sequence.coded);
        require(supported == sequence.coded, EIO, "the stream's size is outside the decoder's range")?;
        let Some(stream) = &mut self.stream else { return Ok(()) };
        let is_first = stream.sequence.replace(sequence).is_none();
        let mut native = self.formats(core, Side::Capture);
        native.retain(|&fourcc| depth_in(fourcc) == sequence.depth);
        require(!native.is_empty(), EIO, "the decoder has no format for the stream's bit depth")?;
        let fourcc = negotiate::fourcc(&native, core.capture.format.fourcc);
        core.output.format.size = sequence.coded;
        core.output.format.colorimetry = sequence.colorimetry.unwrap_or(core.output.format.colorimetry);
        core.capture.format = self.try_format(
            core,
            Side::Capture,
            &Format { fourcc, planes: Vec::new(), ..core.capture.format },
        );
        core.controls.update(V4L2_CID_MIN_BUFFERS_FOR_CAPTURE, sequence.buffers.into());
        core.events.source_change();
        // A program may have set the capture queue up from its own knowledge of the stream.
        let guessed_right = is_first
            && (self.target.fourcc, self.target.size) == (fourcc, core.capture.format.size)
            && self.buffers_fit(core);
        match (core.capture.streaming, guessed_right) {
            (true, true) => core.capture.format.planes = self.target.planes.clone(),
            (true, false) => self.flow.phase = Phase::Ending(Cause::SourceChange),
            (false, _) => self.flow.phase = Phase::Stopped(Cause::SourceChange),
        }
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
            let least = if core.node.behaviour.reduces_depth { 8 } else { depth };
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

    fn min_buffers(&self, _: &Core, side: Side) -> u32 {
        self.sequence().filter(|_| side == Side::Capture).map_or(1, |sequence| sequence.buffers)
    }

    fn buffers_replaced(&mut self, side: Side) {
        if side == Side::Output {
            (self.stream, self.flow) = Default::default();
        }
    }

    fn start(&mut self, core: &mut Core, side: Side) -> Result<()> {
        if side == Side::Capture {
            return self.resume(core);
        }
        if self.stream.is_none() {
            let codec = decoders::find(core.output.format.fourcc)?;
            let (parser, engine) = ((codec.parser)(), Engine::new(codec)?);
            self.stream = Some(Stream {
                parser,
                engine,
                sequence: None,
                stamps: Stamps::default(),
                frames: VecDeque::new(),
                later: VecDeque::new(),
                verdict: None,
            });
        }
        if self.flow.phase == Phase::Stopped(Cause::Drain) {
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
            stream.engine.forget_pictures();
            (stream.later, stream.verdict) = Default::default();
        }
        if side == Side::Output || self.flow.phase != Phase::Running {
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
            Command::Stop => self.flow.request_drain(core),
            Command::Start if core.capture.streaming => {
                self.flow.require_resumable(core).and_then(|()| self.resume(core))
            }
            Command::Start => Ok(()),
        }
    }

    fn step(&mut self, core: &mut Core) -> Next {
        match self.deliver(core).and_then(|delivered| Ok(delivered || self.read(core)?)) {
            Ok(false) => return Next::Idle,
            Ok(true) => {}
            Err(refusal) => fail(core, refusal),
        }
        Next::Again
    }
}
