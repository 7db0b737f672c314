//! What Android calls each format, profile and level (`C2Config.h`).

use v4l2_hal::codec::{Capability, Codec, Kind, Profile};

/// `PROFILE_UNUSED` and `LEVEL_UNUSED`.
pub const UNUSED: u32 = 0;

struct Names {
    /// The middle of a component's name. These match AOSP's v4l2_codec2.
    short: &'static str,
    media_type: &'static str,
    /// The number of the format's lowest level. The others count up from it.
    first_level: u32,
}

fn names(codec: Codec) -> Names {
    let (short, media_type, first_level) = match codec {
        Codec::H264 => ("avc", "video/avc", 0x5000),
        Codec::Hevc => ("hevc", "video/hevc", 0x6000),
        Codec::Vp8 => ("vp8", "video/x-vnd.on2.vp8", UNUSED),
        Codec::Vp9 => ("vp9", "video/x-vnd.on2.vp9", 0x7000),
        Codec::Av1 => ("av1", "video/av01", 0x9000),
        Codec::Mpeg2 => ("mpeg2", "video/mpeg2", 0x1000),
        Codec::Mpeg4 => ("mpeg4", "video/mp4v-es", 0x4000),
        Codec::H263 => ("h263", "video/3gpp", 0x3000),
        Codec::Fwht => ("fwht", "video/x-vnd.v4l2.fwht", UNUSED),
    };
    Names { short, media_type, first_level }
}

pub fn component(capability: &Capability) -> String {
    let kind = if capability.kind == Kind::Decoder { "decoder" } else { "encoder" };
    format!("c2.v4l2.{}.{kind}", names(capability.codec).short)
}

pub fn media_type(codec: Codec) -> &'static str {
    names(codec).media_type
}

pub fn profile(profile: Profile) -> u32 {
    match profile {
        Profile::H264Baseline => 0x5000,
        Profile::H264ConstrainedBaseline => 0x5001,
        Profile::H264Main => 0x5002,
        Profile::H264High => 0x5004,
        Profile::H264ConstrainedHigh => 0x5006,
        Profile::HevcMain => 0x6000,
        Profile::HevcMain10 => 0x6001,
        Profile::HevcMainStill => 0x6002,
        Profile::Vp8 => 0xa000,
        Profile::Vp9Profile0 => 0x7000,
        Profile::Vp9Profile2 => 0x7002,
        Profile::Av1Main => 0x9000,
        Profile::Mpeg2Simple => 0x1000,
        Profile::Mpeg2Main => 0x1001,
        Profile::H263Baseline => 0x3000,
        // These go on from H.263's, although a base of their own is defined.
        Profile::Mpeg4Simple => 0x3009,
        Profile::Mpeg4AdvancedSimple => 0x3014,
    }
}

/// The number of the level at this position in [`Codec::levels`].
pub fn level(codec: Codec, position: usize) -> u32 {
    codec.levels().get(position).map_or(UNUSED, |level| {
        // Android has a level 4a, which V4L2 lacks.
        let skipped = u32::from(codec == Codec::Mpeg4 && level.name == "5");
        names(codec).first_level + level.item + skipped
    })
}

/// The inverse of [`level`].
pub fn level_position(codec: Codec, number: u32) -> usize {
    (0..codec.levels().len()).position(|position| level(codec, position) == number).unwrap_or(0)
}
