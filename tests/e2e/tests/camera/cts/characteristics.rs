//! After `ExtendedCameraCharacteristicsTest`, the checks in `StaticMetadata`, and camera1's `Parameters`.

use std::collections::BTreeSet;

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::{Key, Rational};
use v4l2_hal_client::camera::{Camera, Facing, Provider};
use v4l2_hal_gralloc::PixelFormat;

use super::{active_array, FULL_HD};
use crate::stage::Case;
use crate::{QVGA, VGA};

const OFF: u8 = 0;
const ON_OR_AUTO: u8 = 1;
const FAST: u8 = 1;
const HIGH_QUALITY: u8 = 2;
const USE_SCENE_MODE: u8 = 2;
const LEVEL_EXTERNAL: u8 = 4;
const ANTIBANDING_FIXED: [u8; 2] = [1, 2];
const ANTIBANDING_AUTO: u8 = 3;
const PATTERNS: [i32; 2] = [0, 1];
const AE_WITH_FLASH: [u8; 2] = [2, 3];
const DEEPEST_PIPELINE: u8 = 8;

/// A list of modes, and the one that it must hold.
const REQUIRED_MODES: [(Key<u8>, u8); 9] = [
    (CONTROL_AE_AVAILABLE_MODES, ON_OR_AUTO),
    (CONTROL_AWB_AVAILABLE_MODES, ON_OR_AUTO),
    (CONTROL_AVAILABLE_MODES, ON_OR_AUTO),
    (CONTROL_AVAILABLE_EFFECTS, OFF),
    (CONTROL_AVAILABLE_VIDEO_STABILIZATION_MODES, OFF),
    (LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION, OFF),
    (STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES, OFF),
    (STATISTICS_INFO_AVAILABLE_HOT_PIXEL_MAP_MODES, OFF),
    (STATISTICS_INFO_AVAILABLE_LENS_SHADING_MAP_MODES, OFF),
];

pub const CASES: &[Case] = &[
    ("mandatory keys and camera1", |_, camera| camera.characteristics().check().unwrap()),
    ("sizes", sizes),
    ("durations", durations),
    ("frame rates", frame_rates),
    ("thumbnails", thumbnails),
    ("modes", modes),
    ("exposure and focus", exposure_and_focus),
    ("limits", limits),
    ("vendor tags", |provider, camera| {
        provider.check_vendor_keys(camera.characteristics().metadata()).unwrap()
    }),
];

fn sizes(_: &Provider, camera: &Camera) {
    let (about, array) = (camera.characteristics(), active_array(camera));
    let [jpeg, yuv, private] =
        [PixelFormat::BLOB, PixelFormat::YCBCR_420_888, PixelFormat::IMPLEMENTATION_DEFINED]
            .map(|format| about.sizes(format));
    let video =
        about.video_sizes().into_iter().find(|&size| FULL_HD.covers(size)).expect("a size runs at 30 fps");
    assert_eq!(jpeg[0], array, "the largest JPEG is the active array");
    for size in [FULL_HD, Size::new(1280, 720), VGA, QVGA].into_iter().filter(|&size| array.covers(size)) {
        assert!(jpeg.contains(&size), "there is no JPEG of {size}");
        assert!(yuv.contains(&size) || !video.covers(size), "there is no YUV of {size}");
    }
    assert_eq!(yuv, private);
    for list in [&jpeg, &yuv] {
        assert!(list.windows(2).all(|pair| pair[0] != pair[1]), "a size is listed twice: {list:?}");
        assert!(list.iter().all(|&size| array.covers(size)), "a size exceeds {array}: {list:?}");
    }
    assert!(yuv.iter().all(|size| size.width % 2 == 0 && size.height % 2 == 0), "{yuv:?}");
    let [width, height] = about.metadata().rows(SENSOR_INFO_PIXEL_ARRAY_SIZE)[0];
    let [left, top, ..] = about.metadata().rows::<_, 4>(SENSOR_INFO_ACTIVE_ARRAY_SIZE)[0];
    assert!(left >= 0 && top >= 0 && Size::new((width - left) as u32, (height - top) as u32).covers(array));
}

fn durations(_: &Provider, camera: &Camera) {
    let about = camera.characteristics();
    let stalls = about.metadata().rows::<_, 4>(SCALER_AVAILABLE_STALL_DURATIONS);
    let jpeg = i64::from(PixelFormat::BLOB.0);
    assert!(
        stalls.iter().all(|&[format, .., stall]| stall == 0 || (format == jpeg && stall > 0)),
        "{stalls:?}"
    );
    for size in about.photo_sizes() {
        let row = [jpeg, size.width.into(), size.height.into()];
        assert!(stalls.iter().any(|stall| stall.starts_with(&row)), "a JPEG of {size} has no stall duration");
    }
}

fn frame_rates(_: &Provider, camera: &Camera) {
    let (about, format) = (camera.characteristics(), PixelFormat::YCBCR_420_888);
    let rate = |size| about.min_frame_duration(format, size).unwrap().as_secs_f64().recip();
    let (ranges, sizes) = (about.fps_ranges(), about.sizes(format));
    let fastest = sizes.iter().map(|&size| rate(size).round() as i32).max().unwrap();
    assert!(ranges.iter().all(|&[min, max]| 0 < min && min <= max && max <= fastest), "{ranges:?}");
    assert_eq!(BTreeSet::from_iter(&ranges).len(), ranges.len(), "{ranges:?}");
    // The rate of the largest size, and that of video.
    for top in [rate(sizes[0]), 30.0] {
        let ending: Vec<_> = ranges.iter().filter(|range| (f64::from(range[1]) - top).abs() < 1.0).collect();
        assert!(ending.iter().any(|range| range[0] == range[1]), "{ranges:?} lacks a fixed {top}");
        assert!(ending.iter().any(|range| range[0] <= 15), "{ranges:?} lacks one from 15 or less to {top}");
    }
}

fn thumbnails(_: &Provider, camera: &Camera) {
    let sizes = camera.characteristics().metadata().rows(JPEG_AVAILABLE_THUMBNAIL_SIZES);
    assert_eq!(sizes[0], [0, 0]);
    assert!(sizes.is_sorted_by_key(|[width, height]| (width * height, *width)), "{sizes:?}");
    let ([width, height], photo) = (sizes[sizes.len() - 1], camera.characteristics().photo_sizes()[0]);
    let ratios = [f64::from(width) / f64::from(height), f64::from(photo.width) / f64::from(photo.height)];
    assert!((ratios[0] - ratios[1]).abs() < 0.01, "{width}x{height} has not the shape of {photo}");
}

fn modes(_: &Provider, camera: &Camera) {
    let about = camera.characteristics().metadata();
    for (list, mode) in REQUIRED_MODES {
        assert!(
            about.count(list.tag).is_none() || about.get(list).contains(&mode),
            "{} lacks {mode}",
            list.tag
        );
    }
    for list in [
        COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES,
        NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES,
        SHADING_AVAILABLE_MODES,
    ] {
        let modes = about.get(list);
        assert_eq!(modes.contains(&FAST), modes.contains(&HIGH_QUALITY), "{}", list.tag);
    }
    let antibanding = about.get(CONTROL_AE_AVAILABLE_ANTIBANDING_MODES);
    assert!(
        antibanding.contains(&ANTIBANDING_AUTO)
            || ANTIBANDING_FIXED.iter().all(|mode| antibanding.contains(mode))
    );
    let has_scenes = about.get(CONTROL_AVAILABLE_SCENE_MODES) != [OFF];
    assert!(!has_scenes || about.get(CONTROL_AVAILABLE_MODES).contains(&USE_SCENE_MODE));
    let patterns = about.get(SENSOR_AVAILABLE_TEST_PATTERN_MODES);
    assert!(
        PATTERNS.iter().all(|pattern| patterns.contains(pattern)),
        "the privacy toggle needs a solid colour"
    );
}

fn exposure_and_focus(_: &Provider, camera: &Camera) {
    let about = camera.characteristics().metadata();
    let (modes, has_flash) =
        (about.get(CONTROL_AE_AVAILABLE_MODES), about.one(FLASH_INFO_AVAILABLE) == Some(1));
    assert_eq!(AE_WITH_FLASH.map(|mode| modes.contains(&mode)), [has_flash; 2], "{modes:?}");
    let [least, most] = about.rows(CONTROL_AE_COMPENSATION_RANGE)[0];
    let Rational(numerator, denominator) = about.one(CONTROL_AE_COMPENSATION_STEP).unwrap();
    assert!(denominator > 0);
    if [least, most] != [0, 0] {
        let step = f64::from(numerator) / f64::from(denominator);
        assert!(step <= 0.5 && f64::from(least) * step <= -2.0 && f64::from(most) * step >= 2.0);
    }
    let (focus, nearest) =
        (about.get(CONTROL_AF_AVAILABLE_MODES), about.one(LENS_INFO_MINIMUM_FOCUS_DISTANCE).unwrap());
    assert!(nearest >= 0.0);
    assert!(
        focus.contains(if nearest > 0.0 { &ON_OR_AUTO } else { &OFF }),
        "{focus:?} with {nearest} dioptres"
    );
}

fn limits(_: &Provider, camera: &Camera) {
    let about = camera.characteristics().metadata();
    let [raw, processed, stalling] = about.rows(REQUEST_MAX_NUM_OUTPUT_STREAMS)[0];
    assert!(raw == 0 && processed >= 2 && stalling >= 1);
    assert!((1..=DEEPEST_PIPELINE).contains(&about.one(REQUEST_PIPELINE_MAX_DEPTH).unwrap()));
    assert!(about.one(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM).unwrap() >= 1.0);
    assert_eq!(about.one(STATISTICS_INFO_MAX_FACE_COUNT), Some(0));
    assert_eq!(about.one(SENSOR_READOUT_TIMESTAMP), Some(OFF), "cameraserver would trust the readout time");
    if camera.facing() == Facing::External {
        assert_eq!(about.one(INFO_SUPPORTED_HARDWARE_LEVEL), Some(LEVEL_EXTERNAL));
    }
}
