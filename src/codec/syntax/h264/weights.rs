//! The weights of explicit weighted prediction (7.3.3.2).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Weight {
    pub weight: i16,
    pub offset: i16,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PredWeightTable {
    pub luma_log2_weight_denom: u8,
    pub chroma_log2_weight_denom: u8,
    /// Y, Cb and Cr for each entry of each list, as coded or inferred. Chroma that does not exist has zeros.
    pub lists: [Vec<[Weight; 3]>; 2],
}

impl PredWeightTable {
    pub(super) fn parse(r: &mut Reader, list_lengths: [u8; 2], has_chroma: bool) -> Result<Self> {
        let luma_log2_weight_denom = r.ue_in("luma_log2_weight_denom", 0..=7)?;
        let mut table = Self { luma_log2_weight_denom, ..Self::default() };
        if has_chroma {
            table.chroma_log2_weight_denom = r.ue_in("chroma_log2_weight_denom", 0..=7)?;
        }
        for (list, length) in table.lists.iter_mut().zip(list_lengths) {
            for _ in 0..length {
                let mut entry = [Weight::default(); 3];
                let (luma, chroma) = entry.split_at_mut(1);
                parse_weights(r, luma, table.luma_log2_weight_denom)?;
                if has_chroma {
                    parse_weights(r, chroma, table.chroma_log2_weight_denom)?;
                }
                list.push(entry);
            }
        }
        Ok(table)
    }
}

/// A flag, then `weights` if it is set. Otherwise they leave samples as they are.
fn parse_weights(r: &mut Reader, weights: &mut [Weight], log2_denom: u8) -> Result<()> {
    weights.fill(Weight { weight: 1 << log2_denom, offset: 0 });
    if r.flag()? {
        for coded in weights {
            coded.weight = r.se_in("a prediction weight", -128..=127)?;
            coded.offset = r.se_in("a prediction offset", -128..=127)?;
        }
    }
    Ok(())
}
