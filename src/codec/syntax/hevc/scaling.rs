//! Scaling lists (7.3.4 and 7.4.5).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Result};

const FLAT: u8 = 16;

/// Table 7-6.
const INTRA: [u8; 64] = [
    16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 17, 16, 17, 16, 17, 18, 17, 18, 18, 17, 18, 21, 19, 20, 21, 20,
    19, 21, 24, 22, 22, 24, 24, 22, 22, 24, 25, 25, 27, 30, 27, 25, 25, 29, 31, 35, 35, 31, 29, 36, 41, 44,
    41, 36, 47, 54, 54, 47, 65, 70, 65, 88, 88, 115,
];
const INTER: [u8; 64] = [
    16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 17, 17, 17, 17, 17, 18, 18, 18, 18, 18, 18, 20, 20, 20, 20, 20,
    20, 20, 24, 24, 24, 24, 24, 24, 24, 24, 25, 25, 25, 25, 25, 25, 25, 28, 28, 28, 28, 28, 28, 33, 33, 33,
    33, 33, 41, 41, 41, 41, 54, 54, 54, 71, 71, 91,
];

/// Every list by `matrixId`, each in up-right diagonal order as it is coded. The 32x32 lists are those of
/// `matrixId` 0 and 3.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScalingLists {
    pub list_4x4: [[u8; 16]; 6],
    pub list_8x8: [[u8; 64]; 6],
    pub list_16x16: [[u8; 64]; 6],
    pub list_32x32: [[u8; 64]; 2],
    pub dc_coef_16x16: [u8; 6],
    pub dc_coef_32x32: [u8; 2],
}

impl ScalingLists {
    /// What holds where lists are enabled and no parameter set has any.
    pub const DEFAULT: Self = Self {
        list_4x4: [[FLAT; 16]; 6],
        list_8x8: [INTRA, INTRA, INTRA, INTER, INTER, INTER],
        list_16x16: [INTRA, INTRA, INTRA, INTER, INTER, INTER],
        list_32x32: [INTRA, INTER],
        dc_coef_16x16: [FLAT; 6],
        dc_coef_32x32: [FLAT; 2],
    };

    pub fn parse(r: &mut Reader) -> Result<Self> {
        let mut lists = Self::DEFAULT;
        parse_size(r, &mut lists.list_4x4, None)?;
        parse_size(r, &mut lists.list_8x8, None)?;
        parse_size(r, &mut lists.list_16x16, Some(&mut lists.dc_coef_16x16))?;
        parse_size(r, &mut lists.list_32x32, Some(&mut lists.dc_coef_32x32))?;
        Ok(lists)
    }
}

/// Reads the lists of one `sizeId` over their defaults.
fn parse_size<const N: usize, const COUNT: usize>(
    r: &mut Reader,
    lists: &mut [[u8; N]; COUNT],
    mut dc: Option<&mut [u8; COUNT]>,
) -> Result<()> {
    for id in 0..COUNT {
        let scaling_list_pred_mode_flag = r.flag()?;
        if !scaling_list_pred_mode_flag {
            // A delta of 0 asks for the default, which is in place.
            let source = id - r.ue_in("scaling_list_pred_matrix_id_delta", 0..=id)?;
            lists[id] = lists[source];
            if let Some(dc) = &mut dc {
                dc[id] = dc[source];
            }
            continue;
        }
        let mut next_coef = 8;
        if let Some(dc) = &mut dc {
            next_coef = (r.se_in("scaling_list_dc_coef_minus8", -7..=247i16)? + 8) as u8;
            dc[id] = next_coef;
        }
        for coef in &mut lists[id] {
            next_coef = next_coef.wrapping_add_signed(r.se_in("scaling_list_delta_coef", -128..=127)?);
            check("ScalingList", next_coef > 0)?;
            *coef = next_coef;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::syntax::tests::bits;

    #[test]
    fn a_list_is_coded_copied_with_its_dc_or_left_at_its_default() {
        let (defaults, dc_9_then_all_10) = ("01".repeat(18), format!("1 010 010 {}", "1".repeat(63)));
        let bytes = bits(&format!("{defaults} {dc_9_then_all_10} 0 010"));
        let expected =
            ScalingLists { list_32x32: [[10; 64]; 2], dc_coef_32x32: [9; 2], ..ScalingLists::DEFAULT };
        assert_eq!(ScalingLists::parse(&mut Reader::new(&bytes)), Ok(expected));
    }
}
