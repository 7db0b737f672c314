//! Scaling lists (7.3.2.1.1.1), with the rules for those that a parameter set leaves out.

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;

/// Table 7-3: intra, then inter.
const DEFAULT_4X4: [[u8; 16]; 2] = [
    [6, 13, 13, 20, 20, 20, 28, 28, 28, 28, 32, 32, 32, 37, 37, 42],
    [10, 14, 14, 20, 20, 20, 24, 24, 24, 24, 27, 27, 27, 30, 30, 34],
];

/// Table 7-4: intra, then inter.
const DEFAULT_8X8: [[u8; 64]; 2] = [
    [
        6, 10, 10, 13, 11, 13, 16, 16, 16, 16, 18, 18, 18, 18, 18, 23, 23, 23, 23, 23, 23, 25, 25, 25, 25,
        25, 25, 25, 27, 27, 27, 27, 27, 27, 27, 27, 29, 29, 29, 29, 29, 29, 29, 31, 31, 31, 31, 31, 31, 33,
        33, 33, 33, 33, 36, 36, 36, 36, 38, 38, 38, 40, 40, 42,
    ],
    [
        9, 13, 13, 15, 13, 15, 17, 17, 17, 17, 19, 19, 19, 19, 19, 21, 21, 21, 21, 21, 21, 22, 22, 22, 22,
        22, 22, 22, 24, 24, 24, 24, 24, 24, 24, 24, 25, 25, 25, 25, 25, 25, 25, 27, 27, 27, 27, 27, 27, 28,
        28, 28, 28, 28, 30, 30, 30, 30, 32, 32, 32, 33, 33, 35,
    ],
];

/// Every list, in the order of table 7-2, each in zig-zag order as it is coded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScalingLists {
    /// Intra Y, Cb and Cr, then inter Y, Cb and Cr.
    pub list_4x4: [[u8; 16]; 6],
    /// Intra and inter Y, then the same for Cb and for Cr.
    pub list_8x8: [[u8; 64]; 6],
}

impl ScalingLists {
    /// What holds where no parameter set has lists.
    pub const FLAT: Self = Self { list_4x4: [[16; 16]; 6], list_8x8: [[16; 64]; 6] };

    /// Reads the six 4x4 lists and `count_8x8` others, each after its flag. Absent lists follow fall-back
    /// rule B of table 7-2 if the `sequence`'s lists are given, and otherwise rule A.
    pub fn parse(r: &mut Reader, count_8x8: usize, sequence: Option<&Self>) -> Result<Self> {
        let mut lists = Self::FLAT;
        for i in 0..6 {
            let default = DEFAULT_4X4[i / 3];
            let fall_back = match i {
                0 | 3 => sequence.map_or(default, |sequence| sequence.list_4x4[i]),
                _ => lists.list_4x4[i - 1],
            };
            lists.list_4x4[i] = r.optional(|r| scaling_list(r, default))?.unwrap_or(fall_back);
        }
        for i in 0..6 {
            let default = DEFAULT_8X8[i % 2];
            let fall_back = match i {
                0 | 1 => sequence.map_or(default, |sequence| sequence.list_8x8[i]),
                _ => lists.list_8x8[i - 2],
            };
            let present = i < count_8x8 && r.flag()?;
            lists.list_8x8[i] = if present { scaling_list(r, default)? } else { fall_back };
        }
        Ok(lists)
    }
}

fn scaling_list<const N: usize>(r: &mut Reader, default: [u8; N]) -> Result<[u8; N]> {
    let mut list = [0; N];
    let mut last_scale = 8u8;
    for j in 0..N {
        match last_scale.wrapping_add_signed(r.se_in("delta_scale", -128..=127)?) {
            0 if j == 0 => return Ok(default),
            0 => {
                list[j..].fill(last_scale);
                break;
            }
            next_scale => (list[j], last_scale) = (next_scale, next_scale),
        }
    }
    Ok(list)
}
