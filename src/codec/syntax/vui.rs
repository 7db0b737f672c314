//! What the sequence parameter sets of H.264 and HEVC have in common: the cropping window, and the start
//! of the video usability information (E.1.1 and E.2.1).

use super::bits::Reader;
use super::{ColourDescription, Result};
use crate::v4l2::{Rect, Size};

const EXTENDED_SAR: u8 = 255;
/// Table E-1, by `aspect_ratio_idc`.
#[rustfmt::skip]
const SAMPLE_ASPECT_RATIOS: [(u32, u32); 17] = [
    (0, 0), (1, 1), (12, 11), (10, 11), (16, 11), (40, 33), (24, 11), (20, 11), (32, 11),
    (80, 33), (18, 11), (15, 11), (64, 33), (160, 99), (4, 3), (3, 2), (2, 1),
];

/// How far in from each edge the visible picture lies, in units that depend on the chroma format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the standards' own names")]
pub struct Window {
    pub left_offset: u32,
    pub right_offset: u32,
    pub top_offset: u32,
    pub bottom_offset: u32,
}

impl Window {
    pub(super) fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self { left_offset: r.ue()?, right_offset: r.ue()?, top_offset: r.ue()?, bottom_offset: r.ue()? })
    }

    /// Where a `visible` size that [`Self::crop`] gave for the same `unit` lies.
    pub fn place(&self, visible: Size, unit: Size) -> Rect {
        Rect { left: self.left_offset * unit.width, top: self.top_offset * unit.height, size: visible }
    }

    /// What it leaves of `coded` when an offset of 1 stands for `unit`, if it leaves anything.
    pub fn crop(&self, coded: Size, unit: Size) -> Option<Size> {
        let side = |coded: u32, before: u32, after: u32, unit: u32| {
            coded.checked_sub(before.checked_add(after)?.checked_mul(unit)?).filter(|&side| side > 0)
        };
        Some(Size::new(
            side(coded.width, self.left_offset, self.right_offset, unit.width)?,
            side(coded.height, self.top_offset, self.bottom_offset, unit.height)?,
        ))
    }
}

/// SubWidthC and SubHeightC (table 6-1).
pub fn chroma_subsampling(chroma_format_idc: u8) -> Size {
    match chroma_format_idc {
        1 => Size::new(2, 2),
        2 => Size::new(2, 1),
        _ => Size::new(1, 1),
    }
}

/// How the pictures are meant to look.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Appearance {
    /// The width and height of a sample.
    pub sample_aspect_ratio: Option<(u32, u32)>,
    /// The video signal type.
    pub colour: ColourDescription,
}

impl Appearance {
    /// Reads from `aspect_ratio_info_present_flag` to the chroma sample locations.
    pub(super) fn parse(r: &mut Reader) -> Result<Self> {
        let ratio = r.optional(|r| match r.u8(8)? {
            EXTENDED_SAR => Ok((r.u32(16)?, r.u32(16)?)),
            idc => Ok(SAMPLE_ASPECT_RATIOS.get(usize::from(idc)).copied().unwrap_or_default()),
        })?;
        r.optional(Reader::flag)?; // overscan_appropriate_flag
        let colour = r.optional(ColourDescription::parse_signal_type)?.unwrap_or_default();
        r.optional(|r| Ok((r.ue()?, r.ue()?)))?; // chroma_sample_loc_type of each field
        Ok(Self { sample_aspect_ratio: ratio.filter(|&(width, height)| width > 0 && height > 0), colour })
    }
}

/// The clock that a stream's pictures are timed by. The components go by the buffers' timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// The length of a tick.
    pub num_units_in_tick: u32,
    /// The length of a second.
    pub time_scale: u32,
}

impl Timing {
    pub(super) fn parse(r: &mut Reader) -> Result<Self> {
        Ok(Self { num_units_in_tick: r.u32(32)?, time_scale: r.u32(32)? })
    }
}
