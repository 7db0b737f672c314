//! The SEI messages that matter to us, which H.264 and HEVC number and write alike (annex D of each).

use super::bits::Reader;
use super::hdr::{chromaticity, fixed_point, MAX_HDR10_PLUS_BYTES};
use super::{Error, Mastering, Result, Sequence, Unit};

const PIC_TIMING: u32 = 1;
const USER_DATA_REGISTERED_ITU_T_T35: u32 = 4;
const RECOVERY_POINT: u32 = 6;
const MASTERING_DISPLAY_COLOUR_VOLUME: u32 = 137;
const CONTENT_LIGHT_LEVEL_INFO: u32 = 144;
const ALTERNATIVE_TRANSFER_CHARACTERISTICS: u32 = 147;

/// What messages have said, beside HDR metadata.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// Decoding can start at the next picture.
    pub recovery_point: bool,
    /// The first four bits of the last picture timing message. HEVC's VUI says if they are `pic_struct`.
    pub pic_struct: u8,
    /// The real transfer function, where the VUI names one for older receivers, as HLG broadcasts do.
    preferred_transfer_characteristics: Option<u8>,
}

impl Hints {
    /// Corrects the transfer function of a sequence that gives BT.2020's in place of HLG's.
    pub fn apply(&self, mut sequence: Sequence) -> Sequence {
        const BT2020_10_BIT: u8 = 14;
        if let (BT2020_10_BIT, Some(preferred)) =
            (sequence.colour.transfer, self.preferred_transfer_characteristics)
        {
            sequence.colour.transfer = preferred;
        }
        sequence
    }
}

/// Reads the messages of an SEI NAL unit, after its header.
pub fn read(r: &mut Reader, unit: &mut Unit, hints: &mut Hints) -> Result<()> {
    while r.more_rbsp_data() {
        let (payload_type, payload_size) = (sum_of_bytes(r)?, sum_of_bytes(r)?);
        let payload = &mut r.clone();
        r.skip(u64::from(payload_size) * 8)?;
        match (payload_type, payload_size as usize) {
            (USER_DATA_REGISTERED_ITU_T_T35, size @ ..=MAX_HDR10_PLUS_BYTES) => {
                unit.offer_t35(&(0..size).map(|_| payload.u8(8)).collect::<Result<Vec<_>>>()?);
            }
            (PIC_TIMING, 1..) => hints.pic_struct = payload.u8(4)?,
            (RECOVERY_POINT, _) => hints.recovery_point = true,
            (MASTERING_DISPLAY_COLOUR_VOLUME, 24..) => unit.set_mastering(mastering(payload)?),
            (CONTENT_LIGHT_LEVEL_INFO, 4..) => unit.read_light_level(payload)?,
            (ALTERNATIVE_TRANSFER_CHARACTERISTICS, 1..) => {
                hints.preferred_transfer_characteristics = Some(payload.u8(8)?);
            }
            _ => {}
        }
    }
    Ok(())
}

/// A message's type or size: bytes add up until one is not 0xff.
fn sum_of_bytes(r: &mut Reader) -> Result<u32> {
    let mut sum = 0u32;
    loop {
        let byte = r.u32(8)?;
        sum = sum.checked_add(byte).ok_or(Error::Invalid("an SEI message's type or size"))?;
        if byte != 0xff {
            return Ok(sum);
        }
    }
}

fn mastering(r: &mut Reader) -> Result<Mastering> {
    const CHROMATICITY_ONE: u32 = 50_000;
    const LUMINANCE_ONE: u32 = 10_000;
    Ok(Mastering {
        green: chromaticity(r, CHROMATICITY_ONE)?,
        blue: chromaticity(r, CHROMATICITY_ONE)?,
        red: chromaticity(r, CHROMATICITY_ONE)?,
        white: chromaticity(r, CHROMATICITY_ONE)?,
        max_luminance: fixed_point(r, 32, LUMINANCE_ONE)?,
        min_luminance: fixed_point(r, 32, LUMINANCE_ONE)?,
    })
}
