//! A request's settings: the templates that apps start from, what a request asks for, and the result
//! that says what was done.

use std::time::Duration;

use v4l2_hal::camera::{Camera, StillSettings};
use v4l2_hal::image::exif::Location;
use v4l2_hal::image::{Rect, Size};
use v4l2_hal_ipc::Result;

use crate::characteristics::{fps_ranges, thumbnail_sizes, MAX_ZOOM, PIPELINE_DEPTH};
use crate::error::illegal;
use crate::metadata::tags::*;
use crate::metadata::{Metadata, Tag};
use crate::wire::RequestTemplate::RequestTemplate;

const OFF: u8 = 0;
const ON: u8 = 1;
const AUTO: u8 = 1;
const ANTIBANDING_AUTO: u8 = 3;

/// A request key that has one value here, and the characteristic that lists it.
pub struct Fixed {
    pub key: &'static Tag<u8>,
    pub list: Option<&'static Tag<u8>>,
    pub value: u8,
}

const fn listed(key: &'static Tag<u8>, list: &'static Tag<u8>, value: u8) -> Fixed {
    Fixed { key, list: Some(list), value }
}

const fn off(key: &'static Tag<u8>) -> Fixed {
    Fixed { key, list: None, value: OFF }
}

/// The camera exposes and balances by itself, and nothing is done to its pictures but crop and scale.
pub const FIXED: &[Fixed] = &[
    listed(COLOR_CORRECTION_ABERRATION_MODE, COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES, OFF),
    listed(CONTROL_AE_ANTIBANDING_MODE, CONTROL_AE_AVAILABLE_ANTIBANDING_MODES, ANTIBANDING_AUTO),
    listed(CONTROL_AE_MODE, CONTROL_AE_AVAILABLE_MODES, ON),
    listed(CONTROL_AF_MODE, CONTROL_AF_AVAILABLE_MODES, OFF),
    listed(CONTROL_AWB_MODE, CONTROL_AWB_AVAILABLE_MODES, AUTO),
    listed(CONTROL_EFFECT_MODE, CONTROL_AVAILABLE_EFFECTS, OFF),
    listed(CONTROL_MODE, CONTROL_AVAILABLE_MODES, AUTO),
    listed(CONTROL_SCENE_MODE, CONTROL_AVAILABLE_SCENE_MODES, OFF),
    listed(CONTROL_VIDEO_STABILIZATION_MODE, CONTROL_AVAILABLE_VIDEO_STABILIZATION_MODES, OFF),
    listed(LENS_OPTICAL_STABILIZATION_MODE, LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION, OFF),
    listed(NOISE_REDUCTION_MODE, NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES, OFF),
    listed(SHADING_MODE, SHADING_AVAILABLE_MODES, OFF),
    listed(STATISTICS_FACE_DETECT_MODE, STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES, OFF),
    off(CONTROL_AE_LOCK),
    off(CONTROL_AWB_LOCK),
    off(FLASH_MODE),
];

/// The keys that a request has only when the app gives a location.
pub const LOCATION_KEYS: [u32; 3] =
    [JPEG_GPS_COORDINATES.id, JPEG_GPS_PROCESSING_METHOD.id, JPEG_GPS_TIMESTAMP.id];
/// `jpeg.gpsProcessingMethod` is this many bytes, its NUL included.
const METHOD_LENGTH: usize = 32;

const DEFAULT_QUALITY: u8 = 95;
const DEFAULT_FPS: i32 = 30;

const STATE_INACTIVE: u8 = 0;
const STATE_CONVERGED: u8 = 2;
const FLASH_UNAVAILABLE: u8 = 0;
const LENS_STATIONARY: u8 = 0;

/// What a request asks for, with each value brought to one that the camera has.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub fps: [i32; 2],
    /// The part of the array to show.
    pub region: Rect,
    pub still: StillSettings,
    intent: u8,
    af_trigger: u8,
    precapture_trigger: u8,
}

impl Settings {
    pub fn template(camera: &Camera, template: RequestTemplate) -> Result<Self> {
        let is_video = match template {
            RequestTemplate::PREVIEW | RequestTemplate::STILL_CAPTURE => false,
            RequestTemplate::VIDEO_RECORD | RequestTemplate::VIDEO_SNAPSHOT => true,
            _ => return Err(illegal(format!("this camera has no template {}", template.0))),
        };
        // Capture intents are numbered as their templates.
        let preview = Self::preview(camera);
        let fps = if is_video { nearest_range(camera, [DEFAULT_FPS; 2]) } else { preview.fps };
        Ok(Self { intent: template.0 as u8, fps, ..preview })
    }

    pub fn preview(camera: &Camera) -> Self {
        let thumbnail = thumbnail_sizes(camera).last().map(|&size| (size, DEFAULT_QUALITY));
        Self {
            fps: nearest_range(camera, [0, DEFAULT_FPS]),
            region: camera.array.into(),
            still: StillSettings { quality: DEFAULT_QUALITY, thumbnail, ..StillSettings::default() },
            intent: RequestTemplate::PREVIEW.0 as u8,
            af_trigger: OFF,
            precapture_trigger: OFF,
        }
    }

    /// Reads a request. What it leaves out is as in the preview template.
    pub fn read(camera: &Camera, request: &Metadata) -> Self {
        let default = Self::preview(camera);
        Self {
            fps: request
                .array(CONTROL_AE_TARGET_FPS_RANGE)
                .map_or(default.fps, |range| nearest_range(camera, range)),
            region: request
                .array(SCALER_CROP_REGION)
                .map_or(default.region, |region| nearest_region(camera.array, region)),
            still: read_still(camera, request, default.still),
            intent: request.one(CONTROL_CAPTURE_INTENT).unwrap_or(default.intent),
            af_trigger: request.one(CONTROL_AF_TRIGGER).unwrap_or(OFF),
            precapture_trigger: request.one(CONTROL_AE_PRECAPTURE_TRIGGER).unwrap_or(OFF),
        }
    }

    pub fn request(&self) -> Metadata {
        let mut request = Metadata::default();
        FIXED.iter().for_each(|fixed| request.set(fixed.key, [fixed.value]));
        let Rect { left, top, size } = self.region;
        request.set(SCALER_CROP_REGION, [left, top, size.width, size.height].map(|value| value as i32));
        request.set(CONTROL_AE_TARGET_FPS_RANGE, self.fps);
        request.set(CONTROL_AE_EXPOSURE_COMPENSATION, [0]);
        request.set(CONTROL_CAPTURE_INTENT, [self.intent]);
        request.set(CONTROL_AF_TRIGGER, [self.af_trigger]);
        request.set(CONTROL_AE_PRECAPTURE_TRIGGER, [self.precapture_trigger]);
        write_still(&self.still, &mut request);
        request
    }

    /// The result of a frame that was taken at `timestamp`.
    pub fn result(&self, timestamp: Duration) -> Metadata {
        let mut result = self.request();
        // The camera does not tell how its own exposure is going, and apps wait until it has converged.
        result.set(CONTROL_AE_STATE, [STATE_CONVERGED]);
        result.set(CONTROL_AWB_STATE, [STATE_CONVERGED]);
        result.set(CONTROL_AF_STATE, [STATE_INACTIVE]);
        result.set(FLASH_STATE, [FLASH_UNAVAILABLE]);
        result.set(LENS_STATE, [LENS_STATIONARY]);
        result.set(REQUEST_PIPELINE_DEPTH, [PIPELINE_DEPTH]);
        result.set(SENSOR_TIMESTAMP, [nanoseconds(timestamp)]);
        result
    }
}

pub fn nanoseconds(time: Duration) -> i64 {
    time.as_nanos().try_into().unwrap_or(i64::MAX)
}

fn nearest_range(camera: &Camera, [low, high]: [i32; 2]) -> [i32; 2] {
    let distance = |range: &[i32; 2]| (range[1].abs_diff(high), range[0].abs_diff(low));
    fps_ranges(camera).into_iter().min_by_key(distance).unwrap_or([DEFAULT_FPS; 2])
}

/// The nearest region that is inside the array, no smaller than the zoom allows, and centred.
fn nearest_region(array: Size, [_, _, width, height]: [i32; 4]) -> Rect {
    let side = |asked: i32, whole: u32| match u32::try_from(asked) {
        Ok(asked @ 1..) => asked.max(whole / MAX_ZOOM).min(whole),
        _ => whole,
    };
    let size = Size::new(side(width, array.width), side(height, array.height));
    Rect { left: (array.width - size.width) / 2, top: (array.height - size.height) / 2, size }
}

fn read_still(camera: &Camera, request: &Metadata, default: StillSettings) -> StillSettings {
    let quality = |tag| request.one(tag).map_or(DEFAULT_QUALITY, |quality: u8| quality.clamp(1, 100));
    let thumbnail = match request.array(JPEG_THUMBNAIL_SIZE) {
        Some([0, _] | [_, 0]) => None,
        asked => {
            let listed = |size: &Size| asked == Some([size.width as i32, size.height as i32]);
            thumbnail_sizes(camera).into_iter().find(listed).or(default.thumbnail.map(|(size, _)| size))
        }
    };
    let location = request.array(JPEG_GPS_COORDINATES).map(|[latitude, longitude, altitude]| Location {
        latitude,
        longitude,
        altitude,
        time: request.one(JPEG_GPS_TIMESTAMP),
        method: request
            .all(JPEG_GPS_PROCESSING_METHOD)
            .into_iter()
            .take_while(|&byte| byte != 0)
            .take(METHOD_LENGTH - 1)
            .collect(),
    });
    StillSettings {
        quality: quality(JPEG_QUALITY),
        orientation: request
            .one(JPEG_ORIENTATION)
            .map_or(0, |degrees| degrees.rem_euclid(360) as u32 / 90 * 90),
        thumbnail: thumbnail.map(|size| (size, quality(JPEG_THUMBNAIL_QUALITY))),
        location,
    }
}

fn write_still(still: &StillSettings, metadata: &mut Metadata) {
    let (thumbnail, thumbnail_quality) = still.thumbnail.unwrap_or((Size::default(), DEFAULT_QUALITY));
    metadata.set(JPEG_QUALITY, [still.quality]);
    metadata.set(JPEG_ORIENTATION, [still.orientation as i32]);
    metadata.set(JPEG_THUMBNAIL_SIZE, [thumbnail.width as i32, thumbnail.height as i32]);
    metadata.set(JPEG_THUMBNAIL_QUALITY, [thumbnail_quality]);
    if let Some(location) = &still.location {
        metadata.set(JPEG_GPS_COORDINATES, [location.latitude, location.longitude, location.altitude]);
        metadata.set(JPEG_GPS_PROCESSING_METHOD, location.method.iter().copied().chain([0]));
        location.time.iter().for_each(|&time| metadata.set(JPEG_GPS_TIMESTAMP, [time]));
    }
}
