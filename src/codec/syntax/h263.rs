//! H.263: the picture header (ITU-T H.263, 5.1), as far as the picture's format.

use super::bits::Reader;
use super::{check, inspector, Error, Result, Sequence, Unit};
use crate::codec::Profile;
use crate::v4l2::Size;

const PICTURE_START_CODE: u32 = 0x20;
const START_CODE_BITS: u32 = 22;

const CUSTOM_FORMAT: u8 = 6;
const EXTENDED_PTYPE: u8 = 7;
const EXTENDED_PAR: u8 = 15;
const CIF_PIXEL: (u32, u32) = (12, 11);

/// Picture types, as MPPTYPE numbers them.
const INTRA: u8 = 0;
const INTER: u8 = 1;
const PB: u8 = 2;

pub fn starts_picture(bytes: &[u8]) -> bool {
    Reader::new(bytes).u32(START_CODE_BITS) == Ok(PICTURE_START_CODE)
}

/// The pixel aspect ratio that a four-bit `code` stands for or announces (table 5), as also in MPEG-4.
pub fn pixel_aspect(r: &mut Reader, code: u8) -> Result<Option<(u32, u32)>> {
    Ok(match code {
        1 => Some((1, 1)),
        2 => Some(CIF_PIXEL),
        3 => Some((10, 11)),
        4 => Some((16, 11)),
        5 => Some((40, 33)),
        EXTENDED_PAR => Some((r.u32(8)?, r.u32(8)?)).filter(|&(width, height)| width > 0 && height > 0),
        _ => None,
    })
}

pub struct Scanner;

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        check("the picture start code", starts_picture(bytes))?;
        unit.has_picture = true;
        let r = &mut Reader::new(bytes);
        r.skip(u64::from(START_CODE_BITS) + 8)?; // and the temporal reference
        check("PTYPE", r.u8(2)? == 0b10)?;
        r.skip(3)?; // split screen, document camera, freeze release
        let picture_type = match r.u8(3)? {
            EXTENDED_PTYPE => read_plusptype(r, sequence)?,
            source_format => {
                let (coding_type, modes, pb_frames) = (r.u8(1)?, r.u8(3)?, r.flag()?);
                *sequence = Some(read_format(r, source_format, modes == 0 && !pb_frames, false)?);
                if pb_frames {
                    PB
                } else {
                    coding_type
                }
            }
        };
        unit.is_key = picture_type == INTRA;
        unit.shown_frames = if picture_type == PB { 2 } else { 1 };
        Ok(())
    }
}

/// 5.1.4. Gives the picture's type.
fn read_plusptype(r: &mut Reader, sequence: &mut Option<Sequence>) -> Result<u8> {
    let mut opptype = None;
    if r.u_in(3, "UFEP", 0..=1u8)? == 1 {
        let (source_format, _custom_clock, modes) = (r.u8(3)?, r.flag()?, r.u16(10)?);
        check("OPPTYPE", r.u8(4)? == 0b1000)?;
        opptype = Some((source_format, modes));
    }
    let (picture_type, resampling_modes, _rounding) = (r.u_in(3, "MPPTYPE", 0..=5)?, r.u8(2)?, r.flag()?);
    check("MPPTYPE", r.u8(3)? == 0b001)?;
    r.optional(|r| r.skip(2))?; // the sub-bitstream of continuous presence multipoint
    if let Some((source_format, modes)) = opptype {
        let is_baseline = modes == 0 && resampling_modes == 0 && picture_type <= INTER;
        *sequence = Some(read_format(r, source_format, is_baseline, true)?);
    }
    Ok(picture_type)
}

/// A standard format, or the custom one that follows (5.1.5).
fn read_format(
    r: &mut Reader,
    source_format: u8,
    is_baseline: bool,
    may_be_custom: bool,
) -> Result<Sequence> {
    let mut aspect = Some(CIF_PIXEL);
    let size = match source_format {
        1 => Size::new(128, 96),
        2 => Size::new(176, 144),
        3 => Size::new(352, 288),
        4 => Size::new(704, 576),
        5 => Size::new(1408, 1152),
        CUSTOM_FORMAT if may_be_custom => {
            let code = r.u8(4)?;
            let size = Size::new((r.u32(9)? + 1) * 4, r.marker()?.u_in(9, "PHI", 1..=288u32)? * 4);
            aspect = pixel_aspect(r, code)?;
            size
        }
        _ => return Err(Error::Invalid("the source format")),
    };
    Ok(Sequence {
        pixel_aspect: aspect,
        ..Sequence::plain(is_baseline.then_some(Profile::H263Baseline), size)
    })
}
