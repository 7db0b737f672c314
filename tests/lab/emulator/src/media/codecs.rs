//! The table of formats that are encoded.

use std::ffi::CStr;

use v4l2_hal::v4l2::Fourcc;

use super::encode::Settings;
use super::h264;
use crate::refusal::{invalid, Result};
use crate::sys::kernel::*;

/// libavcodec options, by name.
pub type Options = Vec<(&'static CStr, String)>;

pub struct Codec {
    fourcc: Fourcc,
    /// libavcodec's name for the encoder.
    pub encoder: &'static CStr,
    /// Checks the format's own controls, and turns them into the encoder's options.
    pub encoder_options: fn(&Settings) -> Result<Options>,
    /// Those of its controls that cannot change during a stream.
    pub fixed_controls: &'static [u32],
}

static CODECS: [Codec; 1] = [Codec {
    fourcc: Fourcc::new(b"H264"),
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
