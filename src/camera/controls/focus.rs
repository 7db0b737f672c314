//! The autofocus state machine, as the tables of `android.control.afState` have it.

use std::time::Duration;

use super::Trigger;
use crate::v4l2::sys;

/// A webcam does not say when it has focused, and is given this long.
const SCAN_TIME: Duration = Duration::from_millis(900);
/// A camera that still says that it is busy has failed.
const SCAN_LIMIT: Duration = Duration::from_millis(2500);

/// Who moves the lens, and when.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FocusMode {
    /// The app.
    #[default]
    Manual,
    /// The camera, once for each trigger.
    Single,
    /// The camera, until a trigger stops it at once.
    ContinuousVideo,
    /// The camera, until a trigger stops it at the end of its scan.
    ContinuousPicture,
}

/// How the focus is going. A `bool` says whether the picture is sharp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FocusState {
    /// Nothing has been tried.
    #[default]
    Inactive,
    /// The camera scans of its own accord.
    Scanning,
    /// It has finished, and may start again.
    Following(bool),
    /// It scans because of a trigger.
    Sweeping,
    /// The lens is held.
    Locked(bool),
}

/// What a camera says of its scan.
#[derive(Clone, Copy, Debug)]
pub enum Verdict {
    Busy,
    /// The scan is ours, and ends after a bounded number of frames.
    Working,
    Sharp(bool),
}

impl Verdict {
    /// From `V4L2_CID_AUTO_FOCUS_STATUS`.
    pub fn from_status(status: i32) -> Option<Self> {
        let meanings = [
            (sys::V4L2_AUTO_FOCUS_STATUS_BUSY, Self::Busy),
            (sys::V4L2_AUTO_FOCUS_STATUS_FAILED, Self::Sharp(false)),
            (sys::V4L2_AUTO_FOCUS_STATUS_REACHED, Self::Sharp(true)),
        ];
        meanings.into_iter().find(|(bit, _)| status as u32 & bit != 0).map(|(_, verdict)| verdict)
    }
}

#[derive(Debug, Default)]
pub struct Focus {
    mode: FocusMode,
    state: FocusState,
    /// The time of the scan's first frame.
    began: Option<Duration>,
    locks_when_done: bool,
}

impl Focus {
    /// Takes a request's mode and trigger. Says whether a sweep is to begin.
    pub fn request(&mut self, mode: FocusMode, trigger: Trigger) -> bool {
        if mode != self.mode || trigger == Trigger::Cancel {
            *self = Self { mode, ..Self::default() };
        }
        if trigger != Trigger::Start {
            return false;
        }
        match (mode, self.state) {
            (FocusMode::Manual, _) => {}
            (FocusMode::Single, _) => {
                *self = Self { mode, state: FocusState::Sweeping, began: None, locks_when_done: true }
            }
            (FocusMode::ContinuousPicture, FocusState::Scanning) => self.locks_when_done = true,
            (_, FocusState::Following(sharp) | FocusState::Locked(sharp)) => {
                self.state = FocusState::Locked(sharp)
            }
            _ => self.state = FocusState::Locked(false),
        }
        mode == FocusMode::Single
    }

    pub fn state(&self) -> FocusState {
        self.state
    }

    /// The scene has changed, and a continuous focus scans again.
    pub fn rescan(&mut self) {
        *self = Self { mode: self.mode, state: FocusState::Scanning, ..Self::default() };
    }

    /// Whether the camera is to move the lens now.
    pub fn is_following(&self) -> bool {
        match self.state {
            FocusState::Inactive => {
                matches!(self.mode, FocusMode::ContinuousVideo | FocusMode::ContinuousPicture)
            }
            state => !matches!(state, FocusState::Locked(_)),
        }
    }

    /// The state for the frame that was taken at `time`, and whether a scan ended with it.
    pub fn observe(
        &mut self,
        time: Duration,
        verdict: impl FnOnce() -> Option<Verdict>,
    ) -> (FocusState, bool) {
        if self.state == FocusState::Inactive && self.is_following() {
            self.state = FocusState::Scanning;
            return (FocusState::Inactive, false);
        }
        if !matches!(self.state, FocusState::Scanning | FocusState::Sweeping) {
            return (self.state, false);
        }
        let elapsed = time.saturating_sub(*self.began.get_or_insert(time));
        let sharp = match verdict() {
            Some(Verdict::Sharp(sharp)) => Some(sharp),
            Some(Verdict::Busy) => (elapsed >= SCAN_LIMIT).then_some(false),
            Some(Verdict::Working) => None,
            None => (elapsed >= SCAN_TIME).then_some(true),
        };
        if let Some(sharp) = sharp {
            self.state =
                if self.locks_when_done { FocusState::Locked(sharp) } else { FocusState::Following(sharp) };
        }
        (self.state, sharp.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::FocusState::*;
    use super::Trigger::*;
    use super::*;

    /// A scan takes three of these frames.
    #[track_caller]
    fn check(mode: FocusMode, verdict: Option<Verdict>, frames: &[(Trigger, FocusState)]) {
        let mut focus = Focus::default();
        for (frame, &(trigger, expected)) in (0..).zip(frames) {
            focus.request(mode, trigger);
            assert_eq!(focus.observe(SCAN_TIME / 2 * frame, || verdict).0, expected, "frame {frame}");
        }
    }

    #[test]
    fn a_fixed_lens_ignores_triggers() {
        check(FocusMode::Manual, None, &[(Idle, Inactive), (Start, Inactive), (Cancel, Inactive)]);
    }

    #[test]
    fn each_trigger_sweeps_once() {
        let frames = [
            (Idle, Inactive),
            (Start, Sweeping),
            (Idle, Sweeping),
            (Idle, Locked(true)),
            (Start, Sweeping),
            (Cancel, Inactive),
            (Idle, Inactive),
        ];
        check(FocusMode::Single, None, &frames);
        check(FocusMode::Single, Some(Verdict::Sharp(false)), &[(Start, Locked(false))]);
    }

    #[test]
    fn a_picture_waits_for_the_scan_and_a_video_does_not() {
        let start = [(Idle, Inactive), (Idle, Scanning)];
        let picture = [
            (Start, Scanning),
            (Idle, Locked(true)),
            (Start, Locked(true)),
            (Cancel, Inactive),
            (Idle, Scanning),
        ];
        check(FocusMode::ContinuousPicture, None, &[&start[..], &picture].concat());
        check(FocusMode::ContinuousVideo, None, &[&start[..], &[(Start, Locked(false))]].concat());
        let settled = [(Idle, Scanning), (Idle, Following(true)), (Start, Locked(true))];
        check(FocusMode::ContinuousVideo, None, &[&start[..], &settled].concat());
    }
}
