//! The keys that every backward-compatible camera must have, as tables.

use super::metadata::tags::*;
use super::metadata::Tag;

/// How many values a key has.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// Exactly so many.
    Exactly(usize),
    /// One row or more, of so many each.
    Rows(usize),
}

use Shape::{Exactly, Rows};

impl Shape {
    pub fn fits(self, count: usize) -> bool {
        match self {
            Exactly(expected) => count == expected,
            Rows(columns) => count > 0 && count.checked_rem(columns) == Some(0),
        }
    }
}

/// Characteristics of every camera.
pub const STATIC: &[(Tag, Shape)] = &[
    (COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES.tag, Rows(1)),
    (CONTROL_AE_AVAILABLE_ANTIBANDING_MODES.tag, Rows(1)),
    (CONTROL_AE_AVAILABLE_MODES.tag, Rows(1)),
    (CONTROL_AE_AVAILABLE_TARGET_FPS_RANGES.tag, Rows(2)),
    (CONTROL_AE_COMPENSATION_RANGE.tag, Exactly(2)),
    (CONTROL_AE_COMPENSATION_STEP.tag, Exactly(1)),
    (CONTROL_AE_LOCK_AVAILABLE.tag, Exactly(1)),
    (CONTROL_AF_AVAILABLE_MODES.tag, Rows(1)),
    (CONTROL_AVAILABLE_EFFECTS.tag, Rows(1)),
    (CONTROL_AVAILABLE_MODES.tag, Rows(1)),
    (CONTROL_AVAILABLE_SCENE_MODES.tag, Rows(1)),
    (CONTROL_AVAILABLE_VIDEO_STABILIZATION_MODES.tag, Rows(1)),
    (CONTROL_AWB_AVAILABLE_MODES.tag, Rows(1)),
    (CONTROL_AWB_LOCK_AVAILABLE.tag, Exactly(1)),
    (CONTROL_MAX_REGIONS.tag, Exactly(3)),
    (FLASH_INFO_AVAILABLE.tag, Exactly(1)),
    (INFO_SUPPORTED_HARDWARE_LEVEL.tag, Exactly(1)),
    (JPEG_AVAILABLE_THUMBNAIL_SIZES.tag, Rows(2)),
    (JPEG_MAX_SIZE.tag, Exactly(1)),
    (LENS_FACING.tag, Exactly(1)),
    (NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES.tag, Rows(1)),
    (REQUEST_AVAILABLE_CAPABILITIES.tag, Rows(1)),
    (REQUEST_AVAILABLE_CHARACTERISTICS_KEYS.tag, Rows(1)),
    (REQUEST_AVAILABLE_REQUEST_KEYS.tag, Rows(1)),
    (REQUEST_AVAILABLE_RESULT_KEYS.tag, Rows(1)),
    (REQUEST_MAX_NUM_OUTPUT_STREAMS.tag, Exactly(3)),
    (REQUEST_PARTIAL_RESULT_COUNT.tag, Exactly(1)),
    (REQUEST_PIPELINE_MAX_DEPTH.tag, Exactly(1)),
    (SCALER_AVAILABLE_MAX_DIGITAL_ZOOM.tag, Exactly(1)),
    (SCALER_AVAILABLE_MIN_FRAME_DURATIONS.tag, Rows(4)),
    (SCALER_AVAILABLE_STALL_DURATIONS.tag, Rows(4)),
    (SCALER_AVAILABLE_STREAM_CONFIGURATIONS.tag, Rows(4)),
    (SCALER_CROPPING_TYPE.tag, Exactly(1)),
    (SENSOR_INFO_ACTIVE_ARRAY_SIZE.tag, Exactly(4)),
    (SENSOR_INFO_PIXEL_ARRAY_SIZE.tag, Exactly(2)),
    (SENSOR_INFO_TIMESTAMP_SOURCE.tag, Exactly(1)),
    (SENSOR_ORIENTATION.tag, Exactly(1)),
    (SHADING_AVAILABLE_MODES.tag, Rows(1)),
    (STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES.tag, Rows(1)),
    (STATISTICS_INFO_MAX_FACE_COUNT.tag, Exactly(1)),
    (SYNC_MAX_LATENCY.tag, Exactly(1)),
    // From LIMITED on, which EXTERNAL counts as.
    (LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION.tag, Rows(1)),
    (LENS_INFO_MINIMUM_FOCUS_DISTANCE.tag, Exactly(1)),
];

/// Characteristics that only a camera of level EXTERNAL may lack.
pub const STATIC_BUILT_IN: &[(Tag, Shape)] = &[
    (LENS_INFO_AVAILABLE_FOCAL_LENGTHS.tag, Rows(1)),
    (LENS_INFO_HYPERFOCAL_DISTANCE.tag, Exactly(1)),
    (SENSOR_INFO_PHYSICAL_SIZE.tag, Exactly(2)),
];

/// Request keys that are also in every result.
pub const CONTROLS: &[Tag] = &[
    COLOR_CORRECTION_ABERRATION_MODE.tag,
    CONTROL_AE_ANTIBANDING_MODE.tag,
    CONTROL_AE_EXPOSURE_COMPENSATION.tag,
    CONTROL_AE_LOCK.tag,
    CONTROL_AE_MODE.tag,
    CONTROL_AE_PRECAPTURE_TRIGGER.tag,
    CONTROL_AE_TARGET_FPS_RANGE.tag,
    CONTROL_AF_MODE.tag,
    CONTROL_AF_TRIGGER.tag,
    CONTROL_AWB_LOCK.tag,
    CONTROL_AWB_MODE.tag,
    CONTROL_CAPTURE_INTENT.tag,
    CONTROL_EFFECT_MODE.tag,
    CONTROL_MODE.tag,
    CONTROL_SCENE_MODE.tag,
    CONTROL_VIDEO_STABILIZATION_MODE.tag,
    FLASH_MODE.tag,
    LENS_OPTICAL_STABILIZATION_MODE.tag,
    SCALER_CROP_REGION.tag,
    STATISTICS_FACE_DETECT_MODE.tag,
];

/// Request keys that are in a result only when its request had a JPEG.
pub const JPEG_CONTROLS: &[Tag] =
    &[JPEG_ORIENTATION.tag, JPEG_QUALITY.tag, JPEG_THUMBNAIL_QUALITY.tag, JPEG_THUMBNAIL_SIZE.tag];

/// Request keys that only a camera of level EXTERNAL may lack.
pub const CONTROLS_BUILT_IN: &[Tag] = &[LENS_FOCAL_LENGTH.tag];

/// Keys of every result that no request has.
pub const STATES: &[Tag] = &[
    CONTROL_AE_STATE.tag,
    CONTROL_AF_STATE.tag,
    CONTROL_AWB_STATE.tag,
    FLASH_STATE.tag,
    REQUEST_PIPELINE_DEPTH.tag,
    SENSOR_TIMESTAMP.tag,
];

/// Result keys that only a camera of level EXTERNAL may lack.
pub const STATES_BUILT_IN: &[Tag] = &[LENS_STATE.tag, LENS_FOCUS_RANGE.tag, SENSOR_ROLLING_SHUTTER_SKEW.tag];
