//! The V4L2 controls that say what an encoder is asked for.

use super::offer::macroblocks;
use super::{EncoderSettings, RateControl};
use crate::codec::{Capability, Codec, Profile};
use crate::v4l2::{sys, ControlKind, Node, Result};

pub fn bitrate_mode(mode: RateControl) -> u32 {
    match mode {
        RateControl::Variable => sys::v4l2_mpeg_video_bitrate_mode_V4L2_MPEG_VIDEO_BITRATE_MODE_VBR,
        RateControl::Constant => sys::v4l2_mpeg_video_bitrate_mode_V4L2_MPEG_VIDEO_BITRATE_MODE_CBR,
        RateControl::Quality => sys::v4l2_mpeg_video_bitrate_mode_V4L2_MPEG_VIDEO_BITRATE_MODE_CQ,
    }
}

/// The controls of a format's lowest and highest quantiser.
pub fn qp_controls(codec: Codec) -> Option<[u32; 2]> {
    Some(match codec {
        Codec::H264 => [sys::V4L2_CID_MPEG_VIDEO_H264_MIN_QP, sys::V4L2_CID_MPEG_VIDEO_H264_MAX_QP],
        Codec::Hevc => [sys::V4L2_CID_MPEG_VIDEO_HEVC_MIN_QP, sys::V4L2_CID_MPEG_VIDEO_HEVC_MAX_QP],
        Codec::Vp8 | Codec::Vp9 => [sys::V4L2_CID_MPEG_VIDEO_VPX_MIN_QP, sys::V4L2_CID_MPEG_VIDEO_VPX_MAX_QP],
        Codec::Mpeg4 => [sys::V4L2_CID_MPEG_VIDEO_MPEG4_MIN_QP, sys::V4L2_CID_MPEG_VIDEO_MPEG4_MAX_QP],
        Codec::H263 => [sys::V4L2_CID_MPEG_VIDEO_H263_MIN_QP, sys::V4L2_CID_MPEG_VIDEO_H263_MAX_QP],
        Codec::Av1 | Codec::Mpeg2 | Codec::Fwht => return None,
    })
}

/// The controls of one open encoder.
pub struct Controls<'a> {
    pub capability: &'a Capability,
    pub node: &'a Node,
}

impl Controls<'_> {
    /// Sets a control to the nearest value that it takes: for a menu, the first item from `value` up.
    /// A control that the driver lacks is skipped.
    pub fn set(&self, id: u32, value: u32) -> Result<()> {
        let Some(control) = self.capability.device.control(id) else { return Ok(()) };
        let value = match control.kind {
            ControlKind::Menu => control
                .menu
                .iter()
                .find(|&&item| item >= value)
                .or(control.menu.last())
                .map_or(0, |&item| item.into()),
            _ => control.nearest(value.into()),
        };
        self.node.set_control(id, value as i32).map(drop)
    }

    /// For a control that the stream can do without.
    fn suggest(&self, id: u32, value: u32) {
        if let Err(error) = self.set(id, value) {
            log::debug!("{error}");
        }
    }

    pub fn set_bitrate(&self, bitrate: u32) -> Result<()> {
        self.set(sys::V4L2_CID_MPEG_VIDEO_BITRATE, bitrate)?;
        // The default peak suits the default bitrate only. Some drivers refuse one in constant mode.
        self.suggest(sys::V4L2_CID_MPEG_VIDEO_BITRATE_PEAK, bitrate.saturating_mul(3) / 2);
        Ok(())
    }

    /// Sets all that a stream starts with.
    pub fn apply(&self, settings: &EncoderSettings) -> Result<()> {
        self.set_profile_and_level(settings)?;
        self.set(sys::V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE, 1)?;
        self.set(sys::V4L2_CID_MPEG_VIDEO_BITRATE_MODE, bitrate_mode(settings.rate_control))?;
        if settings.rate_control.has_bitrate() {
            self.set_bitrate(settings.bitrate)?;
        } else {
            self.set(sys::V4L2_CID_MPEG_VIDEO_CONSTANT_QUALITY, settings.quality)?;
        }
        self.set_qp_bounds(settings)?;
        self.set_structure(settings)
    }

    fn set_profile_and_level(&self, settings: &EncoderSettings) -> Result<()> {
        let row = self.capability.codec.row();
        let profile = row.profiles.iter().find(|row| Some(row.profile) == settings.profile);
        let item = profile.and_then(|row| self.capability.profile_item(row));
        if let Some((control, item)) = row.profile_control.zip(item) {
            self.set(control, item)?;
        }
        if let Some((control, level)) = row.level_control.zip(row.levels.get(settings.level)) {
            self.set(control, level.item)?;
        }
        if self.capability.codec == Codec::H264 {
            // Drivers leave the tools as they are when the profile changes.
            let is_high = matches!(settings.profile, Some(Profile::H264High | Profile::H264ConstrainedHigh));
            let has_cabac = is_high || settings.profile == Some(Profile::H264Main);
            self.suggest(sys::V4L2_CID_MPEG_VIDEO_H264_ENTROPY_MODE, has_cabac.into());
            self.suggest(sys::V4L2_CID_MPEG_VIDEO_H264_8X8_TRANSFORM, is_high.into());
        }
        Ok(())
    }

    /// A bound that is not asked for stays the driver's own, unless that would cross the other.
    fn set_qp_bounds(&self, settings: &EncoderSettings) -> Result<()> {
        let Some([min_id, max_id]) = qp_controls(self.capability.codec) else { return Ok(()) };
        let default = |id| u32::try_from(self.capability.device.control(id)?.default).ok();
        let min = settings.min_qp.or(settings.max_qp.filter(|&max| Some(max) < default(min_id)));
        let max = settings.max_qp.or(settings.min_qp.filter(|&min| Some(min) > default(max_id)));
        min.map_or(Ok(()), |min| self.set(min_id, min))?;
        max.map_or(Ok(()), |max| self.set(max_id, max))
    }

    fn set_structure(&self, settings: &EncoderSettings) -> Result<()> {
        let is_timed = self.capability.timed_key_interval(settings).is_some();
        let frames = if is_timed { u32::MAX } else { settings.key_frames_apart() };
        self.set(sys::V4L2_CID_MPEG_VIDEO_GOP_SIZE, frames)?;
        let set_b_frames = || self.set(sys::V4L2_CID_MPEG_VIDEO_B_FRAMES, settings.b_frames);
        if set_b_frames().is_err() {
            // Venus takes them only in a group of one frame and an even number of whole runs.
            let step = 2 * (settings.b_frames + 1);
            let runs = (frames.min(u16::MAX.into()).saturating_sub(1) / step).max(1);
            self.set(sys::V4L2_CID_MPEG_VIDEO_GOP_SIZE, runs * step + 1)?;
            set_b_frames()?;
        }
        if self.capability.codec == Codec::H264 {
            // Drivers differ in which of the two they obey.
            self.set(sys::V4L2_CID_MPEG_VIDEO_H264_I_PERIOD, frames)?;
        }
        match u64::from(settings.refresh_period) {
            0 => Ok(()),
            _ if self.capability.has_refresh_period() => {
                self.set(sys::V4L2_CID_MPEG_VIDEO_INTRA_REFRESH_PERIOD, settings.refresh_period)
            }
            period => {
                let blocks = ((macroblocks(settings.size) + period / 2) / period).max(1);
                self.set(sys::V4L2_CID_MPEG_VIDEO_CYCLIC_INTRA_REFRESH_MB, blocks as u32)
            }
        }
    }
}
