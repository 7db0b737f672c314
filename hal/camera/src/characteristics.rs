//! A camera's static metadata, derived from what its driver offers.

use std::time::Duration;

use v4l2_hal::camera::{centred, Camera};
use v4l2_hal::image::Size;
use v4l2_hal_gralloc::PixelFormat;

use crate::metadata::tags::*;
use crate::metadata::{Metadata, Rational};
use crate::settings::{nanoseconds, Settings, FIXED, LOCATION_KEYS};
use crate::streams::{FORMATS, MOST_JPEG_STREAMS, MOST_YUV_STREAMS};

pub const MAX_ZOOM: u32 = 4;

/// Requests in flight, and so the buffers that each stream needs.
pub const PIPELINE_DEPTH: u8 = 4;

const LEVEL_EXTERNAL: u8 = 4;
const FACING_EXTERNAL: u8 = 2;
const BACKWARD_COMPATIBLE: u8 = 0;
const CROP_CENTER_ONLY: u8 = 0;
/// The source that Android calls UNKNOWN is `CLOCK_MONOTONIC`.
const TIMESTAMPS_MONOTONIC: u8 = 0;
const LATENCY_UNKNOWN: i32 = -1;
const OUTPUT: i32 = 0;
const NO: u8 = 0;

/// The smallest JPEG buffer that the framework makes. The largest must be above it.
const SMALLEST_JPEG_BUFFER: u64 = (256 << 10) + 8;

/// Android wants a range that reaches down to this for each top rate.
const LOW_FPS: i32 = 15;

/// Pixels that a slow board compresses in a microsecond.
const JPEG_PIXELS_PER_MICROSECOND: u64 = 40;

pub fn characteristics(camera: &Camera) -> Metadata {
    let mut metadata = Metadata::default();
    describe_device(camera, &mut metadata);
    describe_controls(camera, &mut metadata);
    describe_streams(camera, &mut metadata);
    let (preview, location) = (Settings::preview(camera), LOCATION_KEYS.map(|key| key as i32));
    let own_keys: Vec<_> = metadata.keys().collect();
    metadata.set(REQUEST_AVAILABLE_CHARACTERISTICS_KEYS, own_keys);
    metadata.set(REQUEST_AVAILABLE_REQUEST_KEYS, preview.request().keys().chain(location));
    metadata.set(REQUEST_AVAILABLE_RESULT_KEYS, preview.result(Duration::ZERO).keys().chain(location));
    metadata
}

/// The characteristics that could depend on a session's streams.
pub fn session_characteristics() -> Metadata {
    let mut metadata = Metadata::default();
    metadata.set(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM, [MAX_ZOOM as f32]);
    metadata
}

fn describe_device(camera: &Camera, metadata: &mut Metadata) {
    let [width, height] = sides(camera.array);
    metadata.set(INFO_SUPPORTED_HARDWARE_LEVEL, [LEVEL_EXTERNAL]);
    metadata.set(REQUEST_AVAILABLE_CAPABILITIES, [BACKWARD_COMPATIBLE]);
    metadata.set(LENS_FACING, [FACING_EXTERNAL]);
    metadata.set(LENS_INFO_MINIMUM_FOCUS_DISTANCE, [0.0]);
    metadata.set(FLASH_INFO_AVAILABLE, [NO]);
    metadata.set(SENSOR_ORIENTATION, [0]);
    metadata.set(SENSOR_INFO_ACTIVE_ARRAY_SIZE, [0, 0, width, height]);
    metadata.set(SENSOR_INFO_PRE_CORRECTION_ACTIVE_ARRAY_SIZE, [0, 0, width, height]);
    metadata.set(SENSOR_INFO_PIXEL_ARRAY_SIZE, [width, height]);
    metadata.set(SENSOR_INFO_TIMESTAMP_SOURCE, [TIMESTAMPS_MONOTONIC]);
    // Without this the framework takes each shutter's readout time for a real one.
    metadata.set(SENSOR_READOUT_TIMESTAMP, [NO]);
    metadata.set(REQUEST_PARTIAL_RESULT_COUNT, [1]);
    metadata.set(REQUEST_PIPELINE_MAX_DEPTH, [PIPELINE_DEPTH]);
    metadata.set(SYNC_MAX_LATENCY, [LATENCY_UNKNOWN]);
}

fn describe_controls(camera: &Camera, metadata: &mut Metadata) {
    for fixed in FIXED {
        fixed.list.into_iter().for_each(|list| metadata.set(list, [fixed.value]));
    }
    metadata.set(CONTROL_AE_AVAILABLE_TARGET_FPS_RANGES, fps_ranges(camera).into_iter().flatten());
    metadata.set(CONTROL_AE_COMPENSATION_RANGE, [0, 0]);
    metadata.set(CONTROL_AE_COMPENSATION_STEP, [Rational(0, 1)]);
    metadata.set(CONTROL_AE_LOCK_AVAILABLE, [NO]);
    metadata.set(CONTROL_AWB_LOCK_AVAILABLE, [NO]);
    metadata.set(CONTROL_MAX_REGIONS, [0; 3]);
    metadata.set(STATISTICS_INFO_MAX_FACE_COUNT, [0]);
    metadata.set(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM, [MAX_ZOOM as f32]);
    metadata.set(SCALER_CROPPING_TYPE, [CROP_CENTER_ONLY]);
}

fn describe_streams(camera: &Camera, metadata: &mut Metadata) {
    let sizes = camera.sizes();
    let streams = || FORMATS.into_iter().flat_map(|format| sizes.iter().map(move |&size| (format, size)));
    let timed = |format: PixelFormat, size: Size, time| {
        [format.0.into(), size.width.into(), size.height.into(), nanoseconds(time)]
    };
    let fastest = |(format, size)| timed(format, size, camera.frame_duration(size).unwrap_or_default());
    let stall = |(format, size): (PixelFormat, Size)| {
        let pixels = if format == PixelFormat::BLOB { size.area() } else { 0 };
        timed(format, size, Duration::from_micros(pixels / JPEG_PIXELS_PER_MICROSECOND))
    };
    let configuration =
        |(format, size): (PixelFormat, Size)| [format.0, size.width as i32, size.height as i32, OUTPUT];
    metadata.set(SCALER_AVAILABLE_STREAM_CONFIGURATIONS, streams().flat_map(configuration));
    metadata.set(SCALER_AVAILABLE_MIN_FRAME_DURATIONS, streams().flat_map(fastest));
    metadata.set(SCALER_AVAILABLE_STALL_DURATIONS, streams().flat_map(stall));
    metadata.set(REQUEST_MAX_NUM_OUTPUT_STREAMS, [0, MOST_YUV_STREAMS as i32, MOST_JPEG_STREAMS as i32]);
    metadata.set(JPEG_MAX_SIZE, [(camera.array.area() * 3 / 2 + SMALLEST_JPEG_BUFFER) as i32]);
    metadata.set(
        JPEG_AVAILABLE_THUMBNAIL_SIZES,
        [Size::default()].into_iter().chain(thumbnail_sizes(camera)).flat_map(sides),
    );
}

fn sides(size: Size) -> [i32; 2] {
    [size.width as i32, size.height as i32]
}

/// Each of the camera's rates as a fixed range, and as one that lets it slow down in dim light.
pub fn fps_ranges(camera: &Camera) -> Vec<[i32; 2]> {
    let rates = camera.frame_rates().into_iter().filter_map(|rate| i32::try_from(rate).ok());
    let mut ranges: Vec<_> = rates.flat_map(|rate| [[rate.min(LOW_FPS), rate], [rate, rate]]).collect();
    ranges.dedup();
    ranges
}

/// From the smallest, in the proportions of the largest photo.
pub fn thumbnail_sizes(camera: &Camera) -> Vec<Size> {
    let fitted = |side| centred(Size::new(side, side).into(), camera.array).size;
    [160, 320]
        .map(fitted)
        .map(|size| Size::new(size.width.next_multiple_of(2), size.height.next_multiple_of(2)))
        .into()
}
