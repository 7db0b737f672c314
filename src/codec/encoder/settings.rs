//! What an encoder is asked for, and the V4L2 controls that say so.

use crate::codec::{Capability, Codec, Profile};
use crate::image::Colour;
use crate::v4l2::{sys, ControlKind, Node, Result, Size};

/// How the bitrate is to be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RateControl {
    /// On average.
    Variable,
    /// All the time.
    Constant,
}

impl RateControl {
    fn item(self) -> u32 {
        match self {
            Self::Variable => sys::v4l2_mpeg_video_bitrate_mode_V4L2_MPEG_VIDEO_BITRATE_MODE_VBR,
            Self::Constant => sys::v4l2_mpeg_video_bitrate_mode_V4L2_MPEG_VIDEO_BITRATE_MODE_CBR,
        }
    }
}

/// The stream to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EncoderSettings {
    /// The size of its pictures.
    pub size: Size,
    /// The colour that it states.
    pub colour: Colour,
    /// Frames a second.
    pub frame_rate: f32,
    /// Bits a second.
    pub bitrate: u32,
    /// How that is held.
    pub rate_control: RateControl,
    /// Frames from one key frame to the next.
    pub key_interval: u32,
    /// Its profile, for a format that has them.
    pub profile: Option<Profile>,
    /// Its level, as a position in [`Codec::levels`].
    pub level: usize,
}

impl Capability {
    /// The ways in which this encoder can hold a bitrate. Without a control, drivers vary it.
    pub fn rate_controls(&self) -> Vec<RateControl> {
        let menu =
            self.device.control(sys::V4L2_CID_MPEG_VIDEO_BITRATE_MODE).map(|control| &control.menu[..]);
        let mut offered = vec![RateControl::Variable, RateControl::Constant];
        offered.retain(|mode| menu.unwrap_or_default().contains(&mode.item()));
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

    /// The lowest of this encoder's levels that allows a stream, or else its highest.
    pub fn level_for(&self, size: Size, frame_rate: f32, bitrate: u32) -> usize {
        let levels = self.levels();
        levels
            .iter()
            .position(|level| level.allows(size, frame_rate, bitrate))
            .unwrap_or(levels.len().saturating_sub(1))
    }

    /// Sets a control to the nearest value that it takes: for a menu, the first item from `value` up.
    /// A control that the driver lacks is skipped.
    pub(super) fn set(&self, node: &Node, id: u32, value: u32) -> Result<()> {
        let Some(control) = self.device.control(id) else { return Ok(()) };
        let value = match control.kind {
            ControlKind::Menu => control
                .menu
                .iter()
                .find(|&&item| item >= value)
                .or(control.menu.last())
                .map_or(0, |&item| item.into()),
            _ => control.nearest(value.into()),
        };
        node.set_control(id, value as i32).map(drop)
    }

    pub(super) fn set_bitrate(&self, node: &Node, bitrate: u32) -> Result<()> {
        self.set(node, sys::V4L2_CID_MPEG_VIDEO_BITRATE, bitrate)?;
        // The default peak suits the default bitrate only. Some drivers refuse one in constant mode.
        if let Err(error) = self.set(node, sys::V4L2_CID_MPEG_VIDEO_BITRATE_PEAK, bitrate.saturating_mul(2)) {
            log::debug!("{error}");
        }
        Ok(())
    }

    pub(super) fn apply(&self, node: &Node, settings: &EncoderSettings) -> Result<()> {
        let row = self.codec.row();
        let profile = row.profiles.iter().find(|row| Some(row.profile) == settings.profile);
        if let Some((control, item)) = row.profile_control.zip(profile.and_then(|row| self.profile_item(row)))
        {
            self.set(node, control, item)?;
        }
        if let Some((control, level)) = row.level_control.zip(row.levels.get(settings.level)) {
            self.set(node, control, level.item)?;
        }
        self.set(node, sys::V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE, 1)?;
        self.set(node, sys::V4L2_CID_MPEG_VIDEO_BITRATE_MODE, settings.rate_control.item())?;
        self.set_bitrate(node, settings.bitrate)?;
        // Packets then come in the order of their pictures.
        self.set(node, sys::V4L2_CID_MPEG_VIDEO_B_FRAMES, 0)?;
        self.set(node, sys::V4L2_CID_MPEG_VIDEO_GOP_SIZE, settings.key_interval)?;
        if self.codec == Codec::H264 {
            // Drivers differ in which of the two they obey.
            self.set(node, sys::V4L2_CID_MPEG_VIDEO_H264_I_PERIOD, settings.key_interval)?;
        }
        Ok(())
    }
}
