//! What an encoder is asked for.

use std::time::Duration;

use crate::codec::Profile;
use crate::image::Colour;
use crate::v4l2::Size;

/// What decides how many bits a picture gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RateControl {
    /// The bitrate, all the time.
    Constant,
    /// The bitrate, on average.
    Variable,
    /// The quality.
    Quality,
}

impl RateControl {
    pub(super) fn has_bitrate(self) -> bool {
        self != Self::Quality
    }
}

/// The stream to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EncoderSettings {
    /// The size of its pictures.
    pub size: Size,
    /// The colour that it states.
    pub colour: Colour,
    /// The frames a second that are expected. The pictures' times may say otherwise.
    pub frame_rate: f32,
    /// Bits a second.
    pub bitrate: u32,
    /// From 1 to 100, for [`RateControl::Quality`].
    pub quality: u32,
    /// Which of those two is held.
    pub rate_control: RateControl,
    /// The lowest quantiser, on the format's own scale.
    pub min_qp: Option<u32>,
    /// The highest quantiser.
    pub max_qp: Option<u32>,
    /// The time from one key frame to the next. Without one, only the first picture is a key frame.
    pub key_interval: Option<Duration>,
    /// Whether each key frame starts with the stream's headers.
    pub repeats_headers: bool,
    /// The most B-frames in a row.
    pub b_frames: u32,
    /// The frames in which every block is to be intra coded once, or zero.
    pub refresh_period: u32,
    /// Its profile, for a format that has them.
    pub profile: Option<Profile>,
    /// Its level, as a position in [`Codec::levels`](crate::codec::Codec::levels).
    pub level: usize,
}

impl EncoderSettings {
    pub(super) fn frame_time(&self) -> Duration {
        Duration::try_from_secs_f32(self.frame_rate.recip()).unwrap_or_default()
    }

    /// The key-frame interval at the expected frame rate.
    pub(super) fn key_frames_apart(&self) -> u32 {
        let frames = |time: Duration| (time.as_secs_f32() * self.frame_rate).round() as u32;
        self.key_interval.map_or(u32::MAX, frames).max(1)
    }
}
