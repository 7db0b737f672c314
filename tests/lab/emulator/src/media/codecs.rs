//! The table of coded formats. A further format is a row, with a reader for its sequence headers.

use std::ffi::CStr;

use v4l2_hal::v4l2::{Fourcc, Rect, Size};

use super::encode::Settings;
use super::h264;
use crate::refusal::{invalid, Result};
use crate::sys::kernel::*;
use crate::v4l2::Colorimetry;

/// libavcodec options, by name.
pub type Options = Vec<(&'static CStr, String)>;

pub struct Codec {
    fourcc: Fourcc,
    /// libavcodec's name for the decoder.
    pub decoder: &'static CStr,
    pub parser: fn() -> Box<dyn Parser>,
    /// A packet on which the decoder gives up a waiting frame and yet keeps its references.
    pub release_frame: Option<&'static [u8]>,
    /// libavcodec's name for the encoder.
    pub encoder: &'static CStr,
    /// Checks the format's own controls, and turns them into the encoder's options.
    pub encoder_options: fn(&Settings) -> Result<Options>,
    /// Those of its controls that cannot change during a stream.
    pub fixed_controls: &'static [u32],
}

static CODECS: [Codec; 1] = [Codec {
    fourcc: Fourcc::new(b"H264"),
    decoder: c"h264",
    parser: || Box::<h264::Parser>::default(),
    release_frame: Some(h264::END_OF_SEQUENCE),
    encoder: c"libx264",
    encoder_options: h264::encoder_options,
    fixed_controls: &[V4L2_CID_MPEG_VIDEO_H264_PROFILE, V4L2_CID_MPEG_VIDEO_H264_LEVEL],
}];

pub fn find(fourcc: Fourcc) -> Result<&'static Codec> {
    CODECS
        .iter()
        .find(|codec| codec.fourcc == fourcc)
        .ok_or(invalid("the emulator cannot stream this coded format"))
}

/// Reads the headers that a decoder must act on before it decodes.
pub trait Parser: Send {
    /// Looks at the content of one output buffer, perhaps more than once. An error means that the stream is
    /// of a kind that the decoder cannot take.
    fn inspect(&mut self, bytes: &[u8]) -> Result<Unit>;
}

/// What one output buffer holds.
#[derive(Default)]
pub struct Unit {
    /// That of its picture, or without one, that of its headers.
    pub sequence: Option<Sequence>,
    pub has_picture: bool,
    pub is_malformed: bool,
    pub ends_stream: bool,
}

/// What a stream asks of the capture queue.
#[derive(Clone, Copy)]
pub struct Sequence {
    pub coded: Size,
    pub visible: Rect,
    /// The decoded picture buffer, and the picture being decoded.
    pub buffers: u32,
    /// How many frames are held back to put them in display order.
    pub reorder: u32,
    pub colorimetry: Option<Colorimetry>,
}

impl Sequence {
    /// Whether going from one to the other is a source change.
    pub fn differs(&self, other: &Self) -> bool {
        (self.coded, self.visible, self.buffers) != (other.coded, other.visible, other.buffers)
    }
}
