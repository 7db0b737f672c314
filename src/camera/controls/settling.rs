//! The state of a camera's own exposure or white balance. V4L2 has no word on when either has converged, so
//! each is given the time that webcams take.

use std::time::Duration;

use super::Trigger;

const SETTLING_TIME: Duration = Duration::from_millis(300);

/// How an automatic loop is going.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopState {
    /// It does not run.
    Off,
    /// It has just been started or disturbed.
    Searching,
    /// It is metering for a still.
    Metering,
    /// It has had time to settle.
    Converged,
    /// It has settled, and a still would need the flash.
    NeedsFlash,
    /// It is held.
    Locked,
}

#[derive(Debug, Default)]
pub struct Settling {
    /// The time of the first frame since it was disturbed.
    since: Option<Duration>,
    metering: Trigger,
    is_metering: bool,
}

impl Settling {
    pub fn disturb(&mut self) {
        self.since = None;
    }

    pub fn trigger(&mut self, metering: Trigger) {
        self.metering = metering;
    }

    pub fn observe(&mut self, time: Duration, is_locked: bool) -> LoopState {
        let has_settled = time.saturating_sub(*self.since.get_or_insert(time)) >= SETTLING_TIME;
        self.is_metering = match std::mem::take(&mut self.metering) {
            Trigger::Idle => self.is_metering && !has_settled && !is_locked,
            trigger => trigger == Trigger::Start && !is_locked,
        };
        match (is_locked, self.is_metering, has_settled) {
            (true, ..) => LoopState::Locked,
            (_, true, _) => LoopState::Metering,
            (.., true) => LoopState::Converged,
            _ => LoopState::Searching,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::LoopState::*;
    use super::Trigger::*;
    use super::*;

    #[test]
    fn metering_lasts_until_settled_and_a_lock_overrides_it() {
        let mut settling = Settling::default();
        let frames = [
            (Idle, false, Searching),
            (Start, false, Metering),
            (Idle, false, Metering),
            (Idle, false, Converged),
            (Start, false, Metering),
            (Cancel, false, Converged),
            (Start, true, Locked),
            (Idle, false, Converged),
        ];
        for (frame, (trigger, is_locked, expected)) in (0..).zip(frames) {
            settling.trigger(trigger);
            assert_eq!(settling.observe(SETTLING_TIME / 3 * frame, is_locked), expected, "frame {frame}");
        }
    }
}
