//! What an encoder can be asked for, as its driver's controls and sizes say.

use std::time::Duration;

use super::controls::{bitrate_mode, qp_controls};
use super::{EncoderSettings, RateControl};
use crate::codec::{Capability, Codec, Level, Profile};
use crate::v4l2::{sys, Offer, Size};

/// The refresh periods, in frames, that CDD 5.1.7 asks of an encoder which has any.
const REFRESH_PERIODS: (i64, i64) = (10, 60);

impl Capability {
    /// The ways in which this encoder can spend its bits. Without a control, drivers vary the bitrate.
    pub fn rate_controls(&self) -> Vec<RateControl> {
        let menu =
            self.device.control(sys::V4L2_CID_MPEG_VIDEO_BITRATE_MODE).map(|control| &control.menu[..]);
        let has_quality = self.has(sys::V4L2_CID_MPEG_VIDEO_CONSTANT_QUALITY);
        let mut offered = vec![RateControl::Constant, RateControl::Variable, RateControl::Quality];
        offered.retain(|&mode| menu.unwrap_or_default().contains(&bitrate_mode(mode)));
        offered.retain(|mode| mode.has_bitrate() || has_quality);
        if offered.is_empty() {
            offered.push(RateControl::Variable);
        }
        offered
    }

    /// The lowest and highest bitrates of this encoder, if it has rate control.
    pub fn bitrates(&self) -> Option<(u32, u32)> {
        let control = self.device.control(sys::V4L2_CID_MPEG_VIDEO_BITRATE)?;
        let bound = |value: i64| value.clamp(1, i32::MAX.into()) as u32;
        Some((bound(control.min), bound(control.max.max(control.min))))
    }

    /// Whether this encoder keeps its quantiser within bounds.
    pub fn has_qp_bounds(&self) -> bool {
        qp_controls(self.codec).is_some_and(|ids| ids.into_iter().all(|id| self.has(id)))
    }

    /// The most B-frames in a row that this encoder makes in a profile.
    pub fn max_b_frames(&self, profile: Profile) -> u32 {
        use Profile::{H264High, H264Main, HevcMain, Mpeg4AdvancedSimple};
        let control = self.device.control(sys::V4L2_CID_MPEG_VIDEO_B_FRAMES);
        let allowed = matches!(profile, H264Main | H264High | HevcMain | Mpeg4AdvancedSimple);
        control.filter(|_| allowed).map_or(0, |control| control.max.try_into().unwrap_or(0))
    }

    /// Whether this encoder can refresh a picture bit by bit, at every period that the CDD names.
    pub fn has_intra_refresh(&self) -> bool {
        self.has_refresh_period() || self.has_refresh_blocks()
    }

    pub(super) fn has_refresh_period(&self) -> bool {
        let (shortest, longest) = REFRESH_PERIODS;
        let control = self.device.control(sys::V4L2_CID_MPEG_VIDEO_INTRA_REFRESH_PERIOD);
        matches!(self.codec, Codec::H264 | Codec::Hevc)
            && control.is_some_and(|control| control.min <= shortest && control.max >= longest)
    }

    fn has_refresh_blocks(&self) -> bool {
        let control = self.device.control(sys::V4L2_CID_MPEG_VIDEO_CYCLIC_INTRA_REFRESH_MB);
        let most = macroblocks(self.max_size) / REFRESH_PERIODS.0.unsigned_abs();
        self.codec == Codec::H264
            && control.is_some_and(|control| u64::try_from(control.max).is_ok_and(|max| max >= most))
    }

    /// This encoder's sizes, if it has only a few and not a range.
    pub fn listed_sizes(&self) -> Option<Vec<Size>> {
        let format = self.device.capture.iter().find(|format| format.fourcc == self.codec.row().fourcc)?;
        let sizes = format.modes.iter().map(|mode| match mode.size {
            Offer::Discrete(size) => Some(size),
            Offer::Range(_) => None,
        });
        sizes.collect::<Option<Vec<_>>>().filter(|sizes| !sizes.is_empty())
    }

    /// The first of this encoder's levels, from the one at position `asked`, that allows a stream. Failing
    /// that, its highest.
    pub fn level_for(&self, asked: usize, size: Size, frame_rate: f32, bitrate: u32) -> usize {
        let levels = self.levels();
        let in_menu =
            |level: &Level| self.level_control().map_or(true, |menu| menu.menu.contains(&level.item));
        let suits = |&position: &usize| {
            levels
                .get(position)
                .is_some_and(|level| in_menu(level) && level.allows(size, frame_rate, bitrate))
        };
        // H.263's level 45 is numbered above levels that allow more.
        (asked..levels.len()).chain(0..asked).find(suits).unwrap_or(levels.len().saturating_sub(1))
    }

    pub(super) fn can_force_key_frame(&self) -> bool {
        self.has(sys::V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME)
    }

    /// The key-frame interval, if it is kept by the clock and not by the driver's count of frames.
    pub(super) fn timed_key_interval(&self, settings: &EncoderSettings) -> Option<Duration> {
        settings.key_interval.filter(|time| self.can_force_key_frame() && !time.is_zero())
    }

    fn has(&self, id: u32) -> bool {
        self.device.control(id).is_some()
    }
}

pub(super) fn macroblocks(size: Size) -> u64 {
    Size::new(size.width.div_ceil(16), size.height.div_ceil(16)).area()
}
