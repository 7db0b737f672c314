//! Streams: what an app's surfaces ask for, and what the HAL may answer.

use v4l2_hal::v4l2::Size;
use v4l2_hal_gralloc::{dataspace_of, default_video_colour, BufferUsage, Dataspace, PixelFormat};
use v4l2_hal_ipc::aidl::camera::device::CameraMetadata::CameraMetadata;
use v4l2_hal_ipc::aidl::camera::device::HalStream::HalStream;
use v4l2_hal_ipc::aidl::camera::device::Stream::Stream;
use v4l2_hal_ipc::aidl::camera::device::StreamConfiguration::StreamConfiguration;
use v4l2_hal_ipc::aidl::camera::device::StreamConfigurationMode::StreamConfigurationMode;
use v4l2_hal_ipc::aidl::camera::device::StreamRotation::StreamRotation;
use v4l2_hal_ipc::aidl::camera::device::StreamType::StreamType;
use v4l2_hal_ipc::aidl::camera::metadata::RequestAvailableDynamicRangeProfilesMap::RequestAvailableDynamicRangeProfilesMap as Profile;
use v4l2_hal_ipc::aidl::camera::metadata::SensorPixelMode::SensorPixelMode;

use super::characteristics::Characteristics;
use super::error::{ensure, violation, Error, Result};
use super::metadata::Metadata;

const NO_GROUP: i32 = -1;
const COLOUR_SPACE_UNSPECIFIED: i32 = -1;
/// A surface has no more slots than this.
const MAX_BUFFERS: i32 = 64;
/// As many as an encoder's input surface lets its codec hold.
const ENCODER_BUFFERS: usize = 16;

/// The surface at the end of a stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    /// The size of its pictures.
    pub size: Size,
    /// Their format.
    pub format: PixelFormat,
    /// Their colour.
    pub dataspace: Dataspace,
    /// What its consumer does with them: [`BufferUsage`] bits.
    pub usage: i64,
    /// How many its consumer may hold at once.
    pub held: usize,
}

impl Surface {
    /// A `SurfaceView`.
    pub fn preview(size: Size) -> Self {
        Self {
            size,
            format: PixelFormat::IMPLEMENTATION_DEFINED,
            dataspace: Dataspace::UNKNOWN,
            usage: BufferUsage::COMPOSER_OVERLAY.0 | BufferUsage::GPU_TEXTURE.0,
            held: 2,
        }
    }

    /// A video encoder's input surface.
    pub fn video(size: Size) -> Self {
        let dataspace = dataspace_of(default_video_colour(size));
        Self { dataspace, usage: BufferUsage::VIDEO_ENCODER.0, held: ENCODER_BUFFERS, ..Self::preview(size) }
    }

    /// An `ImageReader` of flexible YUV.
    pub fn yuv(size: Size) -> Self {
        Self { format: PixelFormat::YCBCR_420_888, ..Self::jpeg(size) }
    }

    /// An `ImageReader` of JPEGs.
    pub fn jpeg(size: Size) -> Self {
        let usage = BufferUsage::CPU_READ_OFTEN.0;
        Self { size, format: PixelFormat::BLOB, dataspace: Dataspace::JFIF, usage, held: 1 }
    }

    /// What cameraserver configures when an app has no surface, since a HAL must be given one stream.
    pub fn fake() -> Self {
        Self { usage: BufferUsage::COMPOSER_OVERLAY.0, ..Self::preview(Size::new(320, 240)) }
    }

    /// The same, with a consumer that also reads the pixels.
    pub fn readable(self) -> Self {
        Self { usage: self.usage | BufferUsage::CPU_READ_OFTEN.0, ..self }
    }

    /// The stream that cameraserver asks for on behalf of this surface.
    pub fn stream(&self, id: i32, characteristics: &Characteristics) -> Result<Stream> {
        let side =
            |pixels| i32::try_from(pixels).map_err(|_| Error::Unsupported("a stream is too large".into()));
        let is_jpeg = self.format == PixelFormat::BLOB;
        Ok(Stream {
            id,
            streamType: StreamType::OUTPUT,
            width: side(self.size.width)?,
            height: side(self.size.height)?,
            format: self.format,
            usage: BufferUsage(self.usage),
            dataSpace: self.dataspace,
            rotation: StreamRotation::ROTATION_0,
            bufferSize: if is_jpeg { characteristics.jpeg_buffer_size(self.size)? } else { 0 },
            groupId: NO_GROUP,
            sensorPixelModesUsed: vec![SensorPixelMode::ANDROID_SENSOR_PIXEL_MODE_DEFAULT],
            dynamicRangeProfile: Profile::ANDROID_REQUEST_AVAILABLE_DYNAMIC_RANGE_PROFILES_MAP_STANDARD,
            colorSpace: COLOUR_SPACE_UNSPECIFIED,
            ..Default::default()
        })
    }
}

/// A normal session of these streams. `counter` rises with each configuration of a session, from 1.
pub fn configuration(streams: Vec<Stream>, counter: i32) -> StreamConfiguration {
    StreamConfiguration {
        streams,
        operationMode: StreamConfigurationMode::NORMAL_MODE,
        // With no session parameters, cameraserver still sends a blob.
        sessionParams: CameraMetadata { metadata: Metadata::default().to_bytes() },
        streamConfigCounter: counter,
        ..Default::default()
    }
}

/// The part of a [`Stream`] that the HAL's answer is checked against.
pub(super) struct Asked {
    pub id: i32,
    format: PixelFormat,
    dataspace: Dataspace,
    /// Empty unless it is a physical stream.
    pub physical: String,
}

impl From<&Stream> for Asked {
    fn from(stream: &Stream) -> Self {
        Self {
            id: stream.id,
            format: stream.format,
            dataspace: stream.dataSpace,
            physical: stream.physicalCameraId.clone(),
        }
    }
}

impl Asked {
    fn check(&self, answer: &HalStream) -> Result<()> {
        ensure!(answer.consumerUsage.0 == 0, "an output has a consumerUsage");
        ensure!((1..=MAX_BUFFERS).contains(&answer.maxBuffers), "maxBuffers is {}", answer.maxBuffers);
        ensure!(
            answer.physicalCameraId == self.physical,
            "its physical camera is {:?}",
            answer.physicalCameraId
        );
        if self.format != PixelFormat::IMPLEMENTATION_DEFINED {
            ensure!(answer.overrideFormat == self.format, "format {:#x} was overridden", self.format.0);
            ensure!(answer.overrideDataSpace == self.dataspace, "a fixed format's dataspace was overridden");
        }
        Ok(())
    }
}

/// Checks the HAL's answers, and puts them in the order of the streams.
pub(super) fn match_answers(asked: &[Asked], mut answers: Vec<HalStream>) -> Result<Vec<HalStream>> {
    ensure!(answers.len() == asked.len(), "{} streams got {} answers", asked.len(), answers.len());
    let take = |stream: &Asked| {
        let index = answers.iter().position(|answer| answer.id == stream.id);
        let answer =
            answers.swap_remove(index.ok_or_else(|| violation!("stream {} got no answer", stream.id))?);
        stream.check(&answer).map_err(|error| error.within(format_args!("stream {}", stream.id)))?;
        Ok(answer)
    };
    asked.iter().map(take).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::error::assert_violation;

    /// The answers to a preview (0) and a JPEG (1), which come in the other order.
    fn answers_with(change: fn(&mut Vec<HalStream>)) -> Result<Vec<HalStream>> {
        let asked = [
            Asked {
                id: 0,
                format: PixelFormat::IMPLEMENTATION_DEFINED,
                dataspace: Dataspace::UNKNOWN,
                physical: String::new(),
            },
            Asked { id: 1, format: PixelFormat::BLOB, dataspace: Dataspace::JFIF, physical: String::new() },
        ];
        let answer = |id, format| HalStream {
            id,
            overrideFormat: format,
            overrideDataSpace: Dataspace::JFIF,
            maxBuffers: 4,
            ..Default::default()
        };
        let mut answers = vec![answer(1, PixelFormat::BLOB), answer(0, PixelFormat::YCBCR_420_888)];
        change(&mut answers);
        match_answers(&asked, answers)
    }

    #[test]
    fn accepts_any_order_and_an_overridden_private_format() {
        let answers = answers_with(|_| ()).unwrap();
        assert_eq!(answers.iter().map(|answer| answer.id).collect::<Vec<_>>(), [0, 1]);
    }

    #[test]
    fn refuses_wrong_answers() {
        assert_violation(answers_with(|all| all.truncate(1)), "got 1 answers");
        assert_violation(answers_with(|all| all[1].id = 1), "stream 0 got no answer");
        assert_violation(answers_with(|all| all[0].consumerUsage = BufferUsage(3)), "consumerUsage");
        assert_violation(answers_with(|all| all[0].maxBuffers = 0), "maxBuffers is 0");
        assert_violation(
            answers_with(|all| all[0].overrideFormat = PixelFormat::YV12),
            "0x21 was overridden",
        );
        assert_violation(answers_with(|all| all[0].overrideDataSpace = Dataspace::UNKNOWN), "dataspace");
    }
}
