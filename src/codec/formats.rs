//! The coded formats, as a table: adding one is adding a row.

use super::levels::{self, Level};
use crate::v4l2::{sys, Fourcc};

/// A coded video format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// H.264, also called AVC.
    H264,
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

const BASELINE: u32 = sys::v4l2_mpeg_video_h264_profile_V4L2_MPEG_VIDEO_H264_PROFILE_BASELINE;
const CONSTRAINED_BASELINE: u32 =
    sys::v4l2_mpeg_video_h264_profile_V4L2_MPEG_VIDEO_H264_PROFILE_CONSTRAINED_BASELINE;
const MAIN: u32 = sys::v4l2_mpeg_video_h264_profile_V4L2_MPEG_VIDEO_H264_PROFILE_MAIN;
const HIGH: u32 = sys::v4l2_mpeg_video_h264_profile_V4L2_MPEG_VIDEO_H264_PROFILE_HIGH;
const CONSTRAINED_HIGH: u32 = sys::v4l2_mpeg_video_h264_profile_V4L2_MPEG_VIDEO_H264_PROFILE_CONSTRAINED_HIGH;

const H264: Row = Row {
    name: "H.264",
    fourcc: Fourcc::new(b"H264"),
    profile_control: Some(sys::V4L2_CID_MPEG_VIDEO_H264_PROFILE),
    level_control: Some(sys::V4L2_CID_MPEG_VIDEO_H264_LEVEL),
    // Android's Baseline leaves out the tools that set it apart from Constrained Baseline (CDD 5.3.4).
    profiles: &[
        ProfileRow { profile: Profile::H264ConstrainedBaseline, items: &[CONSTRAINED_BASELINE, BASELINE] },
        ProfileRow { profile: Profile::H264Baseline, items: &[BASELINE, CONSTRAINED_BASELINE] },
        ProfileRow { profile: Profile::H264Main, items: &[MAIN] },
        ProfileRow { profile: Profile::H264ConstrainedHigh, items: &[CONSTRAINED_HIGH] },
        ProfileRow { profile: Profile::H264High, items: &[HIGH] },
    ],
    levels: levels::H264,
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
    pub const ALL: [Self; 2] = [Self::H264, Self::Fwht];

    pub(super) fn row(self) -> &'static Row {
        match self {
            Self::H264 => &H264,
            Self::Fwht => &FWHT,
        }
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        self.row().name
    }

    /// All of its levels, from the lowest.
    pub fn levels(self) -> &'static [Level] {
        self.row().levels
    }
}
