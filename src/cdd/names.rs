//! What Android calls each component and each format. The Codec2 service and the XML both take them from here.

use crate::codec::{Capability, Codec, Kind, Profile};

/// The middle of a component's name, as in AOSP's v4l2_codec2, and the media type.
fn names(codec: Codec) -> (&'static str, &'static str) {
    match codec {
        Codec::H264 => ("avc", "video/avc"),
        Codec::Hevc => ("hevc", "video/hevc"),
        Codec::Vp8 => ("vp8", "video/x-vnd.on2.vp8"),
        Codec::Vp9 => ("vp9", "video/x-vnd.on2.vp9"),
        Codec::Av1 => ("av1", "video/av01"),
        Codec::Mpeg2 => ("mpeg2", "video/mpeg2"),
        Codec::Mpeg4 => ("mpeg4", "video/mp4v-es"),
        Codec::H263 => ("h263", "video/3gpp"),
        Codec::Fwht => ("fwht", "video/x-vnd.v4l2.fwht"),
    }
}

/// Such as `c2.v4l2.avc.decoder`.
pub fn component(capability: &Capability) -> String {
    format!("c2.v4l2.{}.{}", names(capability.codec).0, kind(capability.kind))
}

/// Such as `video/avc`.
pub fn media_type(codec: Codec) -> &'static str {
    names(codec).1
}

/// `decoder` or `encoder`.
pub fn kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Decoder => "decoder",
        Kind::Encoder => "encoder",
    }
}

/// A profile's name within its format, for people.
pub fn profile(profile: Profile) -> &'static str {
    use Profile::*;
    match profile {
        H264ConstrainedBaseline => "Constrained Baseline",
        H264Baseline | H263Baseline => "Baseline",
        H264Main | HevcMain | Vp8 | Av1Main | Mpeg2Main => "Main",
        H264ConstrainedHigh => "Constrained High",
        H264High => "High",
        HevcMainStill => "Main Still Picture",
        HevcMain10 => "Main 10",
        Vp9Profile0 => "Profile 0",
        Vp9Profile2 => "Profile 2",
        Mpeg2Simple | Mpeg4Simple => "Simple",
        Mpeg4AdvancedSimple => "Advanced Simple",
    }
}
