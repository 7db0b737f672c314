//! FWHT: the frame header of the kernel's `codec-fwht.h`, in big-endian words.

use super::bits::Reader;
use super::{check, inspector, ColourDescription, Result, Sequence, Unit};
use crate::v4l2::{sys, Size};

const MAGIC: [u32; 2] = [0x4f4f_4f4f, 0xffff_ffff];
const FULL_CHROMA: u32 = (sys::V4L2_FWHT_FL_CHROMA_FULL_WIDTH | sys::V4L2_FWHT_FL_CHROMA_FULL_HEIGHT) as u32;

/// H.273's code for each `v4l2_colorspace`, `v4l2_xfer_func` and `v4l2_ycbcr_encoding`.
const PRIMARIES: &[u8] = &[2, 6, 7, 1, 2, 4, 5, 1, 1, 2, 9, 2, 11];
const TRANSFERS: &[u8] = &[2, 1, 13, 2, 7, 8, 2, 16];
const MATRICES: &[u8] = &[2, 6, 1, 6, 1, 6, 9, 10, 7];
/// By `v4l2_quantization`.
const FULL_RANGE: &[Option<bool>] = &[None, Some(true), Some(false)];

pub struct Scanner;

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let r = &mut Reader::new(bytes);
        check("the magic number", [r.u32(32)?, r.u32(32)?] == MAGIC)?;
        unit.has_picture = true;
        r.u_in(32, "version", 1..=sys::V4L2_FWHT_VERSION)?;
        let size = Size::new(r.u_in(32, "width", 1..=u32::MAX)?, r.u_in(32, "height", 1..=u32::MAX)?);
        let flags = r.u32(32)?;
        let mut code = |table: &[u8]| -> Result<u8> {
            Ok(table.get(r.u32(32)? as usize).copied().unwrap_or(ColourDescription::UNSPECIFIED))
        };
        let colour = ColourDescription {
            primaries: code(PRIMARIES)?,
            transfer: code(TRANSFERS)?,
            matrix: code(MATRICES)?,
            full_range: FULL_RANGE.get(r.u32(32)? as usize).copied().flatten(),
        };
        // Grey has one component, written as 0, and no chroma whatever the other flags say.
        let is_grey = flags >> sys::V4L2_FWHT_FL_COMPONENTS_NUM_OFFSET & 7 == 0;
        let is_420 = is_grey || flags & FULL_CHROMA == 0;
        *sequence = Some(Sequence { is_420, colour, ..Sequence::plain(None, size) });
        unit.is_key = flags & sys::V4L2_FWHT_FL_I_FRAME as u32 != 0;
        unit.show_frame();
        Ok(())
    }
}
