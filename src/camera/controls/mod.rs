//! Exposure, white balance, focus and tuning, on a camera that runs these loops itself.
//!
//! `abilities` says what its V4L2 controls can do, `panel` writes them and puts them back, and `focus` and
//! `settling` are the state machines that apps wait on. `terms` are the words of a request and a result, and
//! `software` adds what our own loops can do for a sensor.

mod abilities;
mod focus;
mod panel;
mod settling;
mod software;
mod terms;

use std::sync::Arc;
use std::time::Duration;

pub use abilities::{Abilities, Compensation, Flicker, Tuning, WhiteBalance};
pub(super) use focus::{Focus, Verdict};
pub use focus::{FocusMode, FocusState};
use panel::{Drive, Panel};
pub use settling::LoopState;
use settling::Settling;
pub(super) use software::{Software, SOFTWARE_STEPS_PER_STOP};
pub use terms::*;

use crate::v4l2::{sys, Node};

/// `V4L2_CID_EXPOSURE_ABSOLUTE` counts in this.
const EXPOSURE_UNIT: Duration = Duration::from_micros(100);

/// The controls of an open camera. Dropping it leaves them as they were found.
pub struct Controls {
    abilities: Abilities,
    panel: Panel,
    applied: Adjustments,
    /// Where the lens is to be in manual focus.
    nearness: f32,
    exposure: Settling,
    white_balance: Settling,
    focus: Focus,
    /// When the lamp last changed.
    light: Duration,
}

impl Controls {
    pub(super) fn new(node: Arc<Node>, abilities: Abilities) -> Self {
        let (exposure, white_balance, focus) = Default::default();
        Self {
            panel: Panel::new(node),
            applied: abilities.defaults(),
            abilities,
            nearness: 0.0,
            exposure,
            white_balance,
            focus,
            light: Duration::ZERO,
        }
    }

    /// Hears when the lamp last changed, which sets the camera's loops going.
    pub(super) fn notice_light(&mut self, since: Duration) {
        if std::mem::replace(&mut self.light, since) != since {
            self.exposure.disturb();
            self.white_balance.disturb();
        }
    }

    /// Sets the camera for the next frame. Only what has changed is written.
    pub fn apply(&mut self, wanted: &Adjustments, triggers: Triggers) {
        let (wanted, before) = (self.abilities.nearest(wanted), self.applied.clone());
        self.apply_locks(&wanted);
        self.apply_exposure(&wanted);
        self.apply_white_balance(&wanted);
        for ((tuning, applied), value) in
            Tuning::ALL.into_iter().zip(&mut self.applied.tunings).zip(wanted.tunings)
        {
            *applied = value.and_then(|value| self.panel.set(tuning.control(), value)).or(*applied);
        }
        if (before.compensation, before.exposure_locked)
            != (self.applied.compensation, self.applied.exposure_locked)
        {
            self.exposure.disturb();
        }
        if (before.white_balance, before.white_balance_locked)
            != (self.applied.white_balance, self.applied.white_balance_locked)
        {
            self.white_balance.disturb();
        }
        self.exposure.trigger(triggers.metering);
        (self.applied.focus_mode, self.nearness) = (wanted.focus_mode, wanted.nearness);
        let sweeps = self.focus.request(wanted.focus_mode, triggers.focus);
        self.drive_lens();
        if sweeps && self.abilities.has_focus_button {
            self.panel.press(sys::V4L2_CID_AUTO_FOCUS_START);
        }
    }

    /// Moves the state machines on to the frame that was taken at `time`.
    pub fn observe(&mut self, time: Duration) -> Status {
        let has_verdict = self.abilities.has_focus_status;
        let verdict = || has_verdict.then(|| self.panel.read(sys::V4L2_CID_AUTO_FOCUS_STATUS)).flatten();
        let (focus, changed) = self.focus.observe(time, || verdict().and_then(Verdict::from_status));
        if changed {
            self.drive_lens();
            let position =
                self.abilities.lens.as_ref().and_then(|_| self.panel.read(sys::V4L2_CID_FOCUS_ABSOLUTE));
            self.note_lens(position);
        }
        let white_balance = self.white_balance.observe(time, self.applied.white_balance_locked);
        Status {
            exposure: self.exposure.observe(time, self.applied.exposure_locked),
            white_balance: if self.applied.white_balance == WhiteBalance::Auto {
                white_balance
            } else {
                LoopState::Off
            },
            focus,
            lens_moves: matches!(focus, FocusState::Scanning | FocusState::Sweeping),
            ..Status::idle(self.applied.clone())
        }
    }

    /// The exposure time, if the camera tells.
    pub fn exposure_time(&self) -> Option<Duration> {
        let units = self.panel.read(self.abilities.exposure?.value?)?;
        EXPOSURE_UNIT.checked_mul(units.try_into().ok()?)
    }

    fn apply_locks(&mut self, wanted: &Adjustments) {
        if self.abilities.lock_bits == 0 {
            return;
        }
        let bit = |is_on: bool, bit: u32| if is_on { bit & self.abilities.lock_bits } else { 0 };
        let asked = bit(wanted.exposure_locked, sys::V4L2_LOCK_EXPOSURE)
            | bit(wanted.white_balance_locked, sys::V4L2_LOCK_WHITE_BALANCE);
        let held = self.panel.set(sys::V4L2_CID_3A_LOCK, asked as i32).unwrap_or(0) as u32;
        self.applied.exposure_locked = held & sys::V4L2_LOCK_EXPOSURE != 0;
        self.applied.white_balance_locked = held & sys::V4L2_LOCK_WHITE_BALANCE != 0;
    }

    fn apply_exposure(&mut self, wanted: &Adjustments) {
        let Self { abilities, panel, applied, .. } = self;
        if let Some(exposure) = &abilities.exposure {
            // With no lock of its own, a camera holds its exposure by going over to manual.
            let by_hand = abilities.lock_bits & sys::V4L2_LOCK_EXPOSURE == 0;
            let running = panel
                .drive(exposure, if by_hand && wanted.exposure_locked { Drive::Hold } else { Drive::Run });
            applied.exposure_locked =
                if by_hand { wanted.exposure_locked && !running } else { applied.exposure_locked };
        }
        if let Some(compensation) = &abilities.compensation {
            let index =
                panel.set(sys::V4L2_CID_AUTO_EXPOSURE_BIAS, compensation.index_of(wanted.compensation));
            applied.compensation =
                index.and_then(|index| compensation.steps_of(index)).unwrap_or(applied.compensation);
        }
        if abilities.can_slow_down {
            panel.set(sys::V4L2_CID_EXPOSURE_AUTO_PRIORITY, (wanted.fps[0] < wanted.fps[1]).into());
        }
        applied.fps = wanted.fps;
        let item = abilities.flicker_item(wanted.flicker);
        if item.map_or(true, |item| panel.set(sys::V4L2_CID_POWER_LINE_FREQUENCY, item) == Some(item)) {
            applied.flicker = wanted.flicker;
        }
    }

    fn apply_white_balance(&mut self, wanted: &Adjustments) {
        let Self { abilities, panel, applied, .. } = self;
        let preset = abilities.preset(wanted.white_balance);
        if preset.is_some_and(|item| panel.set(sys::V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, item) == Some(item))
        {
            applied.white_balance = wanted.white_balance;
        }
        let Some(balance) = &abilities.white_balance else { return };
        let by_hand = abilities.lock_bits & sys::V4L2_LOCK_WHITE_BALANCE == 0;
        let drive = match wanted.white_balance.kelvin() {
            Some(kelvin) => Drive::To(kelvin),
            None if by_hand && wanted.white_balance_locked => Drive::Hold,
            None => Drive::Run,
        };
        let running = panel.drive(balance, drive);
        applied.white_balance = if running { WhiteBalance::Auto } else { wanted.white_balance };
        if by_hand {
            applied.white_balance_locked = wanted.white_balance_locked && !running;
        }
    }

    fn drive_lens(&mut self) {
        let Some(focus) = self.abilities.focus else { return };
        let by_button = self.abilities.has_focus_button && self.applied.focus_mode == FocusMode::Single;
        let drive = match &self.abilities.lens {
            Some(lens) if self.applied.focus_mode == FocusMode::Manual => {
                let travel = (lens.max as f64 - lens.min as f64) * f64::from(self.nearness);
                Drive::To(lens.nearest(lens.min.saturating_add(travel as i64)) as i32)
            }
            _ if self.focus.is_following() && !by_button => Drive::Run,
            _ => Drive::Hold,
        };
        self.panel.drive(&focus, drive);
        self.note_lens(self.panel.written(sys::V4L2_CID_FOCUS_ABSOLUTE));
    }

    fn note_lens(&mut self, position: Option<i32>) {
        if let Some((lens, position)) = self.abilities.lens.as_ref().zip(position) {
            let nearness = (f64::from(position) - lens.min as f64) / (lens.max as f64 - lens.min as f64);
            self.applied.nearness = nearness.clamp(0.0, 1.0) as f32;
        }
    }
}
