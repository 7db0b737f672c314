//! A camera's static metadata, derived from what its driver offers.

use std::time::Duration;

use v4l2_hal::board::Facing;
use v4l2_hal::camera::Camera;
use v4l2_hal::image::Size;
use v4l2_hal_gralloc::PixelFormat;

use crate::metadata::tags::*;
use crate::metadata::Metadata;
use crate::settings::{self, nanoseconds, Settings};
use crate::streams::{FORMATS, MOST_JPEG_STREAMS, MOST_YUV_STREAMS};

/// Requests in flight, and so the buffers that each stream needs.
pub const PIPELINE_DEPTH: u8 = 4;

const LEVEL_LIMITED: u8 = 0;
const LEVEL_EXTERNAL: u8 = 4;
const BACKWARD_COMPATIBLE: u8 = 0;
const MANUAL_SENSOR: u8 = 1;
const READ_SENSOR_SETTINGS: u8 = 5;
const LOGICAL_MULTI_CAMERA: u8 = 11;
/// No wire keeps the members of a logical camera in step.
const SYNC_APPROXIMATE: u8 = 0;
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

/// What a camera may take to change to a slower mode for a still, and back.
const CHANGE_OF_MODE: Duration = Duration::from_secs(1);

pub fn characteristics(camera: &Camera) -> Metadata {
    let mut metadata = Metadata::default();
    describe_device(camera, &mut metadata);
    settings::describe(camera, &mut metadata);
    describe_streams(camera, &mut metadata);
    let own_keys: Vec<_> = metadata.keys().collect();
    let [request_keys, result_keys] = Settings::keys(camera);
    metadata.set(REQUEST_AVAILABLE_CHARACTERISTICS_KEYS, own_keys);
    metadata.set(REQUEST_AVAILABLE_REQUEST_KEYS, request_keys);
    metadata.set(REQUEST_AVAILABLE_RESULT_KEYS, result_keys);
    metadata
}

/// The characteristics that could depend on a session's streams.
pub fn session_characteristics(camera: &Camera) -> Metadata {
    let mut metadata = Metadata::default();
    settings::describe_zoom(camera, &mut metadata);
    metadata
}

fn describe_device(camera: &Camera, metadata: &mut Metadata) {
    let [width, height] = sides(camera.array);
    let (level, facing) = match camera.facing {
        Facing::Front => (LEVEL_LIMITED, 0),
        Facing::Back => (LEVEL_LIMITED, 1),
        Facing::External => (LEVEL_EXTERNAL, 2),
    };
    metadata.set(INFO_SUPPORTED_HARDWARE_LEVEL, [level]);
    let capabilities = [
        (BACKWARD_COMPATIBLE, true),
        (MANUAL_SENSOR, camera.has_manual_sensor()),
        (READ_SENSOR_SETTINGS, camera.has_manual_sensor()),
        (LOGICAL_MULTI_CAMERA, camera.is_logical()),
    ];
    metadata
        .set(REQUEST_AVAILABLE_CAPABILITIES, capabilities.into_iter().filter(|row| row.1).map(|row| row.0));
    if camera.is_logical() {
        metadata.set(
            LOGICAL_MULTI_CAMERA_PHYSICAL_IDS,
            camera.members.iter().flat_map(|member| id_bytes(member)),
        );
        metadata.set(LOGICAL_MULTI_CAMERA_SENSOR_SYNC_TYPE, [SYNC_APPROXIMATE]);
    }
    metadata.set(LENS_FACING, [facing]);
    metadata.set(SENSOR_ORIENTATION, [camera.orientation as i32]);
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

fn describe_streams(camera: &Camera, metadata: &mut Metadata) {
    let sizes = camera.sizes();
    let streams = || FORMATS.into_iter().flat_map(|format| sizes.iter().map(move |&size| (format, size)));
    let timed = |format: PixelFormat, size: Size, time| {
        [format.0.into(), size.width.into(), size.height.into(), nanoseconds(time)]
    };
    let fastest = |(format, size)| timed(format, size, camera.frame_duration(size).unwrap_or_default());
    let stall = |(format, size): (PixelFormat, Size)| {
        timed(
            format,
            size,
            if format == PixelFormat::BLOB { jpeg_stall(camera, size) } else { Duration::ZERO },
        )
    };
    let configuration =
        |(format, size): (PixelFormat, Size)| [format.0, size.width as i32, size.height as i32, OUTPUT];
    metadata.set(SCALER_AVAILABLE_STREAM_CONFIGURATIONS, streams().flat_map(configuration));
    metadata.set(SCALER_AVAILABLE_MIN_FRAME_DURATIONS, streams().flat_map(fastest));
    metadata.set(SCALER_AVAILABLE_STALL_DURATIONS, streams().flat_map(stall));
    metadata.set(REQUEST_MAX_NUM_OUTPUT_STREAMS, [0, MOST_YUV_STREAMS as i32, MOST_JPEG_STREAMS as i32]);
    metadata.set(JPEG_MAX_SIZE, [largest_jpeg(camera) as i32]);
    metadata.set(
        JPEG_AVAILABLE_THUMBNAIL_SIZES,
        [Size::default()].into_iter().chain(thumbnail_sizes(camera)).flat_map(sides),
    );
}

fn jpeg_stall(camera: &Camera, size: Size) -> Duration {
    let is_slow = camera.top_rate(size) < Settings::preview(camera).fps[1] as u32;
    Duration::from_micros(size.area() / JPEG_PIXELS_PER_MICROSECOND)
        + if is_slow { CHANGE_OF_MODE } else { Duration::ZERO }
}

fn largest_jpeg(camera: &Camera) -> u64 {
    let uncompressed = camera.array.area() * 3 / 2 + SMALLEST_JPEG_BUFFER;
    camera.limits.jpeg_bytes.map_or(uncompressed, |bytes| u64::from(bytes).max(SMALLEST_JPEG_BUFFER + 1))
}

/// A camera's id as metadata holds it: text that ends in a zero.
pub fn id_bytes(camera: &Camera) -> Vec<u8> {
    format!("{}\0", camera.id).into_bytes()
}

fn sides(size: Size) -> [i32; 2] {
    [size.width as i32, size.height as i32]
}

/// Each of the camera's rates as a fixed range, and as one that lets it slow down in dim light.
pub fn fps_ranges(camera: &Camera) -> Vec<[i32; 2]> {
    let rates = camera.frame_rates().into_iter().filter_map(|rate| i32::try_from(rate).ok());
    let mut ranges: Vec<_> = rates.flat_map(|rate| [[rate.min(LOW_FPS), rate], [rate, rate]]).collect();
    ranges.sort_unstable();
    ranges.dedup();
    ranges
}

/// From the smallest, in the proportions of the largest photo.
pub fn thumbnail_sizes(camera: &Camera) -> Vec<Size> {
    let Size { width, height } = camera.array;
    let ratio = f64::from(width.max(height)) / f64::from(width.min(height));
    let fitted = |limit: f64| {
        // Both sides are even. The long one follows from the short one, whose rounding would bend the shape more.
        let short = (limit / ratio / 2.0 + 0.01).floor().max(1.0) * 2.0;
        let long = ((short * ratio / 2.0).round() * 2.0).min(limit) as u32;
        if width >= height {
            Size::new(long, short as u32)
        } else {
            Size::new(short as u32, long)
        }
    };
    [160.0, 320.0].map(fitted).into()
}
