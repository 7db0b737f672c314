//! What a decoder's hardware does, one step at a time: reading the stream, announcing its sequences and
//! giving out its frames.

use std::collections::VecDeque;
use std::time::Duration;

use libc::EIO;

use super::intake::Intake;
use super::quirks::Ending;
use super::references::References;
use super::Decoder;
use crate::drivers::drain::{Cause, Phase, Stamps};
use crate::drivers::{negotiate, Driver};
use crate::media::av::Frame;
use crate::media::decode::Engine;
use crate::media::decoders::{Decoding, Parser, Sequence};
use crate::media::picture::depth_in;
use crate::refusal::{require, Result};
use crate::sys::kernel::*;
use crate::v4l2::{now, Core, Format, Side};

/// How long after `EPIPE` the event of [`Ending::EpipeThenEvent`] comes.
const EVENT_DELAY: Duration = Duration::from_millis(30);

pub struct Stream {
    parser: Box<dyn Parser>,
    engine: Engine,
    /// What the program has last been told.
    pub sequence: Option<Sequence>,
    stamps: Stamps,
    pub intake: Intake,
    /// Frames of that sequence or of the one before, in display order.
    pub frames: VecDeque<Frame>,
    /// The frames after those. They wait for the program to follow a source change.
    later: VecDeque<Frame>,
    /// The flags for the head of the intake, once it has been decoded. It waits for the same.
    verdict: Option<u32>,
    pub references: References,
    /// The number of the last key frame that was announced for no reason.
    repeated: Option<i64>,
    /// When the source change event is to be sent.
    event_due: Option<Duration>,
}

impl Stream {
    pub fn new(decoding: &'static Decoding) -> Result<Self> {
        Ok(Self {
            parser: (decoding.parser)(),
            engine: Engine::new(decoding)?,
            sequence: None,
            stamps: Stamps::default(),
            intake: Intake::default(),
            frames: VecDeque::new(),
            later: VecDeque::new(),
            verdict: None,
            references: References::default(),
            repeated: None,
            event_due: None,
        })
    }

    /// Forgets all but the headers.
    pub fn seek(&mut self) {
        self.engine.forget_pictures();
        (self.intake, self.frames, self.later, self.verdict, self.references) = Default::default();
    }

    /// How long it is until there is work that only time brings.
    pub fn delay(&self, core: &Core) -> Option<Duration> {
        self.event_due.map(|due| due.saturating_sub(now())).or(self.intake.delay(core))
    }
}

impl Decoder {
    /// Does one piece of work, if there is any.
    pub(super) fn work(&mut self, core: &mut Core) -> Result<bool> {
        let Some(stream) = &mut self.stream else { return Ok(false) };
        if stream.event_due.take_if(|due| *due <= now()).is_some() {
            core.events.source_change();
            return Ok(true);
        }
        Ok(stream.intake.swallow(core) || self.deliver(core)? || self.read(core)?)
    }

    /// Puts a frame, or nothing but the flag of a last buffer, in a capture buffer.
    fn deliver(&mut self, core: &mut Core) -> Result<bool> {
        let (Some(stream), quirks) = (&mut self.stream, &core.node.behaviour.decoder) else {
            return Ok(false);
        };
        let is_ending = matches!(self.flow.phase, Phase::Ending(_));
        let is_unmarked = self.flow.phase == Phase::Ending(Cause::SourceChange)
            && quirks.source_change != Ending::EventThenLast;
        if is_unmarked && stream.frames.is_empty() {
            return Ok(self.end_unmarked(core));
        }
        let is_due = is_ending || stream.frames.len() > quirks.holds as usize;
        let has_room = stream.frames.is_empty() || stream.references.find_room(&mut core.capture);
        let Some(buffer) = core.capture.head().filter(|_| is_due && has_room) else { return Ok(false) };
        if let Some(frame) = stream.frames.pop_front() {
            buffer.stamp = stream.stamps.get(frame.number());
            let fits = buffer.holds(&self.target.lengths()) && self.target.size.covers(frame.size());
            if fits {
                frame.write(&self.target, &mut buffer.planes())?;
                buffer.set_used(&self.target.lengths());
            }
            buffer.flags |= if fits && !frame.is_damaged() { 0 } else { V4L2_BUF_FLAG_ERROR };
            if quirks.references_in_buffers {
                stream.references.add(&mut core.capture, frame.is_key(), self.target_references);
            }
        }
        self.flow.finish_result(core, is_unmarked || !stream.frames.is_empty());
        Ok(true)
    }

    /// Stops for a source change without a last buffer, once the program has all the others.
    fn end_unmarked(&mut self, core: &mut Core) -> bool {
        let Some(stream) = self.stream.as_mut().filter(|_| core.capture.is_collected()) else { return false };
        core.capture.last_dequeued = core.capture.streaming;
        self.flow.phase = Phase::Stopped(Cause::SourceChange);
        if core.node.behaviour.decoder.source_change == Ending::EpipeThenEvent {
            stream.event_due = Some(now() + EVENT_DELAY);
        }
        true
    }

    /// Goes on in the stream, unless the program has to act first.
    fn read(&mut self, core: &mut Core) -> Result<bool> {
        let is_running = self.flow.phase == Phase::Running && !core.output.failed;
        let may_look = core.capture.streaming || !core.node.behaviour.decoder.needs_capture;
        let Some(stream) = self.stream.as_mut().filter(|_| is_running && may_look) else { return Ok(false) };
        if !stream.later.is_empty() {
            self.sort_frames(core)?;
        } else if let Some(flags) = stream.verdict.take() {
            stream.intake.finish(core, flags);
            self.flow.count_input();
        } else if self.flow.drain_after == Some(0) {
            stream.engine.drain(&mut stream.later)?;
            self.sort_frames(core)?;
            self.flow.reaches_end();
        } else {
            return self.decode(core);
        }
        Ok(true)
    }

    /// Decodes one buffer. One that brings a new sequence stays queued until the program has followed.
    fn decode(&mut self, core: &mut Core) -> Result<bool> {
        let Some(stream) = &mut self.stream else { return Ok(false) };
        let has_room = stream.references.find_room(&mut core.capture) && core.capture.head().is_some();
        let Some((bytes, stamp)) = stream.intake.head(core) else { return Ok(false) };
        let unit = stream.parser.inspect(bytes)?;
        // Headers alone announce the first sequence. A later one begins with its first picture.
        let is_new =
            |sequence: &Sequence| stream.sequence.is_none_or(|old| unit.has_picture && old.differs(sequence));
        if let Some(sequence) = unit.sequence.filter(is_new) {
            stream.engine.restart(&mut stream.frames)?;
            return self.announce(core, sequence).map(|()| true);
        }
        if unit.has_picture && stream.sequence.is_some() && !has_room {
            return Ok(false);
        }
        let accepted = stream.engine.decode(bytes, &unit, stream.stamps.add(stamp), &mut stream.later)?;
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
            let new = stream.engine.sequence_of(frame)?.filter(is_new);
            let repeats = core.node.behaviour.decoder.repeats_source_change
                && frame.is_key()
                && stream.repeated.replace(frame.number()) != Some(frame.number());
            if let Some(sequence) = new.or(stream.sequence.filter(|_| repeats)) {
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
        let is_first = self.stream.as_mut().and_then(|stream| stream.sequence.replace(sequence)).is_none();
        let mut native = self.formats(core, Side::Capture);
        native.retain(|&fourcc| depth_in(fourcc) == sequence.depth);
        require(!native.is_empty(), EIO, "the decoder has no format for the stream's bit depth")?;
        let fourcc = negotiate::fourcc(&native, core.capture.format.fourcc);
        self.has_forgotten_crop = false;
        core.output.format.size = sequence.coded;
        core.output.format.colorimetry = sequence.colorimetry.unwrap_or(core.output.format.colorimetry);
        core.capture.format = self.try_format(
            core,
            Side::Capture,
            &Format { fourcc, planes: Vec::new(), ..core.capture.format },
        );
        core.controls.update(V4L2_CID_MIN_BUFFERS_FOR_CAPTURE, self.min_buffers(core, Side::Capture).into());
        // A program may have set the capture queue up from its own knowledge of the stream.
        let guessed_right = is_first
            && (self.target.fourcc, self.target.size) == (fourcc, core.capture.format.size)
            && self.buffers_fit(core);
        match (core.capture.streaming, guessed_right) {
            (true, true) => core.capture.format.planes = self.target.planes.clone(),
            (true, false) => self.flow.phase = Phase::Ending(Cause::SourceChange),
            (false, _) => self.flow.phase = Phase::Stopped(Cause::SourceChange),
        }
        let is_late = core.node.behaviour.decoder.source_change == Ending::EpipeThenEvent;
        if !(is_late && self.flow.phase == Phase::Ending(Cause::SourceChange)) {
            core.events.source_change();
        }
        Ok(())
    }
}
