//! The `android.lens` keys. Distances are in dioptres, and zero is infinity.

use v4l2_hal::board::{Facing, Optics};
use v4l2_hal::camera::{Adjustments, Camera, FocusMode, Status};

use crate::metadata::tags::*;
use crate::metadata::Metadata;

/// V4L2 gives a lens's position no unit. The near end of its travel is called 10 cm, and said to be uncalibrated.
const NEAREST: f32 = 10.0;
const UNCALIBRATED: u8 = 0;
const POSE_UNDEFINED: u8 = 2;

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
    if write_pose(camera, characteristics) {
        characteristics.set(LENS_POSE_REFERENCE, [POSE_UNDEFINED]);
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
    result.set(LENS_STATE, [status.lens_moves.into()]);
    write_pose(camera, result);
    if let Some(optics) = camera.optics {
        let depth = hyperfocal_distance(camera, optics);
        let distance = if camera.abilities.focuses() { status.applied.nearness * NEAREST } else { depth };
        result.set(LENS_FOCUS_RANGE, [distance + depth, (distance - depth).max(0.0)]);
    }
}

/// A logical camera and its members must have these keys, and this says whether the camera is one. Nothing is
/// calibrated: the lens is an ideal one that looks straight out of its side of the device.
fn write_pose(camera: &Camera, metadata: &mut Metadata) -> bool {
    let Some(optics) = camera.optics.filter(|_| camera.is_logical() || camera.is_member) else {
        return false;
    };
    let (sin, cos) = (camera.orientation as f32 / 2.0).to_radians().sin_cos();
    let rotation = if camera.facing == Facing::Back { [cos, -sin, 0.0, 0.0] } else { [0.0, 0.0, cos, sin] };
    let [width, height] = [camera.array.width, camera.array.height].map(|side| side as f32);
    let focal_length = optics.focal_length * width / optics.sensor_width;
    metadata.set(LENS_POSE_ROTATION, rotation);
    metadata.set(LENS_POSE_TRANSLATION, [0.0; 3]);
    metadata.set(LENS_INTRINSIC_CALIBRATION, [focal_length, focal_length, width / 2.0, height / 2.0, 0.0]);
    metadata.set(LENS_DISTORTION, [0.0; 5]);
    true
}

fn hyperfocal_distance(camera: &Camera, optics: Optics) -> f32 {
    let blur = CIRCLE_OF_CONFUSION * optics.sensor_width / camera.array.width as f32;
    (1000.0 * optics.aperture * blur / optics.focal_length.powi(2)).min(NEAREST)
}
