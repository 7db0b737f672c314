//! The keys that say who exposes and when the lamp is lit: the control, exposure and flash modes, and the
//! manual sensor.

use std::time::Duration;

use v4l2_hal::camera::{Adjustments, Camera, Exposure, FlashMode, FocusMode, Status, WhiteBalance};

use super::nanoseconds;
use crate::metadata::tags::*;
use crate::metadata::{Metadata, Tag};

/// Of all three modes.
const OFF: u8 = 0;
const CONTROL_AUTO: u8 = 1;
const AE_ON: u8 = 1;
const AE_AUTO_FLASH: u8 = 2;
const AE_ALWAYS_FLASH: u8 = 3;
const FLASH_SINGLE: u8 = 1;
const FLASH_TORCH: u8 = 2;

const FLASH_UNAVAILABLE: u8 = 0;
const FLASH_READY: u8 = 2;
const FLASH_FIRED: u8 = 3;

/// What a template has, for an app that only turns auto-exposure off.
const FIRST_EXPOSURE: Exposure =
    Exposure { time: Duration::from_millis(10), gain: 1.0, frame: Duration::from_nanos(33_333_333) };

/// Each is one that the camera has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Modes {
    control: u8,
    exposure: u8,
    flash: u8,
    /// It counts only while auto-exposure is off.
    manual: Exposure,
    /// The black level is never adjusted, so this is only repeated.
    black_level_lock: u8,
}

/// The camera's control modes, exposure modes and flash modes.
fn offered(camera: &Camera) -> [Vec<u8>; 3] {
    let (manual, flash) = (camera.has_manual_sensor(), camera.has_flash());
    let modes: [&[(u8, bool)]; 3] = [
        &[(OFF, manual), (CONTROL_AUTO, true)],
        &[(OFF, manual), (AE_ON, true), (AE_AUTO_FLASH, flash), (AE_ALWAYS_FLASH, flash)],
        &[(OFF, true), (FLASH_SINGLE, flash), (FLASH_TORCH, flash)],
    ];
    modes.map(|modes| modes.iter().filter(|mode| mode.1).map(|mode| mode.0).collect())
}

pub fn describe(camera: &Camera, characteristics: &mut Metadata) {
    let [control, exposure, _] = offered(camera);
    characteristics.set(CONTROL_AVAILABLE_MODES, control);
    characteristics.set(CONTROL_AE_AVAILABLE_MODES, exposure);
    characteristics.set(FLASH_INFO_AVAILABLE, [camera.has_flash().into()]);
    if let Some(lamp) = camera.lamp.as_ref().filter(|lamp| lamp.levels() > 1) {
        characteristics.set(FLASH_INFO_STRENGTH_MAXIMUM_LEVEL, [lamp.levels() as i32]);
        characteristics.set(FLASH_INFO_STRENGTH_DEFAULT_LEVEL, [lamp.default_level() as i32]);
    }
    if let Some(ranges) = camera.abilities.manual() {
        let [least, most] = [1.0, ranges.most_gain].map(Exposure::sensitivity_of);
        characteristics.set(
            SENSOR_INFO_EXPOSURE_TIME_RANGE,
            [*ranges.times.start(), *ranges.times.end()].map(nanoseconds),
        );
        characteristics.set(SENSOR_INFO_MAX_FRAME_DURATION, [nanoseconds(ranges.longest_frame)]);
        characteristics.set(SENSOR_INFO_SENSITIVITY_RANGE, [least, most]);
        characteristics.set(SENSOR_MAX_ANALOG_SENSITIVITY, [most]);
        characteristics.set(LENS_INFO_AVAILABLE_FILTER_DENSITIES, [0.0]);
    }
}

impl Modes {
    pub fn read(camera: &Camera, request: &Metadata) -> Self {
        let [controls, exposures, flashes] = offered(camera);
        let mode = |tag, offered: &[u8], default| {
            request.one(tag).filter(|it| offered.contains(it)).unwrap_or(default)
        };
        let control = mode(CONTROL_MODE, &controls, CONTROL_AUTO);
        let time = |tag: &Tag<i64>, default| {
            request.one(tag).map_or(default, |it| Duration::from_nanos(it.max(0) as u64))
        };
        Self {
            control,
            exposure: if control == OFF { OFF } else { mode(CONTROL_AE_MODE, &exposures, AE_ON) },
            flash: mode(FLASH_MODE, &flashes, OFF),
            manual: Exposure {
                time: time(SENSOR_EXPOSURE_TIME, FIRST_EXPOSURE.time),
                gain: request.one(SENSOR_SENSITIVITY).map_or(FIRST_EXPOSURE.gain, Exposure::gain_of),
                frame: time(SENSOR_FRAME_DURATION, FIRST_EXPOSURE.frame),
            },
            black_level_lock: mode(BLACK_LEVEL_LOCK, &[1], OFF),
        }
    }

    /// What the manual template asks.
    pub fn all_off() -> Metadata {
        let mut request = Metadata::default();
        request.set(CONTROL_MODE, [OFF]);
        request
    }

    /// `adjustments`, with what these modes overrule.
    pub fn overrule(&self, adjustments: Adjustments) -> Adjustments {
        let flash = match (self.exposure, self.flash) {
            (AE_AUTO_FLASH, _) => FlashMode::Auto,
            (AE_ALWAYS_FLASH, _) => FlashMode::Always,
            (_, FLASH_SINGLE) => FlashMode::Single,
            (_, FLASH_TORCH) => FlashMode::Torch,
            _ => FlashMode::Off,
        };
        let adjustments =
            Adjustments { flash, manual: (self.exposure == OFF).then_some(self.manual), ..adjustments };
        match self.control {
            OFF => Adjustments {
                white_balance: WhiteBalance::Held,
                focus_mode: FocusMode::Manual,
                ..adjustments
            },
            _ => adjustments,
        }
    }

    pub fn write(&self, camera: &Camera, metadata: &mut Metadata) {
        metadata.set(CONTROL_MODE, [self.control]);
        metadata.set(CONTROL_AE_MODE, [self.exposure]);
        metadata.set(FLASH_MODE, [self.flash]);
        if camera.has_manual_sensor() {
            write_exposure(self.manual, metadata);
            metadata.set(BLACK_LEVEL_LOCK, [self.black_level_lock]);
            metadata.set(LENS_FILTER_DENSITY, [0.0]);
        }
    }
}

pub fn report(camera: &Camera, status: &Status, result: &mut Metadata) {
    let lamp = if status.is_lit { FLASH_FIRED } else { FLASH_READY };
    result.set(FLASH_STATE, [if camera.has_flash() { lamp } else { FLASH_UNAVAILABLE }]);
    status
        .exposed
        .filter(|_| camera.has_manual_sensor())
        .into_iter()
        .for_each(|it| write_exposure(it, result));
}

fn write_exposure(exposure: Exposure, metadata: &mut Metadata) {
    metadata.set(SENSOR_EXPOSURE_TIME, [nanoseconds(exposure.time)]);
    metadata.set(SENSOR_FRAME_DURATION, [nanoseconds(exposure.frame)]);
    metadata.set(SENSOR_SENSITIVITY, [exposure.sensitivity()]);
}
