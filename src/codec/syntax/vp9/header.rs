//! The uncompressed header (6.2), as far as the frame's size.

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Error, Result};
use crate::v4l2::Size;

pub const NUM_REF_FRAMES: usize = 8;

const FRAME_MARKER: u8 = 2;
const SYNC_CODE: u32 = 0x49_8342;
const CS_BT_601: u8 = 1;
const CS_RGB: u8 = 7;

/// 6.2.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColorConfig {
    pub bit_depth: u8,
    pub color_space: u8,
    pub color_range: bool,
    pub subsampling_x: bool,
    pub subsampling_y: bool,
}

impl ColorConfig {
    /// An intra-only frame of profile 0 codes none, and has this.
    pub const PROFILE_0: Self = Self {
        bit_depth: 8,
        color_space: CS_BT_601,
        color_range: false,
        subsampling_x: true,
        subsampling_y: true,
    };

    fn parse(r: &mut Reader, profile: u8) -> Result<Self> {
        let bit_depth = if profile >= 2 { 10 + 2 * r.u8(1)? } else { 8 };
        let color_space = r.u8(3)?;
        let is_rgb = color_space == CS_RGB;
        let color_range = is_rgb || r.flag()?;
        let mut config = Self { bit_depth, color_space, color_range, ..Self::PROFILE_0 };
        if profile % 2 == 1 {
            (config.subsampling_x, config.subsampling_y) = (!is_rgb && r.flag()?, !is_rgb && r.flag()?);
            check("reserved_zero", !r.flag()?)?;
        } else {
            check("color_space", !is_rgb)?;
        }
        Ok(config)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    ShowExisting { frame_to_show_map_idx: u8 },
    Frame(FrameStart),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameStart {
    pub profile: u8,
    pub is_key_frame: bool,
    pub show_frame: bool,
    pub error_resilient_mode: bool,
    pub intra_only: bool,
    pub reset_frame_context: u8,
    /// If it is coded.
    pub color_config: Option<ColorConfig>,
    pub refresh_frame_flags: u8,
    pub ref_frame_idx: [u8; 3],
    pub ref_frame_sign_bias: [bool; 3],
    pub size: Size,
    pub render_size: Size,
}

impl Header {
    /// Leaves `r` after `render_size()`. `ref_sizes` has the size of the frame in each slot.
    pub fn parse(r: &mut Reader, ref_sizes: &[Option<Size>; NUM_REF_FRAMES]) -> Result<Self> {
        check("frame_marker", r.u8(2)? == FRAME_MARKER)?;
        let profile = r.u8(1)? | r.u8(1)? << 1;
        check("reserved_zero", profile < 3 || !r.flag()?)?;
        if let Some(frame_to_show_map_idx) = r.optional(|r| r.u8(3))? {
            return Ok(Self::ShowExisting { frame_to_show_map_idx });
        }
        let mut frame = FrameStart {
            profile,
            is_key_frame: !r.flag()?,
            show_frame: r.flag()?,
            error_resilient_mode: r.flag()?,
            ..FrameStart::default()
        };
        if !frame.is_key_frame {
            frame.intra_only = !frame.show_frame && r.flag()?;
            frame.reset_frame_context = if frame.error_resilient_mode { 0 } else { r.u8(2)? };
        }
        if frame.is_intra() {
            frame.parse_intra(r)?;
        } else {
            frame.parse_inter(r, ref_sizes)?;
        }
        frame.render_size = r.optional(size)?.unwrap_or(frame.size);
        Ok(Self::Frame(frame))
    }
}

impl FrameStart {
    /// FrameIsIntra.
    pub fn is_intra(&self) -> bool {
        self.is_key_frame || self.intra_only
    }

    /// Notes its size in the slots that it refreshes.
    pub fn refresh(&self, ref_sizes: &mut [Option<Size>; NUM_REF_FRAMES]) {
        for (slot, size) in ref_sizes.iter_mut().enumerate() {
            if self.refresh_frame_flags >> slot & 1 == 1 {
                *size = Some(self.size);
            }
        }
    }

    fn parse_intra(&mut self, r: &mut Reader) -> Result<()> {
        check("frame_sync_code", r.u32(24)? == SYNC_CODE)?;
        if self.is_key_frame || self.profile > 0 {
            self.color_config = Some(ColorConfig::parse(r, self.profile)?);
        }
        self.refresh_frame_flags = if self.is_key_frame { u8::MAX } else { r.u8(8)? };
        self.size = size(r)?;
        Ok(())
    }

    fn parse_inter(&mut self, r: &mut Reader, ref_sizes: &[Option<Size>; NUM_REF_FRAMES]) -> Result<()> {
        self.refresh_frame_flags = r.u8(8)?;
        for (index, sign_bias) in self.ref_frame_idx.iter_mut().zip(&mut self.ref_frame_sign_bias) {
            (*index, *sign_bias) = (r.u8(3)?, r.flag()?);
        }
        for index in self.ref_frame_idx {
            let found_ref = r.flag()?;
            if found_ref {
                self.size = ref_sizes[usize::from(index)].ok_or(Error::Missing("reference frame"))?;
                return Ok(());
            }
        }
        self.size = size(r)?;
        Ok(())
    }
}

fn size(r: &mut Reader) -> Result<Size> {
    Ok(Size::new(r.u32(16)? + 1, r.u32(16)? + 1))
}
