//! The `android.lens` keys. Distances are in dioptres, and zero is infinity.

use v4l2_hal::board::Optics;
use v4l2_hal::camera::{Adjustments, Camera, FocusMode, FocusState, Status};

use crate::metadata::tags::*;
use crate::metadata::Metadata;

/// V4L2 gives a lens's position no unit. The near end of its travel is called 10 cm, and said to be uncalibrated.
const NEAREST: f32 = 10.0;
const UNCALIBRATED: u8 = 0;

/// A point is sharp while it spreads over no more than this many pixels.
const CIRCLE_OF_CONFUSION: f32 = 2.0;

pub fn describe(camera: &Camera, characteristics: &mut Metadata) {
    characteristics
        .set(LENS_INFO_MINIMUM_FOCUS_DISTANCE, [if camera.abilities.focuses() { NEAREST } else { 0.0 }]);
    characteristics.set(LENS_INFO_FOCUS_DISTANCE_CALIBRATION, [UNCALIBRATED]);
    if let Some(optics) = camera.optics {
        let height = optics.sensor_width * camera.array.height as f32 / camera.array.width as f32;
        characteristics.set(SENSOR_INFO_PHYSICAL_SIZE, [optics.sensor_width, height]);
        characteristics.set(LENS_INFO_AVAILABLE_FOCAL_LENGTHS, [optics.focal_length]);
        characteristics.set(LENS_INFO_AVAILABLE_APERTURES, [optics.aperture]);
        characteristics.set(LENS_INFO_HYPERFOCAL_DISTANCE, [hyperfocal_distance(camera, optics)]);
    }
}

/// The share of the lens's travel that a request asks for.
pub fn read(request: &Metadata) -> f32 {
    request.one(LENS_FOCUS_DISTANCE).map_or(0.0, |dioptres| dioptres / NEAREST)
}

pub fn write(camera: &Camera, adjustments: &Adjustments, metadata: &mut Metadata) {
    if camera.abilities.focus_modes().contains(&FocusMode::Manual) {
        metadata.set(LENS_FOCUS_DISTANCE, [adjustments.nearness * NEAREST]);
    }
    if let Some(optics) = camera.optics {
        metadata.set(LENS_FOCAL_LENGTH, [optics.focal_length]);
        metadata.set(LENS_APERTURE, [optics.aperture]);
    }
}

pub fn report(camera: &Camera, status: &Status, result: &mut Metadata) {
    let is_moving = matches!(status.focus, FocusState::Scanning | FocusState::Sweeping);
    result.set(LENS_STATE, [is_moving.into()]);
    if let Some(optics) = camera.optics {
        let depth = hyperfocal_distance(camera, optics);
        let distance = if camera.abilities.focuses() { status.applied.nearness * NEAREST } else { depth };
        result.set(LENS_FOCUS_RANGE, [distance + depth, (distance - depth).max(0.0)]);
    }
}

fn hyperfocal_distance(camera: &Camera, optics: Optics) -> f32 {
    let blur = CIRCLE_OF_CONFUSION * optics.sensor_width / camera.array.width as f32;
    (1000.0 * optics.aperture * blur / optics.focal_length.powi(2)).min(NEAREST)
}
