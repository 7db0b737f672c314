//! What Android calls each format, profile and level (`C2Config.h`).

pub use v4l2_hal::cdd::names::{component, media_type};
use v4l2_hal::codec::{Codec, Profile};

/// `PROFILE_UNUSED` and `LEVEL_UNUSED`.
pub const UNUSED: u32 = 0;

/// The number of a format's lowest level. The others count up from it.
fn first_level(codec: Codec) -> u32 {
    match codec {
        Codec::H264 => 0x5000,
        Codec::Hevc => 0x6000,
        Codec::Vp9 => 0x7000,
        Codec::Av1 => 0x9000,
        Codec::Mpeg2 => 0x1000,
        Codec::Mpeg4 => 0x4000,
        Codec::H263 => 0x3000,
        Codec::Vp8 | Codec::Fwht => UNUSED,
    }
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
        first_level(codec) + level.item + skipped
    })
}

/// The inverse of [`level`].
pub fn level_position(codec: Codec, number: u32) -> usize {
    (0..codec.levels().len()).position(|position| level(codec, position) == number).unwrap_or(0)
}
