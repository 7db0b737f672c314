//! The coded formats, as a table: adding one is adding a row.

use super::levels::{self, Level};
use crate::v4l2::{sys, Fourcc};

/// A coded video format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// H.264, also called AVC.
    H264,
    /// H.265.
    Hevc,
    /// VP8.
    Vp8,
    /// VP9.
    Vp9,
    /// AV1.
    Av1,
    /// MPEG-2 part 2.
    Mpeg2,
    /// MPEG-4 part 2.
    Mpeg4,
    /// H.263.
    H263,
    /// The format of the kernel's virtual codec driver, vicodec.
    Fwht,
}

/// A set of coding tools.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the standards' own names")]
pub enum Profile {
    H264ConstrainedBaseline,
    H264Baseline,
    H264Main,
    H264ConstrainedHigh,
    H264High,
    HevcMain,
    HevcMainStill,
    HevcMain10,
    /// VP8's four versions are one profile: every decoder has them all.
    Vp8,
    Vp9Profile0,
    Vp9Profile2,
    /// 4:2:0 in 8 and 10 bits.
    Av1Main,
    Mpeg2Simple,
    Mpeg2Main,
    Mpeg4Simple,
    Mpeg4AdvancedSimple,
    H263Baseline,
}

impl Profile {
    /// Whether it is there for 10-bit pictures.
    pub fn is_ten_bit(self) -> bool {
        matches!(self, Self::HevcMain10 | Self::Vp9Profile2)
    }

    /// Whether a decoder of this profile also decodes streams of `other`.
    pub fn includes(self, other: Self) -> bool {
        let simpler: &[Self] = match self {
            Self::H264Baseline => &[Self::H264ConstrainedBaseline],
            // Baseline's own tools are rare, and drivers that lack them report damage.
            Self::H264Main => &[Self::H264Baseline],
            Self::H264High => &[Self::H264Main, Self::H264ConstrainedHigh],
            Self::HevcMain => &[Self::HevcMainStill],
            Self::HevcMain10 => &[Self::HevcMain],
            Self::Mpeg2Main => &[Self::Mpeg2Simple],
            Self::Mpeg4AdvancedSimple => &[Self::Mpeg4Simple],
            _ => &[],
        };
        self == other || simpler.iter().any(|profile| profile.includes(other))
    }
}

/// How V4L2 names one profile.
pub(super) struct ProfileRow {
    pub profile: Profile,
    /// The items of the profile menu that serve it, the closest first.
    pub items: &'static [u32],
}

pub(super) struct Row {
    pub name: &'static str,
    pub fourcc: Fourcc,
    /// The `V4L2_CID_*` of the profile menu and of the level menu.
    pub profile_control: Option<u32>,
    pub level_control: Option<u32>,
    /// From the simplest up.
    pub profiles: &'static [ProfileRow],
    pub levels: &'static [Level],
}

/// Linux 6.5 added these, and older headers lack them.
const CID_AV1_PROFILE: u32 = sys::V4L2_CID_CODEC_BASE + 655;
const CID_AV1_LEVEL: u32 = sys::V4L2_CID_CODEC_BASE + 656;

/// A profile, with its items as `v4l2-controls.h` numbers them.
const fn served(profile: Profile, items: &'static [u32]) -> ProfileRow {
    ProfileRow { profile, items }
}

const H264: Row = Row {
    name: "H.264",
    fourcc: Fourcc::new(b"H264"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_H264_PROFILE),
    level_control: Some(sys::V4L2_CID_MPEG_VIDEO_H264_LEVEL),
    // Android's Baseline leaves out the tools that set it apart from Constrained Baseline (CDD 5.3.4).
    profiles: &[
        served(Profile::H264ConstrainedBaseline, &[1, 0]),
        served(Profile::H264Baseline, &[0, 1]),
        served(Profile::H264Main, &[2]),
        served(Profile::H264ConstrainedHigh, &[17]),
        served(Profile::H264High, &[4]),
    ],
    levels: levels::H264,
};

const HEVC: Row = Row {
    name: "HEVC",
    fourcc: Fourcc::new(b"HEVC"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_HEVC_PROFILE),
    level_control: Some(sys::V4L2_CID_MPEG_VIDEO_HEVC_LEVEL),
    profiles: &[
        served(Profile::HevcMain, &[0]),
        served(Profile::HevcMainStill, &[1]),
        served(Profile::HevcMain10, &[2]),
    ],
    levels: levels::HEVC,
};

const VP8: Row = Row {
    name: "VP8",
    fourcc: Fourcc::new(b"VP80"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_VP8_PROFILE),
    level_control: None,
    profiles: &[served(Profile::Vp8, &[0])],
    levels: &[],
};

const VP9: Row = Row {
    name: "VP9",
    fourcc: Fourcc::new(b"VP90"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_VP9_PROFILE),
    level_control: Some(sys::V4L2_CID_MPEG_VIDEO_VP9_LEVEL),
    profiles: &[served(Profile::Vp9Profile0, &[0]), served(Profile::Vp9Profile2, &[2])],
    levels: levels::VP9,
};

const AV1: Row = Row {
    name: "AV1",
    fourcc: Fourcc::new(b"AV01"),
    profile_control: Some(CID_AV1_PROFILE),
    level_control: Some(CID_AV1_LEVEL),
    profiles: &[served(Profile::Av1Main, &[0])],
    levels: levels::AV1,
};

const MPEG2: Row = Row {
    name: "MPEG-2",
    fourcc: Fourcc::new(b"MPG2"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_MPEG2_PROFILE),
    level_control: Some(sys::V4L2_CID_MPEG_VIDEO_MPEG2_LEVEL),
    profiles: &[served(Profile::Mpeg2Simple, &[0]), served(Profile::Mpeg2Main, &[1])],
    levels: levels::MPEG2,
};

const MPEG4: Row = Row {
    name: "MPEG-4",
    fourcc: Fourcc::new(b"MPG4"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_MPEG4_PROFILE),
    level_control: Some(sys::V4L2_CID_MPEG_VIDEO_MPEG4_LEVEL),
    profiles: &[served(Profile::Mpeg4Simple, &[0]), served(Profile::Mpeg4AdvancedSimple, &[1])],
    levels: levels::MPEG4,
};

const H263: Row = Row {
    name: "H.263",
    fourcc: Fourcc::new(b"H263"),
    profile_control: None,
    level_control: None,
    profiles: &[served(Profile::H263Baseline, &[])],
    levels: levels::H263,
};

const FWHT: Row = Row {
    name: "FWHT",
    fourcc: Fourcc::new(b"FWHT"),
    profile_control: None,
    level_control: None,
    profiles: &[],
    levels: &[],
};

impl Codec {
    /// Every format.
    pub const ALL: [Self; 9] = [
        Self::H264,
        Self::Hevc,
        Self::Vp8,
        Self::Vp9,
        Self::Av1,
        Self::Mpeg2,
        Self::Mpeg4,
        Self::H263,
        Self::Fwht,
    ];

    pub(super) fn row(self) -> &'static Row {
        match self {
            Self::H264 => &H264,
            Self::Hevc => &HEVC,
            Self::Vp8 => &VP8,
            Self::Vp9 => &VP9,
            Self::Av1 => &AV1,
            Self::Mpeg2 => &MPEG2,
            Self::Mpeg4 => &MPEG4,
            Self::H263 => &H263,
            Self::Fwht => &FWHT,
        }
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        self.row().name
    }

    /// Whether its codec config is a piece of the bitstream. For the others it is a container's summary of
    /// what every key frame says anyway, which a driver would take for damage.
    pub fn has_separate_headers(self) -> bool {
        matches!(self, Self::H264 | Self::Hevc | Self::Mpeg2 | Self::Mpeg4)
    }

    /// Whether a driver's encoder for it is used. Those for AV1 and MPEG-2 are left alone.
    pub(super) fn can_be_encoded(self) -> bool {
        !matches!(self, Self::Av1 | Self::Mpeg2)
    }

    /// All of its levels, from the lowest.
    pub fn levels(self) -> &'static [Level] {
        self.row().levels
    }
}
