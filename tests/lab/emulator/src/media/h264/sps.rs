//! The sequence parameter set (clause 7.3.2.1.1) and its video usability information (clause E.1.1).

use v4l2_hal::v4l2::{Rect, Size};

use super::bits::Bits;
use super::levels::{LEVELS, LEVEL_1B, MACROBLOCK};
use crate::media::colour::CodePoints;
use crate::media::decoders::Sequence;

/// The profiles whose SPS has a chroma format, bit depths and scaling lists.
const HIGH_PROFILES: [u32; 13] = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135];
const CONSTRAINT_SET_3: u32 = 0x10;
const EXTENDED_ASPECT_RATIO: u32 = 255;
const MAX_DPB_FRAMES: u32 = 16;
/// More macroblocks in a row or a column than any level allows.
const MAX_MACROBLOCKS: u32 = 2048;

#[derive(Clone, Copy)]
pub struct Sps {
    pub id: u32,
    pub is_420_8_bit: bool,
    pub sequence: Sequence,
}

#[derive(Default)]
struct Vui {
    colour: Option<CodePoints>,
    /// `max_num_reorder_frames` and `max_dec_frame_buffering`.
    restriction: Option<(u32, u32)>,
}

impl Sps {
    pub fn parse(bits: &mut Bits) -> Option<Self> {
        let (profile, constraints, level, id) =
            (bits.fixed(8)?, bits.fixed(8)?, bits.fixed(8)?, bits.unsigned()?);
        let is_high = HIGH_PROFILES.contains(&profile);
        let is_420_8_bit = !is_high || read_sampling(bits)?;
        let _log2_max_frame_num = bits.unsigned()?;
        let may_reorder = read_picture_order(bits)?;
        let (references, _gaps_allowed) = (bits.unsigned()?, bits.flag()?);
        let (coded, visible) = read_geometry(bits)?;
        // Decoders put up with a VUI that is cut short.
        let vui = if bits.flag()? { read_vui(bits).unwrap_or_default() } else { Vui::default() };

        let is_1b = level == 11 && !is_high && constraints & CONSTRAINT_SET_3 != 0;
        let level = LEVELS.iter().find(|row| row.idc == if is_1b { LEVEL_1B } else { level });
        let macroblocks = coded.width / MACROBLOCK * (coded.height / MACROBLOCK);
        let level_frames = level.map_or(MAX_DPB_FRAMES, |level| level.dpb_macroblocks / macroblocks);
        let (reorder, frames) = vui.restriction.unwrap_or((level_frames, level_frames));
        let frames = frames.max(references).min(MAX_DPB_FRAMES);
        let reorder = if may_reorder { reorder.min(frames) } else { 0 };
        let colorimetry = vui.colour.map(Into::into);
        Some(Self {
            id,
            is_420_8_bit,
            sequence: Sequence { coded, visible, depth: 8, buffers: frames + 1, reorder, colorimetry },
        })
    }
}

/// Whether samples are 4:2:0 with 8 bits.
fn read_sampling(bits: &mut Bits) -> Option<bool> {
    let chroma_format = bits.unsigned()?;
    let is_444 = chroma_format == 3;
    let _separate_planes = bits.fixed(is_444.into())?;
    let (extra_depths, _transform_bypass) = ([bits.unsigned()?, bits.unsigned()?], bits.flag()?);
    if bits.flag()? {
        for list in 0..if is_444 { 12 } else { 8 } {
            if bits.flag()? {
                skip_scaling_list(bits, if list < 6 { 16 } else { 64 })?;
            }
        }
    }
    Some(chroma_format == 1 && extra_depths == [0, 0])
}

fn skip_scaling_list(bits: &mut Bits, length: usize) -> Option<()> {
    let mut scale = 8;
    for _ in 0..length {
        scale = (scale + bits.signed()?).rem_euclid(256);
        if scale == 0 {
            break;
        }
    }
    Some(())
}

/// Whether display order can differ from decoding order.
fn read_picture_order(bits: &mut Bits) -> Option<bool> {
    match bits.unsigned()? {
        0 => bits.skip_codes(1).map(|()| true),
        1 => {
            bits.flag()?;
            bits.skip_codes(2)?;
            let cycle = bits.unsigned()?;
            bits.skip_codes(cycle).map(|()| true)
        }
        2 => Some(false),
        _ => None,
    }
}

/// The coded size and the visible rectangle.
fn read_geometry(bits: &mut Bits) -> Option<(Size, Rect)> {
    let mut extent =
        || bits.unsigned().filter(|&count| count < MAX_MACROBLOCKS).map(|count| (count + 1) * MACROBLOCK);
    let (width, field_height) = (extent()?, extent()?);
    let fields = if bits.flag()? { 1 } else { 2 };
    let (_adaptive_fields, _direct_inference) = (bits.fixed(fields - 1)?, bits.flag()?);
    let coded = Size::new(width, field_height * fields);
    if !bits.flag()? {
        return Some((coded, coded.into()));
    }
    let mut margin = |unit: u32| bits.unsigned()?.checked_mul(unit);
    let (left, right, top, bottom) = (margin(2)?, margin(2)?, margin(2 * fields)?, margin(2 * fields)?);
    let inside =
        |extent: u32, before, after| extent.checked_sub(before)?.checked_sub(after).filter(|&rest| rest > 0);
    Some((
        coded,
        Rect {
            left,
            top,
            size: Size::new(inside(coded.width, left, right)?, inside(coded.height, top, bottom)?),
        },
    ))
}

fn read_vui(bits: &mut Bits) -> Option<Vui> {
    if bits.flag()? && bits.fixed(8)? == EXTENDED_ASPECT_RATIO {
        bits.fixed(32)?;
    }
    // Overscan.
    bits.skip_if_flagged(1)?;
    let colour = if bits.flag()? { Some(read_colour(bits)?) } else { None };
    let chroma_locations = if bits.flag()? { 2 } else { 0 };
    bits.skip_codes(chroma_locations)?;
    // The timing: two numbers and a flag.
    bits.skip_if_flagged(65)?;
    let has_buffering_model = skip_buffering_model(bits)? | skip_buffering_model(bits)?;
    let (_low_delay, _picture_structure) = (bits.fixed(has_buffering_model.into())?, bits.flag()?);
    if !bits.flag()? {
        return Some(Vui { colour, restriction: None });
    }
    bits.flag()?;
    bits.skip_codes(4)?;
    Some(Vui { colour, restriction: Some((bits.unsigned()?, bits.unsigned()?)) })
}

fn read_colour(bits: &mut Bits) -> Option<CodePoints> {
    let (_video_format, full_range) = (bits.fixed(3)?, bits.flag()?);
    if !bits.flag()? {
        return Some(CodePoints::unspecified(full_range));
    }
    Some(CodePoints {
        primaries: bits.fixed(8)?,
        transfer: bits.fixed(8)?,
        matrix: bits.fixed(8)?,
        full_range,
    })
}

/// Passes over `hrd_parameters` and the flag before them, and returns that flag.
fn skip_buffering_model(bits: &mut Bits) -> Option<bool> {
    if !bits.flag()? {
        return Some(false);
    }
    let (last_schedule, _scales) = (bits.unsigned()?, bits.fixed(8)?);
    for _ in 0..=last_schedule {
        bits.skip_codes(2)?;
        bits.flag()?;
    }
    let _field_lengths = bits.fixed(20)?;
    Some(true)
}
