//! The `android.jpeg` keys.

use v4l2_hal::camera::{Camera, StillSettings};
use v4l2_hal::image::exif::Location;
use v4l2_hal::image::Size;

use crate::characteristics::thumbnail_sizes;
use crate::metadata::tags::*;
use crate::metadata::Metadata;

/// The keys that a request has only when the app gives a location.
pub const LOCATION_KEYS: [u32; 3] =
    [JPEG_GPS_COORDINATES.id, JPEG_GPS_PROCESSING_METHOD.id, JPEG_GPS_TIMESTAMP.id];
/// `jpeg.gpsProcessingMethod` is this many bytes, its NUL included.
const METHOD_LENGTH: usize = 32;

const DEFAULT_QUALITY: u8 = 95;

pub fn read(camera: &Camera, request: &Metadata) -> StillSettings {
    let quality = |tag| request.one(tag).map_or(DEFAULT_QUALITY, |quality: u8| quality.clamp(1, 100));
    let thumbnail = match request.array(JPEG_THUMBNAIL_SIZE) {
        Some([0, _] | [_, 0]) => None,
        asked => {
            let listed = |size: &Size| asked == Some([size.width as i32, size.height as i32]);
            thumbnail_sizes(camera).into_iter().find(listed).or(thumbnail_sizes(camera).pop())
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

pub fn write(still: &StillSettings, metadata: &mut Metadata) {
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
