//! Encoding with libavcodec. Each frame comes out before the next goes in.

use v4l2_hal::v4l2::{Interval, Rect, Size};

use super::av::{Context, Frame, Packet};
use super::codecs::Codec;
use super::colour::CodePoints;
use super::formats::Layout;
use crate::refusal::Result;
use crate::sys::av::*;
use crate::v4l2::{Colorimetry, Controls};

/// What a stream starts with.
pub struct Settings<'a> {
    pub size: Size,
    pub interval: Interval,
    pub bitrate: i64,
    pub colorimetry: Colorimetry,
    pub controls: &'a Controls,
}

pub struct Engine {
    context: Context,
    /// The interval that the stream started with, which libavcodec cannot change.
    interval: Interval,
}

impl Engine {
    pub fn new(codec: &Codec, settings: &Settings) -> Result<Self> {
        let options = (codec.encoder_options)(settings)?;
        let mut context = Context::encoder(codec.encoder)?;
        (context.width, context.height) = (settings.size.width as i32, settings.size.height as i32);
        context.pix_fmt = AV_PIX_FMT_YUV420P;
        let (num, den) = (settings.interval.numerator as i32, settings.interval.denominator as i32);
        (context.time_base, context.framerate) = (AVRational { num, den }, AVRational { num: den, den: num });
        context.flags |= AV_CODEC_FLAG_GLOBAL_HEADER as i32;
        let colour = CodePoints::from(settings.colorimetry);
        (context.color_primaries, context.color_trc, context.colorspace) =
            (colour.primaries, colour.transfer, colour.matrix);
        context.color_range = if colour.full_range { AVCOL_RANGE_JPEG } else { AVCOL_RANGE_MPEG };
        let mut engine = Self { context, interval: settings.interval };
        engine.set_rate(settings.bitrate, settings.interval);
        engine.context.open(&options)?;
        Ok(engine)
    }

    /// Gives each frame the bits of one `interval`, with a second's worth of slack.
    pub fn set_rate(&mut self, bitrate: i64, interval: Interval) {
        let bitrate = (bitrate as f64 * self.interval.fps() / interval.fps()) as i32;
        (self.context.bit_rate, self.context.rc_max_rate) = (bitrate.into(), bitrate.into());
        self.context.rc_buffer_size = bitrate;
    }

    pub fn headers(&self) -> &[u8] {
        self.context.headers()
    }

    pub fn encode(
        &mut self,
        layout: &Layout,
        planes: &[&mut [u8]],
        crop: Rect,
        number: i64,
        key: bool,
    ) -> Result<Vec<Packet>> {
        let mut frame = Frame::copy_of(layout, planes, crop)?;
        (frame.pts, frame.pict_type) = (number, if key { AV_PICTURE_TYPE_I } else { AV_PICTURE_TYPE_NONE });
        self.context.send_frame(&frame)?;
        std::iter::from_fn(|| self.context.receive_packet().transpose()).collect()
    }
}
