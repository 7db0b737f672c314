//! What a request asks of a camera's controls, and how the camera stood for a frame.

use std::time::Duration;

use super::{Flicker, FocusMode, FocusState, LoopState, WhiteBalance};

/// The ISO speed that a sensor's lowest gain is called.
const BASE_SENSITIVITY: f32 = 100.0;

/// How a sensor exposes a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exposure {
    /// How long each row gathers light.
    pub time: Duration,
    /// Its analogue gain, over its lowest.
    pub gain: f32,
    /// The time from this frame to the next.
    pub frame: Duration,
}

impl Exposure {
    /// The ISO speed of a gain.
    pub fn sensitivity_of(gain: f32) -> i32 {
        (gain * BASE_SENSITIVITY + 0.01) as i32
    }

    /// The highest gain that has an ISO speed, so that asking for a speed that was reported gives it again.
    pub fn gain_of(sensitivity: i32) -> f32 {
        (sensitivity as f32 + 0.98) / BASE_SENSITIVITY
    }

    /// Its ISO speed.
    pub fn sensitivity(&self) -> i32 {
        Self::sensitivity_of(self.gain)
    }
}

/// When the lamp is lit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FlashMode {
    /// Never.
    #[default]
    Off,
    /// For this frame.
    Single,
    /// All the time.
    Torch,
    /// For a still and the metering before it, if the scene is dark.
    Auto,
    /// The same in any light.
    Always,
}

/// How the camera is to be set, or how it was.
#[derive(Clone, Debug, PartialEq)]
pub struct Adjustments {
    /// In the steps of [`Compensation`](super::Compensation).
    pub compensation: i32,
    /// Whether the exposure stays as it is.
    pub exposure_locked: bool,
    /// The lowest frame rate, for dim light, and the highest.
    pub fps: [u32; 2],
    /// The exposure, if the app chooses it.
    pub manual: Option<Exposure>,
    /// When the lamp is lit.
    pub flash: FlashMode,
    /// Whether the frame is a still, for which an automatic flash fires.
    pub is_still: bool,
    /// The lighting whose flicker is to be avoided.
    pub flicker: Flicker,
    /// The colour of the light.
    pub white_balance: WhiteBalance,
    /// Whether an automatic white balance stays as it is.
    pub white_balance_locked: bool,
    /// Who moves the lens, and when.
    pub focus_mode: FocusMode,
    /// Where the lens is, from 0 at its furthest to 1 at its nearest.
    pub nearness: f32,
    /// The value of each of [`Tuning::ALL`](super::Tuning::ALL) that the camera has.
    pub tunings: [Option<i32>; 4],
}

/// A request to do something once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trigger {
    /// None.
    #[default]
    Idle,
    /// Begin.
    Start,
    /// Give up, and release what was locked.
    Cancel,
}

/// What one request sets off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Triggers {
    /// Focusing, and locking the focus.
    pub focus: Trigger,
    /// Metering for a still.
    pub metering: Trigger,
}

/// How the camera stood for one frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    /// What the driver accepted.
    pub applied: Adjustments,
    /// How the exposure is going.
    pub exposure: LoopState,
    /// How the white balance is going.
    pub white_balance: LoopState,
    /// How the focus is going.
    pub focus: FocusState,
    /// Whether the lens moved during the frame.
    pub lens_moves: bool,
    /// What the frame was exposed with, if that was our doing.
    pub exposed: Option<Exposure>,
    /// The time from its first row to its last, or a bound on that.
    pub readout: Option<Duration>,
    /// Whether the lamp lit it.
    pub is_lit: bool,
}

impl Status {
    /// That of a camera on which no loop runs.
    pub fn idle(applied: Adjustments) -> Self {
        let (off, focus) = (LoopState::Off, FocusState::Inactive);
        Self {
            applied,
            exposure: off,
            white_balance: off,
            focus,
            lens_moves: false,
            exposed: None,
            readout: None,
            is_lit: false,
        }
    }
}
