//! Encoding with libavcodec, at a quantiser that is chosen for each frame as hardware chooses it. Without
//! B-frames, each frame comes out before the next goes in.

pub mod formats;
mod rate;
pub mod source;

use std::ops::RangeInclusive;

use v4l2_hal::v4l2::{Interval, Size};

use self::formats::Codec;
use self::rate::{RateControl, Residuals};
use super::av::{Context, Frame, Packet};
use super::colour::CodePoints;
use crate::refusal::Result;
use crate::sys::av::*;
use crate::sys::kernel::*;
use crate::v4l2::{Colorimetry, Controls};

const MACROBLOCK: u32 = 16;

/// What a stream starts with.
pub struct Settings<'a> {
    pub size: Size,
    pub interval: Interval,
    pub colorimetry: Colorimetry,
    pub controls: &'a Controls,
}

impl Settings<'_> {
    fn b_frames(&self) -> i64 {
        self.controls.value(V4L2_CID_MPEG_VIDEO_B_FRAMES).unwrap_or(0)
    }

    /// The frames in which every block is intra coded once, if that is asked for.
    fn refresh_period(&self) -> Option<i64> {
        let positive = |id| self.controls.value(id).filter(|&value| value > 0);
        let blocks = self.size.width.div_ceil(MACROBLOCK) * self.size.height.div_ceil(MACROBLOCK);
        let by_blocks = positive(V4L2_CID_MPEG_VIDEO_CYCLIC_INTRA_REFRESH_MB)
            .map(|each_frame| blocks.div_ceil(each_frame as u32).into());
        positive(V4L2_CID_MPEG_VIDEO_INTRA_REFRESH_PERIOD).or(by_blocks)
    }
}

/// What one frame is to be.
pub struct Order<'a> {
    pub number: i64,
    pub is_key: bool,
    /// What it may take on average, unless the quality is constant.
    pub bits: f64,
    pub controls: &'a Controls,
}

pub struct Engine {
    codec: &'static Codec,
    context: Context,
    rate: RateControl,
    /// Frames that have gone in and not come out.
    held: usize,
}

impl Engine {
    pub fn new(codec: &'static Codec, settings: &Settings) -> Result<Self> {
        let options = (codec.options)(settings)?;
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
        context.open(&options)?;
        Ok(Self { codec, context, rate: RateControl::new(codec.scale.step), held: 0 })
    }

    pub fn headers(&self) -> &[u8] {
        self.context.headers()
    }

    pub fn holds_frames(&self) -> bool {
        self.held > 0
    }

    pub fn encode(&mut self, mut frame: Frame, order: &Order) -> Result<Vec<Packet>> {
        let allowed = self.quantisers(order.controls);
        let is_constant = order.controls.value(V4L2_CID_MPEG_VIDEO_BITRATE_MODE)
            == Some(V4L2_MPEG_VIDEO_BITRATE_MODE_CQ.into());
        let quantiser =
            match order.controls.value(V4L2_CID_MPEG_VIDEO_CONSTANT_QUALITY).filter(|_| is_constant) {
                Some(quality) => allowed.end() - (allowed.end() - allowed.start()) * quality / 100,
                None => self.rate.choose(Residuals::sample(&frame), order, allowed),
            };
        (self.codec.set_quantiser)(&mut self.context, &mut frame, quantiser)?;
        frame.pts = order.number;
        frame.pict_type = if order.is_key { AV_PICTURE_TYPE_I } else { AV_PICTURE_TYPE_NONE };
        self.context.send_frame(Some(&frame))?;
        self.held += 1;
        self.packets()
    }

    /// The frames that were held back. libavcodec takes no more after this.
    pub fn finish(&mut self) -> Result<Vec<Packet>> {
        self.context.send_frame(None)?;
        self.packets()
    }

    fn packets(&mut self) -> Result<Vec<Packet>> {
        let packets: Vec<_> =
            std::iter::from_fn(|| self.context.receive_packet().transpose()).collect::<Result<_>>()?;
        packets.iter().for_each(|packet| self.rate.learn(packet.number(), packet.bytes().len()));
        self.held = self.held.saturating_sub(packets.len());
        Ok(packets)
    }

    fn quantisers(&self, controls: &Controls) -> RangeInclusive<i64> {
        let (lowest, highest) = (self.codec.scale.lowest, self.codec.scale.highest);
        let [min, max] = self.codec.bound_controls.map(|id| controls.value(id));
        let max = max.unwrap_or(highest).clamp(lowest, highest);
        min.unwrap_or(lowest).clamp(lowest, max)..=max
    }
}
