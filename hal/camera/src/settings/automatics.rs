//! The keys of exposure, white balance and focus: Android's numbers for the core's modes and states.

use v4l2_hal::camera::{
    Abilities, Adjustments, Flicker, FocusMode, FocusState, LoopState, Status, Trigger, Triggers,
    WhiteBalance,
};

use crate::metadata::tags::*;
use crate::metadata::{Metadata, Rational, Tag};

/// A key whose numbers stand for the values of `T`.
struct Choice<T: 'static>(&'static Tag<u8>, &'static [(T, u8)]);

const ANTIBANDING: Choice<Flicker> = Choice(
    CONTROL_AE_ANTIBANDING_MODE,
    &[(Flicker::Ignored, 0), (Flicker::Hz50, 1), (Flicker::Hz60, 2), (Flicker::Auto, 3)],
);
const AWB_MODE: Choice<WhiteBalance> = Choice(
    CONTROL_AWB_MODE,
    &[
        (WhiteBalance::Held, 0),
        (WhiteBalance::Auto, 1),
        (WhiteBalance::Incandescent, 2),
        (WhiteBalance::Fluorescent, 3),
        (WhiteBalance::WarmFluorescent, 4),
        (WhiteBalance::Daylight, 5),
        (WhiteBalance::Cloudy, 6),
        (WhiteBalance::Shade, 8),
    ],
);
const AF_MODE: Choice<FocusMode> = Choice(
    CONTROL_AF_MODE,
    &[
        (FocusMode::Manual, 0),
        (FocusMode::Single, 1),
        (FocusMode::ContinuousVideo, 3),
        (FocusMode::ContinuousPicture, 4),
    ],
);

const TRIGGERS: &[(Trigger, u8)] = &[(Trigger::Idle, 0), (Trigger::Start, 1), (Trigger::Cancel, 2)];
const AF_TRIGGER: Choice<Trigger> = Choice(CONTROL_AF_TRIGGER, TRIGGERS);
const PRECAPTURE_TRIGGER: Choice<Trigger> = Choice(CONTROL_AE_PRECAPTURE_TRIGGER, TRIGGERS);

const LOOP_STATES: &[(LoopState, u8)] = &[
    (LoopState::Off, 0),
    (LoopState::Searching, 1),
    (LoopState::Converged, 2),
    (LoopState::Locked, 3),
    (LoopState::NeedsFlash, 4),
    (LoopState::Metering, 5),
];
const AE_STATE: Choice<LoopState> = Choice(CONTROL_AE_STATE, LOOP_STATES);
const AWB_STATE: Choice<LoopState> = Choice(CONTROL_AWB_STATE, LOOP_STATES);
const AF_STATE: Choice<FocusState> = Choice(
    CONTROL_AF_STATE,
    &[
        (FocusState::Inactive, 0),
        (FocusState::Scanning, 1),
        (FocusState::Following(true), 2),
        (FocusState::Sweeping, 3),
        (FocusState::Locked(true), 4),
        (FocusState::Locked(false), 5),
        (FocusState::Following(false), 6),
    ],
);

impl<T: Copy + PartialEq> Choice<T> {
    fn read(&self, request: &Metadata) -> Option<T> {
        let number = request.one(self.0)?;
        self.1.iter().find(|row| row.1 == number).map(|row| row.0)
    }

    fn write(&self, value: T, metadata: &mut Metadata) {
        self.list(self.0, &[value], metadata);
    }

    fn list(&self, tag: &Tag<u8>, values: &[T], metadata: &mut Metadata) {
        metadata.set(tag, self.1.iter().filter(|row| values.contains(&row.0)).map(|row| row.1));
    }
}

pub fn describe(abilities: &Abilities, characteristics: &mut Metadata) {
    ANTIBANDING.list(CONTROL_AE_AVAILABLE_ANTIBANDING_MODES, &abilities.flickers(), characteristics);
    AWB_MODE.list(CONTROL_AWB_AVAILABLE_MODES, &abilities.white_balances, characteristics);
    AF_MODE.list(CONTROL_AF_AVAILABLE_MODES, &abilities.focus_modes(), characteristics);
    let (range, step) = match &abilities.compensation {
        Some(compensation) => (compensation.range(), Rational(1, compensation.steps_per_stop)),
        None => (0..=0, Rational(0, 1)),
    };
    characteristics.set(CONTROL_AE_COMPENSATION_RANGE, [*range.start(), *range.end()]);
    characteristics.set(CONTROL_AE_COMPENSATION_STEP, [step]);
    characteristics.set(CONTROL_AE_LOCK_AVAILABLE, [abilities.locks_exposure().into()]);
    characteristics.set(CONTROL_AWB_LOCK_AVAILABLE, [abilities.locks_white_balance().into()]);
}

pub fn read(request: &Metadata, default: Adjustments) -> Adjustments {
    let is_on = |tag| request.one::<u8>(tag).is_some_and(|value| value != 0);
    Adjustments {
        compensation: request.one(CONTROL_AE_EXPOSURE_COMPENSATION).unwrap_or(default.compensation),
        exposure_locked: is_on(CONTROL_AE_LOCK),
        flicker: ANTIBANDING.read(request).unwrap_or(default.flicker),
        white_balance: AWB_MODE.read(request).unwrap_or(default.white_balance),
        white_balance_locked: is_on(CONTROL_AWB_LOCK),
        focus_mode: AF_MODE.read(request).unwrap_or(default.focus_mode),
        ..default
    }
}

pub fn read_triggers(request: &Metadata) -> Triggers {
    Triggers {
        focus: AF_TRIGGER.read(request).unwrap_or_default(),
        metering: PRECAPTURE_TRIGGER.read(request).unwrap_or_default(),
    }
}

pub fn write(adjustments: &Adjustments, triggers: Triggers, metadata: &mut Metadata) {
    metadata.set(CONTROL_AE_EXPOSURE_COMPENSATION, [adjustments.compensation]);
    metadata.set(CONTROL_AE_LOCK, [adjustments.exposure_locked.into()]);
    metadata.set(CONTROL_AWB_LOCK, [adjustments.white_balance_locked.into()]);
    ANTIBANDING.write(adjustments.flicker, metadata);
    AWB_MODE.write(adjustments.white_balance, metadata);
    AF_MODE.write(adjustments.focus_mode, metadata);
    AF_TRIGGER.write(triggers.focus, metadata);
    PRECAPTURE_TRIGGER.write(triggers.metering, metadata);
}

pub fn report(status: &Status, result: &mut Metadata) {
    AE_STATE.write(status.exposure, result);
    AWB_STATE.write(status.white_balance, result);
    AF_STATE.write(status.focus, result);
}
