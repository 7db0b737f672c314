//! What our own loops add to a sensor's abilities.

use super::abilities::WHITE_BALANCES;
use super::{Abilities, Compensation, WhiteBalance};
use crate::camera::ManualRanges;

/// Exposure compensation goes in thirds of a stop, as far as the two stops that Android asks for.
pub const SOFTWARE_STEPS_PER_STOP: i32 = 3;
const STOPS: i32 = 2;

/// Which loops we run for a camera.
#[derive(Clone, Debug, Default)]
pub struct Software {
    pub exposure: bool,
    pub white_balance: bool,
    pub focus: bool,
    pub flash: bool,
    pub manual: Option<ManualRanges>,
}

impl Abilities {
    pub(in crate::camera) fn with(mut self, software: Software) -> Self {
        if software.exposure {
            let steps = STOPS * SOFTWARE_STEPS_PER_STOP;
            let items = (-steps..=steps).map(|step| (step, 0)).collect();
            self.compensation = Some(Compensation { steps_per_stop: SOFTWARE_STEPS_PER_STOP, items });
        }
        if software.white_balance {
            self.white_balances =
                WHITE_BALANCES.iter().map(|row| row.0).chain([WhiteBalance::Held]).collect();
        }
        self.software = software;
        self
    }

    /// What an app may ask of the exposure, if it may choose it.
    pub fn manual(&self) -> Option<&ManualRanges> {
        self.software.manual.as_ref()
    }
}
