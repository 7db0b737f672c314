//! Judging a stream configuration. The queries and `configureStreams` share this, so they cannot disagree.

use std::fmt;

use v4l2_hal::camera::Camera;
use v4l2_hal::image::{Colour, Size};
use v4l2_hal_gralloc::{colour_of, dataspace_of, default_video_colour, BufferUsage, Dataspace, PixelFormat};
use v4l2_hal_ipc::Result;

use crate::characteristics::PIPELINE_DEPTH;
use crate::error::illegal;
use crate::wire::HalStream::HalStream;
use crate::wire::Stream::Stream as WireStream;
use crate::wire::StreamConfiguration::StreamConfiguration;
use crate::wire::StreamConfigurationMode::StreamConfigurationMode;
use crate::wire::StreamRotation::StreamRotation;
use crate::wire::StreamType::StreamType;

/// The formats that are advertised.
pub const FORMATS: [PixelFormat; 3] =
    [PixelFormat::IMPLEMENTATION_DEFINED, PixelFormat::YCBCR_420_888, PixelFormat::BLOB];
pub const MOST_YUV_STREAMS: usize = 3;
pub const MOST_JPEG_STREAMS: usize = 1;

/// The size of the stream that the framework makes up when an app has none. It never asks for a frame of it.
const PLACEHOLDER_SIZE: Size = Size::new(320, 240);

/// `STANDARD` among dynamic range profiles. Zero is what VTS leaves there.
const STANDARD_DYNAMIC_RANGE: i64 = 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Yuv(Colour),
    /// A JPEG file in a buffer of this many bytes.
    Jpeg(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stream {
    pub id: i32,
    pub size: Size,
    pub content: Content,
    /// Whether it goes to a video encoder.
    pub is_video: bool,
    /// Which member of a logical camera it is to come from, if the app chose.
    pub physical: Option<usize>,
    format: PixelFormat,
    dataspace: Dataspace,
    /// Whether its consumer takes any colour.
    has_free_colour: bool,
}

/// The streams of a configuration that this camera can serve, or why it cannot.
pub fn check(camera: &Camera, configuration: &StreamConfiguration) -> Result<Vec<Stream>> {
    if configuration.operationMode != StreamConfigurationMode::NORMAL_MODE {
        return Err(illegal("only the normal operation mode is supported"));
    }
    let streams =
        configuration.streams.iter().map(|stream| Stream::new(stream, camera)).collect::<Result<Vec<_>>>()?;
    let jpegs = streams.iter().filter(|stream| stream.is_jpeg()).count();
    if streams.is_empty() || jpegs > MOST_JPEG_STREAMS || streams.len() - jpegs > MOST_YUV_STREAMS {
        return Err(illegal(format!("a session has at least one stream, and at most {MOST_YUV_STREAMS} of YUV and {MOST_JPEG_STREAMS} of JPEG")));
    }
    let may_run = |source| streams.iter().any(|stream| stream.physical.map_or(true, |it| it == source));
    for pinned in streams.iter().filter_map(|stream| camera.members.get(stream.physical?)) {
        if camera
            .members
            .iter()
            .enumerate()
            .any(|(source, other)| may_run(source) && pinned.conflicts_with(other))
        {
            return Err(illegal(format!(
                "physical camera {} shares its receiver, and can stream only alone",
                pinned.id
            )));
        }
    }
    Ok(streams)
}

impl Stream {
    fn new(asked: &WireStream, camera: &Camera) -> Result<Self> {
        let physical =
            camera.members.iter().position(|member| member.id.to_string() == asked.physicalCameraId);
        let sizes = physical.map_or(camera, |index| &camera.members[index]).sizes();
        let size = Size::new(asked.width as u32, asked.height as u32);
        let refusals = [
            (asked.streamType != StreamType::OUTPUT, "reprocessing"),
            (asked.rotation != StreamRotation::ROTATION_0, "rotation"),
            (!asked.physicalCameraId.is_empty() && physical.is_none(), "that physical camera"),
            (asked.useCase.0 != 0, "a use case"),
            (!(0..=STANDARD_DYNAMIC_RANGE).contains(&asked.dynamicRangeProfile.0), "high dynamic range"),
            (asked.sensorPixelModesUsed.iter().any(|mode| mode.0 != 0), "the maximum-resolution mode"),
            (!sizes.contains(&size) && size != PLACEHOLDER_SIZE, "that size"),
        ];
        let refused = |what: &str| {
            illegal(format!(
                "stream {}, {}x{} in format {:#x}: {what} is not supported",
                asked.id, asked.width, asked.height, asked.format.0
            ))
        };
        if let Some((_, what)) = refusals.iter().find(|(applies, _)| *applies) {
            return Err(refused(what));
        }
        let (mut format, mut dataspace) = (asked.format, asked.dataSpace);
        let is_video = asked.usage.0 & BufferUsage::VIDEO_ENCODER.0 != 0;
        let has_free_colour =
            (format, dataspace, is_video) == (PixelFormat::IMPLEMENTATION_DEFINED, Dataspace::UNKNOWN, false);
        let content = match format {
            PixelFormat::BLOB if [Dataspace::JFIF, Dataspace::UNKNOWN].contains(&dataspace) => {
                Content::Jpeg(asked.bufferSize.try_into().unwrap_or(0))
            }
            // The framework asks for YV12 on behalf of the old camera API.
            PixelFormat::YCBCR_420_888 | PixelFormat::YV12 => {
                Content::Yuv(colour_of(dataspace, Colour::JPEG))
            }
            PixelFormat::IMPLEMENTATION_DEFINED => {
                let colour =
                    colour_of(dataspace, if is_video { default_video_colour(size) } else { Colour::JPEG });
                (format, dataspace) = (PixelFormat::YCBCR_420_888, dataspace_of(colour));
                Content::Yuv(colour)
            }
            _ => return Err(refused("that format")),
        };
        Ok(Self { id: asked.id, size, content, is_video, physical, format, dataspace, has_free_colour })
    }

    /// Takes the colour that `own` says the camera has at its size, if it is free to. That spares a pass.
    pub fn adopt_colour(&mut self, own: impl FnOnce(Size) -> Option<Colour>) {
        if let Some(colour) = self.has_free_colour.then(|| own(self.size)).flatten() {
            (self.content, self.dataspace) = (Content::Yuv(colour), dataspace_of(colour));
        }
    }

    pub fn is_jpeg(&self) -> bool {
        matches!(self.content, Content::Jpeg(_))
    }

    /// What the framework is to allocate for it.
    pub fn describe(&self, camera: &Camera) -> HalStream {
        let member = self.physical.and_then(|index| camera.members.get(index));
        HalStream {
            physicalCameraId: member.map(|member| member.id.to_string()).unwrap_or_default(),
            id: self.id,
            overrideFormat: self.format,
            overrideDataSpace: self.dataspace,
            producerUsage: BufferUsage(BufferUsage::CPU_WRITE_OFTEN.0 | BufferUsage::CAMERA_OUTPUT.0),
            maxBuffers: PIPELINE_DEPTH.into(),
            ..Default::default()
        }
    }
}

impl fmt::Display for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "stream {}: {} ", self.id, self.size)?;
        match self.content {
            Content::Yuv(Colour { matrix, range }) => write!(f, "YUV, {matrix:?}, {range:?} range"),
            Content::Jpeg(_) => write!(f, "JPEG"),
        }
    }
}
