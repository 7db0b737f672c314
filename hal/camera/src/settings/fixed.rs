//! The keys that Android requires and that have only one value here.

use crate::metadata::tags::*;
use crate::metadata::{Metadata, Tag};

const OFF: u8 = 0;
const NO_FLICKER_SEEN: u8 = 0;

/// A request key that has one value here, and the characteristic that lists it.
struct Fixed {
    key: &'static Tag<u8>,
    list: &'static Tag<u8>,
    value: u8,
}

const fn listed(key: &'static Tag<u8>, list: &'static Tag<u8>, value: u8) -> Fixed {
    Fixed { key, list, value }
}

/// None of these is done to a picture.
const FIXED: &[Fixed] = &[
    listed(COLOR_CORRECTION_ABERRATION_MODE, COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES, OFF),
    listed(CONTROL_EFFECT_MODE, CONTROL_AVAILABLE_EFFECTS, OFF),
    listed(CONTROL_SCENE_MODE, CONTROL_AVAILABLE_SCENE_MODES, OFF),
    listed(CONTROL_VIDEO_STABILIZATION_MODE, CONTROL_AVAILABLE_VIDEO_STABILIZATION_MODES, OFF),
    listed(LENS_OPTICAL_STABILIZATION_MODE, LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION, OFF),
    listed(NOISE_REDUCTION_MODE, NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES, OFF),
    listed(SHADING_MODE, SHADING_AVAILABLE_MODES, OFF),
    listed(STATISTICS_FACE_DETECT_MODE, STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES, OFF),
    listed(STATISTICS_HOT_PIXEL_MAP_MODE, STATISTICS_INFO_AVAILABLE_HOT_PIXEL_MAP_MODES, OFF),
    listed(STATISTICS_LENS_SHADING_MAP_MODE, STATISTICS_INFO_AVAILABLE_LENS_SHADING_MAP_MODES, OFF),
];

pub fn describe(characteristics: &mut Metadata) {
    for fixed in FIXED {
        characteristics.set(fixed.list, [fixed.value]);
    }
    characteristics.set(CONTROL_MAX_REGIONS, [0; 3]);
    characteristics.set(STATISTICS_INFO_MAX_FACE_COUNT, [0]);
}

pub fn write(request: &mut Metadata) {
    FIXED.iter().for_each(|fixed| request.set(fixed.key, [fixed.value]));
}

pub fn report(result: &mut Metadata) {
    result.set(STATISTICS_SCENE_FLICKER, [NO_FLICKER_SEEN]);
}
