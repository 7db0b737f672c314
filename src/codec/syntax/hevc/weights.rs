//! The weights of weighted prediction (7.3.6.3).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;

/// WpOffsetHalfRangeC, without the range extensions' high precision.
const HALF_RANGE: i32 = 128;

/// For one entry of a reference list. What is not coded is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Weights {
    pub delta_luma_weight: i8,
    pub luma_offset: i8,
    pub delta_chroma_weight: [i8; 2],
    /// ChromaOffset, as equation 7-56 derives it.
    pub chroma_offset: [i8; 2],
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PredWeightTable {
    pub luma_log2_weight_denom: i8,
    pub delta_chroma_log2_weight_denom: i8,
    pub lists: [Vec<Weights>; 2],
}

impl PredWeightTable {
    pub(super) fn parse(r: &mut Reader, list_lengths: [u8; 2], has_chroma: bool) -> Result<Self> {
        let luma = r.ue_in("luma_log2_weight_denom", 0..=7i8)?;
        let delta = if has_chroma { r.se_in("delta_chroma_log2_weight_denom", -luma..=7 - luma)? } else { 0 };
        let [l0, l1] = list_lengths;
        let lists =
            [parse_list(r, l0, has_chroma, luma + delta)?, parse_list(r, l1, has_chroma, luma + delta)?];
        Ok(Self { luma_log2_weight_denom: luma, delta_chroma_log2_weight_denom: delta, lists })
    }
}

fn parse_list(r: &mut Reader, length: u8, has_chroma: bool, chroma_log2_denom: i8) -> Result<Vec<Weights>> {
    let luma_flags = r.u32(length.into())?;
    let chroma_flags = if has_chroma { r.u32(length.into())? } else { 0 };
    let entry = |bit: u8| -> Result<Weights> {
        let mut weights = Weights::default();
        if luma_flags >> bit & 1 == 1 {
            weights.delta_luma_weight = r.se_in("delta_luma_weight", -128..=127)?;
            weights.luma_offset = r.se_in("luma_offset", -128..=127)?;
        }
        if chroma_flags >> bit & 1 == 1 {
            for (delta_weight, offset) in
                weights.delta_chroma_weight.iter_mut().zip(&mut weights.chroma_offset)
            {
                *delta_weight = r.se_in("delta_chroma_weight", -128..=127)?;
                let delta = r.se_in("delta_chroma_offset", -4 * HALF_RANGE..=4 * HALF_RANGE - 1)?;
                let weight = (1 << chroma_log2_denom) + i32::from(*delta_weight);
                let predicted = HALF_RANGE - ((HALF_RANGE * weight) >> chroma_log2_denom);
                *offset = (predicted + delta).clamp(-HALF_RANGE, HALF_RANGE - 1) as i8;
            }
        }
        Ok(weights)
    };
    (0..length).rev().map(entry).collect()
}
