//! What the decoder and the encoder share: the drain sequence, the stop that follows a last buffer, and the
//! carrying of timestamps through libavcodec.

use std::collections::VecDeque;

use libc::EBUSY;

use crate::refusal::{report, require, Refusal, Result};
use crate::sys::kernel::V4L2_BUF_FLAG_LAST;
use crate::v4l2::{Core, Stamp};

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Drain,
    SourceChange,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Phase {
    #[default]
    Running,
    /// No more input is read. The frames that are left go out, and the last has `V4L2_BUF_FLAG_LAST`.
    Ending(Cause),
    /// The last buffer has gone out.
    Stopped(Cause),
}

#[derive(Default)]
pub struct Flow {
    pub phase: Phase,
    /// During a drain, how many of the buffers that were queued before it are still to be read.
    pub drain_after: Option<usize>,
}

impl Flow {
    /// The `STOP` command. It does nothing unless both queues are streaming.
    pub fn request_drain(&mut self, core: &Core) -> Result<()> {
        require(!self.is_draining(core), EBUSY, "a drain is in progress")?;
        if core.output.streaming && core.capture.streaming && self.phase != Phase::Stopped(Cause::Drain) {
            self.drain_after = Some(core.output.pending());
        }
        Ok(())
    }

    /// The `START` command must wait for the last buffer, that of a drain or of a source change within one.
    pub fn require_resumable(&self, core: &Core) -> Result<()> {
        let busy = match self.phase {
            Phase::Running => self.drain_after.is_some(),
            Phase::Ending(_) => true,
            Phase::Stopped(_) => core.capture.streaming && !core.capture.last_dequeued,
        };
        require(!busy, EBUSY, "the last buffer has not been dequeued")
    }

    pub fn resume(&mut self, core: &mut Core) {
        self.phase = Phase::Running;
        core.capture.last_dequeued = false;
    }

    /// Whether all the input of a drain has just been read. The stream is then ending.
    pub fn reaches_end(&mut self) -> bool {
        let reached = self.phase == Phase::Running && self.drain_after.take_if(|left| *left == 0).is_some();
        if reached {
            self.phase = Phase::Ending(Cause::Drain);
        }
        reached
    }

    pub fn finish_input(&mut self, core: &mut Core, flags: u32) {
        core.output.finish(flags);
        self.count_input();
    }

    /// Notes that one more buffer has been read.
    pub fn count_input(&mut self) {
        self.drain_after = self.drain_after.map(|left| left.saturating_sub(1));
    }

    /// Finishes a capture buffer. If the stream is ending and no `more` frames wait, it is the last.
    pub fn finish_result(&mut self, core: &mut Core, more: bool) {
        let (Phase::Ending(cause), false) = (self.phase, more) else { return core.capture.finish(0) };
        core.capture.finish(V4L2_BUF_FLAG_LAST);
        self.phase = Phase::Stopped(cause);
        if cause == Cause::Drain {
            core.events.end_of_stream();
        }
    }

    fn is_draining(&self, core: &Core) -> bool {
        self.drain_after.is_some()
            || self.phase == Phase::Ending(Cause::Drain)
            || (self.phase == Phase::Stopped(Cause::Drain)
                && core.capture.streaming
                && !core.capture.last_dequeued)
    }
}

/// A fatal error: both queues give `EIO` until they are stopped.
pub fn fail(core: &mut Core, refusal: Refusal) {
    report(format_args!("{} has failed: {}", core.node.name(), refusal.reason));
    (core.output.failed, core.capture.failed) = (true, core.capture.streaming);
}

/// The stamps of recent input, by the number that goes through libavcodec as its presentation time.
#[derive(Default)]
pub struct Stamps {
    recent: VecDeque<Stamp>,
    next: i64,
}

impl Stamps {
    /// More than any codec reorders by.
    const KEPT: usize = 1024;

    pub fn add(&mut self, stamp: Stamp) -> i64 {
        self.recent.truncate(Self::KEPT);
        self.recent.push_front(stamp);
        self.next += 1;
        self.next - 1
    }

    pub fn get(&self, number: i64) -> Stamp {
        self.recent.get((self.next - 1).wrapping_sub(number) as usize).copied().unwrap_or_default()
    }
}
