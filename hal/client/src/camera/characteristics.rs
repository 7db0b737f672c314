//! A camera's static metadata, read the way that cameraserver and apps read it.

use std::fmt;
use std::time::Duration;

use v4l2_hal::v4l2::Size;
use v4l2_hal_ipc::aidl::graphics::common::PixelFormat::PixelFormat;

use super::error::{ensure, violation, Result};
use super::metadata::{tags, Metadata};

/// The direction column of an output in `SCALER_AVAILABLE_STREAM_CONFIGURATIONS`.
const OUTPUT: i32 = 0;
/// The frame time at 29.97 fps. camera1 hides slower sizes from preview and video.
const SLOWEST_VIDEO_FRAME: Duration = Duration::from_nanos(33_366_700);
/// cameraserver's smallest JPEG buffer: 256 KiB and the trailer.
const MIN_JPEG_BUFFER: i32 = 256 * 1024 + 8;

/// Which way a camera looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Facing {
    /// The same way as the screen.
    Front,
    /// Away from the screen.
    Back,
    /// Wherever its owner points it.
    External,
}

impl fmt::Display for Facing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Front => "front",
            Self::Back => "back",
            Self::External => "external",
        })
    }
}

/// What a camera says about itself.
#[derive(Clone, Debug)]
pub struct Characteristics {
    metadata: Metadata,
    facing: Facing,
}

impl Characteristics {
    /// Takes metadata that has what `getCameraInfo` needs. [`Self::check`] asks for the rest.
    pub fn new(metadata: Metadata) -> Result<Self> {
        let facing = match metadata.one(tags::LENS_FACING) {
            Some(0) => Facing::Front,
            Some(1) => Facing::Back,
            Some(2) => Facing::External,
            other => return Err(violation!("LENS_FACING is {other:?}")),
        };
        let orientation = metadata.one(tags::SENSOR_ORIENTATION);
        ensure!(matches!(orientation, Some(0 | 90 | 180 | 270)), "SENSOR_ORIENTATION is {orientation:?}");
        Ok(Self { metadata, facing })
    }

    /// All of it.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Which way the camera looks.
    pub fn facing(&self) -> Facing {
        self.facing
    }

    /// The sizes in which it gives a format, largest first.
    pub fn sizes(&self, format: PixelFormat) -> Vec<Size> {
        let rows = self.metadata.rows(tags::SCALER_AVAILABLE_STREAM_CONFIGURATIONS).into_iter();
        let mut sizes: Vec<Size> = rows
            .filter(|&[listed, _, _, direction]| listed == format.0 && direction == OUTPUT)
            .filter_map(|[_, width, height, _]| {
                Some(Size::new(width.try_into().ok()?, height.try_into().ok()?))
            })
            .collect();
        sizes.sort_by_key(|size| std::cmp::Reverse((size.area(), size.width)));
        sizes
    }

    /// The sizes of its photos, largest first.
    pub fn photo_sizes(&self) -> Vec<Size> {
        self.sizes(PixelFormat::BLOB)
    }

    /// The sizes of preview and video that run at 30 fps or more, largest first.
    pub fn video_sizes(&self) -> Vec<Size> {
        let format = PixelFormat::IMPLEMENTATION_DEFINED;
        let mut sizes = self.sizes(format);
        sizes.retain(|&size| self.min_frame_duration(format, size).is_some_and(|d| d <= SLOWEST_VIDEO_FRAME));
        sizes
    }

    /// The shortest time between two frames of a format and size.
    pub fn min_frame_duration(&self, format: PixelFormat, size: Size) -> Option<Duration> {
        let wanted: [i64; 3] = [format.0.into(), size.width.into(), size.height.into()];
        let rows = self.metadata.rows::<_, 4>(tags::SCALER_AVAILABLE_MIN_FRAME_DURATIONS);
        let [.., nanos] = rows.into_iter().find(|row| row.starts_with(&wanted))?;
        u64::try_from(nanos).ok().filter(|&nanos| nanos > 0).map(Duration::from_nanos)
    }

    /// The frame rates that a request may ask for, each as its lowest and highest.
    pub fn fps_ranges(&self) -> Vec<[i32; 2]> {
        self.metadata.rows(tags::CONTROL_AE_AVAILABLE_TARGET_FPS_RANGES)
    }

    /// Of [`Self::fps_ranges`], the steadiest one that comes closest to `limit` and that `size` can hold.
    pub fn video_fps_range(&self, size: Size, limit: i32) -> Option<[i32; 2]> {
        let frame = self.min_frame_duration(PixelFormat::IMPLEMENTATION_DEFINED, size)?;
        let limit = limit.min(frame.as_secs_f64().recip().round() as i32);
        self.fps_ranges().into_iter().filter(|&[_, max]| max <= limit).max_by_key(|&[min, max]| (max, min))
    }

    /// The ids of a logical camera's members.
    pub fn physical_ids(&self) -> Vec<String> {
        let bytes = self.metadata.get(tags::LOGICAL_MULTI_CAMERA_PHYSICAL_IDS);
        // cameraserver takes only what a zero ends.
        let ended = bytes.split_inclusive(|&byte| byte == 0).filter_map(|id| id.strip_suffix(&[0]));
        ended.filter(|id| !id.is_empty()).map(|id| String::from_utf8_lossy(id).into_owned()).collect()
    }

    /// In how many parts a result's metadata may come.
    pub fn partial_result_count(&self) -> i32 {
        self.metadata.one(tags::REQUEST_PARTIAL_RESULT_COUNT).unwrap_or(1).max(1)
    }

    /// The bytes that cameraserver gives a JPEG of this size: `JPEG_MAX_SIZE`, scaled down by area.
    pub fn jpeg_buffer_size(&self, size: Size) -> Result<i32> {
        let max = self.metadata.one(tags::JPEG_MAX_SIZE).unwrap_or(0);
        ensure!(max > MIN_JPEG_BUFFER, "JPEG_MAX_SIZE is {max}, and must exceed {MIN_JPEG_BUFFER}");
        let largest = self.photo_sizes().first().map(|size| size.area()).filter(|&area| area > 0);
        let largest = largest.ok_or_else(|| violation!("no JPEG size is listed"))?;
        // In single precision like cameraserver, whose sizes are therefore aligned to nothing.
        let share = size.area() as f32 / largest as f32;
        Ok(((share * (max - MIN_JPEG_BUFFER) as f32 + MIN_JPEG_BUFFER as f32) as i32).min(max))
    }
}
