//! Open bitstream units, in the low-overhead format (5.2 and 5.3).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Error, Result};

/// An `av1C` record starts with a marker and version that no OBU can start with, and has OBUs after four bytes.
const AV1C_VERSION_1: u8 = 0x81;

/// Values of `obu_type` (6.2.2).
pub mod obu_type {
    pub const SEQUENCE_HEADER: u8 = 1;
    pub const TEMPORAL_DELIMITER: u8 = 2;
    pub const FRAME_HEADER: u8 = 3;
    pub const TILE_GROUP: u8 = 4;
    pub const METADATA: u8 = 5;
    pub const FRAME: u8 = 6;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layer {
    pub temporal_id: u8,
    pub spatial_id: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Obu<'a> {
    pub obu_type: u8,
    /// Present with `obu_extension_flag`.
    pub layer: Option<Layer>,
    pub payload: &'a [u8],
}

/// The OBUs of a temporal unit or an `av1C` record. An error ends them.
pub fn obus(bytes: &[u8]) -> impl Iterator<Item = Result<Obu<'_>>> {
    let mut rest = match bytes {
        [AV1C_VERSION_1, _, _, _, obus @ ..] | obus => obus,
    };
    std::iter::from_fn(move || {
        let bytes = Some(std::mem::take(&mut rest)).filter(|bytes| !bytes.is_empty())?;
        Some(split_obu(bytes).map(|(obu, after)| {
            rest = after;
            obu
        }))
    })
}

fn split_obu(bytes: &[u8]) -> Result<(Obu<'_>, &[u8])> {
    let r = &mut Reader::new(bytes);
    check("obu_forbidden_bit", !r.flag()?)?;
    let (obu_type, obu_extension_flag, obu_has_size_field) = (r.u8(4)?, r.flag()?, r.flag()?);
    r.skip(1)?; // obu_reserved_1bit
    let mut layer = None;
    if obu_extension_flag {
        layer = Some(Layer { temporal_id: r.u8(3)?, spatial_id: r.u8(2)? });
        r.skip(3)?; // extension_header_reserved_3bits
    }
    let size = if obu_has_size_field { leb128(r)? as usize } else { r.rest().len() };
    let (payload, after) = r.rest().split_at_checked(size).ok_or(Error::Truncated)?;
    Ok((Obu { obu_type, layer, payload }, after))
}

/// 4.10.5.
pub(super) fn leb128(r: &mut Reader) -> Result<u32> {
    let mut value = 0u64;
    for i in 0..8 {
        let more = r.flag()?;
        value |= u64::from(r.u8(7)?) << (7 * i);
        if !more {
            return u32::try_from(value).map_err(|_| Error::Invalid("a leb128 number"));
        }
    }
    Err(Error::Invalid("a leb128 number"))
}
