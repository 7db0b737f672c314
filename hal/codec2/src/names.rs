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
    }
}

/// The number of the level at this position in [`Codec::levels`].
pub fn level(codec: Codec, position: usize) -> u32 {
    names(codec).first_level + position as u32
}

/// The inverse of [`level`].
pub fn level_position(codec: Codec, level: u32) -> usize {
    level.saturating_sub(names(codec).first_level) as usize
}
