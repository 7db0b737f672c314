//! The bounds that `media_codecs.xml` puts on a video codec, and those of Android's own software codecs.

use crate::codec::{Codec, Kind, Profile};
use crate::v4l2::Size;

/// A video to be played or recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Video {
    pub size: Size,
    pub fps: u32,
    pub bitrate: u32,
}

/// What apps are told that a codec takes. A block is 16x16 pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The smallest picture.
    pub smallest: Size,
    /// The greatest width and the greatest height.
    pub largest: Size,
    /// The most blocks in a picture.
    pub blocks: u64,
    /// The most blocks in a second.
    pub blocks_per_second: u64,
    /// The lowest and highest bitrates, if anything bounds them.
    pub bitrates: Option<(u32, u32)>,
}

pub(super) fn blocks(size: Size) -> u64 {
    Size::new(size.width.div_ceil(16), size.height.div_ceil(16)).area()
}

impl Limits {
    /// Whether it takes pictures of this size.
    pub fn fits(&self, size: Size) -> bool {
        self.largest.covers(size) && size.covers(self.smallest) && blocks(size) <= self.blocks
    }

    /// The most frames of this size in a second.
    pub fn top_rate(&self, size: Size) -> u64 {
        self.blocks_per_second / blocks(size).max(1)
    }

    pub(super) fn takes_bitrate(&self, bitrate: u32) -> bool {
        self.bitrates.map_or(true, |(lowest, highest)| (lowest..=highest).contains(&bitrate))
    }

    pub(super) fn allows(&self, video: Video) -> bool {
        self.fits(video.size)
            && self.top_rate(video.size) >= video.fps.into()
            && self.takes_bitrate(video.bitrate)
    }
}

/// One of the codecs that every Android has, and that run on the CPU.
pub(super) struct Software {
    pub codec: Codec,
    pub kind: Kind,
    /// The richest profile that it has for 8 bits.
    pub profile: Profile,
    pub limits: Limits,
}

const fn software(codec: Codec, kind: Kind, profile: Profile, bounds: [u32; 5]) -> Software {
    let [width, height, blocks, blocks_per_second, kilobits] = bounds;
    let limits = Limits {
        smallest: Size::new(16, 16),
        largest: Size::new(width, height),
        blocks: blocks as u64,
        blocks_per_second: blocks_per_second as u64,
        bitrates: Some((1, kilobits * 1000)),
    };
    Software { codec, kind, profile, limits }
}

/// As Android 15 QPR2 declares them in `media_codecs_sw.xml`: width, height, blocks, blocks a second and
/// kilobits a second. Where it bounds no rate, that of the largest picture at 30 frames a second stands in.
#[rustfmt::skip]
pub(super) const SOFTWARE: &[Software] = {
    use {Codec::*, Kind::*};
    &[
        software(H264, Decoder, Profile::H264High, [4080, 4080, 32_768, 1_966_080, 48_000]),
        software(Hevc, Decoder, Profile::HevcMain, [4096, 4096, 49_152, 500_000, 10_000]),
        software(Vp8, Decoder, Profile::Vp8, [2048, 2048, 16_384, 1_000_000, 40_000]),
        software(Vp9, Decoder, Profile::Vp9Profile0, [2048, 2048, 16_384, 500_000, 40_000]),
        software(Av1, Decoder, Profile::Av1Main, [2048, 2048, 8192, 245_760, 40_000]),
        software(Mpeg2, Decoder, Profile::Mpeg2Main, [1920, 1088, 8160, 244_800, 20_000]),
        software(Mpeg4, Decoder, Profile::Mpeg4Simple, [1920, 1920, 14_400, 432_000, 40_000]),
        software(H263, Decoder, Profile::H263Baseline, [352, 288, 396, 11_880, 384]),
        software(H264, Encoder, Profile::H264Baseline, [2048, 2048, 8192, 245_760, 12_000]),
        software(Hevc, Encoder, Profile::HevcMain, [512, 512, 1024, 64_800, 10_000]),
        software(Vp8, Encoder, Profile::Vp8, [2048, 2048, 16_384, 491_520, 40_000]),
        software(Vp9, Encoder, Profile::Vp9Profile0, [2048, 2048, 3600, 108_000, 40_000]),
        software(Mpeg4, Encoder, Profile::Mpeg4Simple, [176, 144, 99, 1485, 64]),
        software(H263, Encoder, Profile::H263Baseline, [176, 144, 99, 1485, 128]),
    ]
};
