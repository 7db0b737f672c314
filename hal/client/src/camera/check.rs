//! What must hold of a camera's characteristics before Android can use it: the mandatory keys, and what
//! cameraserver and camera1's `Parameters` insist on.

use v4l2_hal::v4l2::Size;
use v4l2_hal_ipc::aidl::graphics::common::PixelFormat::PixelFormat;

use super::characteristics::Characteristics;
use super::error::{ensure, violation, Result};
use super::keys;
use super::metadata::{tags, Key, Metadata, Tag};

const LEVEL_LEGACY: u8 = 2;
const LEVEL_EXTERNAL: u8 = 4;
const BACKWARD_COMPATIBLE: u8 = 0;
const FORMATS: [PixelFormat; 3] =
    [PixelFormat::IMPLEMENTATION_DEFINED, PixelFormat::YCBCR_420_888, PixelFormat::BLOB];
/// camera1 starts its preview at a size within this one, and at no more than this rate.
const CAMERA1_FIRST_PREVIEW: Size = Size::new(1920, 1080);
const CAMERA1_FIRST_FPS: i32 = 30;
/// A scene mode overrides the modes of AE, AWB and AF.
const OVERRIDES_A_SCENE: usize = 3;

impl Characteristics {
    /// Checks that Android could use this camera, through camera2 and through camera1.
    pub fn check(&self) -> Result<()> {
        self.check_static_keys()?;
        self.check_key_lists()?;
        self.check_streams()?;
        self.check_camera1()
    }

    /// Checks that a capture's result has every mandatory key.
    pub fn check_result(&self, result: &Metadata) -> Result<()> {
        let built_in = self.unless_external(&[keys::CONTROLS_BUILT_IN, keys::STATES_BUILT_IN]).concat();
        for &tag in keys::CONTROLS.iter().chain(keys::STATES).chain(&built_in) {
            ensure!(result.count(tag).is_some_and(|count| count > 0), "the result lacks {tag}");
        }
        Ok(())
    }

    fn unless_external<'a, T>(&self, keys: &'a [T]) -> &'a [T] {
        match self.metadata().one(tags::INFO_SUPPORTED_HARDWARE_LEVEL) {
            Some(LEVEL_EXTERNAL) => &[],
            _ => keys,
        }
    }

    fn check_static_keys(&self) -> Result<()> {
        let metadata = self.metadata();
        for &(tag, shape) in keys::STATIC.iter().chain(self.unless_external(keys::STATIC_BUILT_IN)) {
            let count = metadata.count(tag).ok_or_else(|| violation!("{tag} is missing"))?;
            ensure!(shape.fits(count), "{tag} has {count} values, where it needs {shape:?}");
        }
        let level = metadata.one(tags::INFO_SUPPORTED_HARDWARE_LEVEL);
        ensure!(level != Some(LEVEL_LEGACY), "an AIDL camera cannot be of level LEGACY");
        let capabilities = metadata.get(tags::REQUEST_AVAILABLE_CAPABILITIES);
        ensure!(capabilities.contains(&BACKWARD_COMPATIBLE), "the camera is not BACKWARD_COMPATIBLE");
        let zoom_range = metadata.count(tags::CONTROL_ZOOM_RATIO_RANGE.tag);
        ensure!(matches!(zoom_range, None | Some(2)), "CONTROL_ZOOM_RATIO_RANGE is not a range");
        Ok(())
    }

    fn listed(&self, list: Key<i32>) -> Vec<Tag> {
        self.metadata().get(list).into_iter().map(|tag| Tag(tag as u32)).collect()
    }

    /// Apps see only the keys that these lists name.
    fn check_key_lists(&self) -> Result<()> {
        let controls = [keys::CONTROLS, keys::JPEG_CONTROLS, self.unless_external(keys::CONTROLS_BUILT_IN)];
        let controls = controls.concat();
        let results = [&controls, keys::STATES, self.unless_external(keys::STATES_BUILT_IN)].concat();
        for (list, mandatory) in
            [(tags::REQUEST_AVAILABLE_REQUEST_KEYS, controls), (tags::REQUEST_AVAILABLE_RESULT_KEYS, results)]
        {
            let listed = self.listed(list);
            for tag in mandatory {
                ensure!(listed.contains(&tag), "{} lacks {tag}", list.tag);
            }
        }
        for tag in self.listed(tags::REQUEST_AVAILABLE_CHARACTERISTICS_KEYS) {
            ensure!(
                self.metadata().count(tag).is_some(),
                "{tag} is listed as a characteristic, and is missing"
            );
        }
        Ok(())
    }

    fn check_streams(&self) -> Result<()> {
        for format in FORMATS {
            let sizes = self.sizes(format);
            ensure!(!sizes.is_empty(), "no size is listed for format {:#x}", format.0);
            for size in sizes {
                let duration = self.min_frame_duration(format, size);
                ensure!(duration.is_some(), "format {:#x} at {size} has no minimum frame duration", format.0);
            }
        }
        self.jpeg_buffer_size(Size::default()).map(drop)
    }

    fn check_camera1(&self) -> Result<()> {
        let metadata = self.metadata();
        ensure!(
            self.video_sizes().into_iter().any(|size| CAMERA1_FIRST_PREVIEW.covers(size)),
            "camera1 needs a preview size up to {CAMERA1_FIRST_PREVIEW} that runs at 30 fps"
        );
        ensure!(
            self.fps_ranges().iter().any(|&[_, max]| max <= CAMERA1_FIRST_FPS),
            "camera1 needs a frame rate range that ends at {CAMERA1_FIRST_FPS} fps or less"
        );
        let thumbnails = metadata.rows::<_, 2>(tags::JPEG_AVAILABLE_THUMBNAIL_SIZES);
        ensure!(thumbnails.len() >= 2, "camera1 needs two thumbnail sizes");
        let scenes = metadata.get(tags::CONTROL_AVAILABLE_SCENE_MODES).len();
        let overrides = metadata.get(tags::CONTROL_SCENE_MODE_OVERRIDES).len();
        ensure!(
            overrides == 0 || overrides == scenes * OVERRIDES_A_SCENE,
            "camera1 cannot match {overrides} overrides to {scenes} scene modes"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::error::assert_violation;
    use crate::camera::keys::Shape;

    const FRAME: i64 = 33_333_333;

    fn durations(nanos: i64) -> Vec<i64> {
        FORMATS.iter().flat_map(|format| [format.0.into(), 640, 480, nanos]).collect()
    }

    fn tag_list(tables: &[&[Tag]]) -> Vec<i32> {
        tables.concat().iter().map(|tag| tag.0 as i32).collect()
    }

    /// The least that passes.
    fn webcam() -> Metadata {
        let mut metadata = Metadata::default();
        for &(tag, Shape::Exactly(count) | Shape::Rows(count)) in keys::STATIC {
            metadata.set_zeros(tag, count);
        }
        let configurations = FORMATS.map(|format| [format.0, 640, 480, 0]).concat();
        let request_keys = tag_list(&[keys::CONTROLS, keys::JPEG_CONTROLS]);
        let result_keys = tag_list(&[keys::CONTROLS, keys::JPEG_CONTROLS, keys::STATES]);
        metadata.set(tags::INFO_SUPPORTED_HARDWARE_LEVEL, &[LEVEL_EXTERNAL]);
        metadata.set(tags::SCALER_AVAILABLE_STREAM_CONFIGURATIONS, &configurations);
        metadata.set(tags::SCALER_AVAILABLE_MIN_FRAME_DURATIONS, &durations(FRAME));
        metadata.set(tags::CONTROL_AE_AVAILABLE_TARGET_FPS_RANGES, &[15, 30, 30, 30, 60, 60]);
        metadata.set(tags::JPEG_AVAILABLE_THUMBNAIL_SIZES, &[0, 0, 160, 120]);
        metadata.set(tags::JPEG_MAX_SIZE, &[1 << 20]);
        metadata.set(tags::REQUEST_AVAILABLE_REQUEST_KEYS, &request_keys);
        metadata.set(tags::REQUEST_AVAILABLE_RESULT_KEYS, &result_keys);
        metadata.set(tags::REQUEST_AVAILABLE_CHARACTERISTICS_KEYS, &tag_list(&[&[tags::LENS_FACING.tag]]));
        metadata
    }

    fn check_with(change: impl FnOnce(&mut Metadata)) -> Result<()> {
        let mut metadata = webcam();
        change(&mut metadata);
        Characteristics::new(metadata)?.check()
    }

    #[test]
    fn misses_each_mandatory_key() {
        assert_eq!(check_with(|_| ()), Ok(()));
        for &(tag, _) in keys::STATIC {
            assert_violation(check_with(|metadata| metadata.remove(tag)), &tag.to_string());
        }
    }

    #[test]
    fn refuses_cameras_that_android_cannot_use() {
        use tags::*;
        type Change = fn(&mut Metadata);
        let cases: [(Change, &str); 14] = [
            (|m| m.set(INFO_SUPPORTED_HARDWARE_LEVEL, &[0]), "FOCAL_LENGTHS is missing"),
            (|m| m.set(SENSOR_ORIENTATION, &[45]), "SENSOR_ORIENTATION"),
            (|m| m.set(CONTROL_MAX_REGIONS, &[0]), "has 1 values"),
            (|m| m.set(REQUEST_AVAILABLE_CAPABILITIES, &[1]), "not BACKWARD_COMPATIBLE"),
            (|m| m.set(CONTROL_ZOOM_RATIO_RANGE, &[1.0]), "not a range"),
            (|m| m.set(REQUEST_AVAILABLE_RESULT_KEYS, &[0]), "RESULT_KEYS lacks"),
            (|m| m.set(REQUEST_AVAILABLE_CHARACTERISTICS_KEYS, &[0]), "listed as a characteristic"),
            (|m| m.set(SCALER_AVAILABLE_STREAM_CONFIGURATIONS, &[0x22, 640, 480, 0]), "format 0x23"),
            (|m| m.set(SCALER_AVAILABLE_MIN_FRAME_DURATIONS, &durations(0)), "no minimum frame duration"),
            (|m| m.set(JPEG_MAX_SIZE, &[256 * 1024 + 8]), "must exceed"),
            (|m| m.set(SCALER_AVAILABLE_MIN_FRAME_DURATIONS, &durations(2 * FRAME)), "runs at 30 fps"),
            (|m| m.set(CONTROL_AE_AVAILABLE_TARGET_FPS_RANGES, &[60, 60]), "frame rate range"),
            (|m| m.set(JPEG_AVAILABLE_THUMBNAIL_SIZES, &[0, 0]), "two thumbnail sizes"),
            (|m| m.set(CONTROL_SCENE_MODE_OVERRIDES, &[1, 1]), "2 overrides"),
        ];
        for (change, message) in cases {
            assert_violation(check_with(change), message);
        }
    }

    #[test]
    fn misses_a_result_key() {
        let characteristics = Characteristics::new(webcam()).unwrap();
        let mut result = Metadata::default();
        keys::CONTROLS.iter().chain(keys::STATES).for_each(|&tag| result.set_zeros(tag, 1));
        assert_eq!(characteristics.check_result(&result), Ok(()));
        result.remove(tags::CONTROL_AF_STATE.tag);
        assert_violation(characteristics.check_result(&result), "lacks CONTROL_AF_STATE");
    }

    #[test]
    fn derives_jpeg_buffers_and_video_rates() {
        let characteristics = Characteristics::new(webcam()).unwrap();
        assert_eq!(characteristics.jpeg_buffer_size(Size::new(640, 480)), Ok(1 << 20));
        assert_eq!(characteristics.jpeg_buffer_size(Size::new(320, 240)), Ok(458_758));
        assert_eq!(characteristics.video_fps_range(Size::new(640, 480), 60), Some([30, 30]));
    }
}
