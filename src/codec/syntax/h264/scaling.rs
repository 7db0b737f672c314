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

/// The lists that one parameter set carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct CodedLists {
    list_4x4: [Option<[u8; 16]>; 6],
    list_8x8: [Option<[u8; 64]>; 6],
}

impl CodedLists {
    /// Reads the six 4x4 lists and `count_8x8` others, each after its flag.
    pub fn parse(r: &mut Reader, count_8x8: usize) -> Result<Self> {
        let mut lists = Self::default();
        for (i, list) in lists.list_4x4.iter_mut().enumerate() {
            *list = r.optional(|r| scaling_list(r, DEFAULT_4X4[i / 3]))?;
        }
        for (i, list) in lists.list_8x8.iter_mut().enumerate().take(count_8x8) {
            *list = r.optional(|r| scaling_list(r, DEFAULT_8X8[i % 2]))?;
        }
        Ok(lists)
    }

    /// Absent lists follow fall-back rule B of table 7-2 if the `sequence`'s are given, and otherwise rule A.
    pub fn complete(&self, sequence: Option<&ScalingLists>) -> ScalingLists {
        let mut lists = ScalingLists { list_4x4: [[0; 16]; 6], list_8x8: [[0; 64]; 6] };
        for i in 0..6 {
            lists.list_4x4[i] = self.list_4x4[i].unwrap_or_else(|| match i {
                0 | 3 => sequence.map_or(DEFAULT_4X4[i / 3], |sequence| sequence.list_4x4[i]),
                _ => lists.list_4x4[i - 1],
            });
            lists.list_8x8[i] = self.list_8x8[i].unwrap_or_else(|| match i {
                0 | 1 => sequence.map_or(DEFAULT_8X8[i], |sequence| sequence.list_8x8[i]),
                _ => lists.list_8x8[i - 2],
            });
        }
        lists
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::syntax::tests::bits;

    #[test]
    fn an_absent_list_repeats_the_one_before_it_or_else_the_sequences_or_the_default() {
        // Only intra Cb is coded: 9 throughout.
        let coded =
            CodedLists::parse(&mut Reader::new(&bits("0  1 010 000010011  0 0 0 0  0 0")), 2).unwrap();
        let ([intra, inter], nines) = (DEFAULT_4X4, [9; 16]);
        assert_eq!(coded.complete(None).list_4x4, [intra, nines, nines, inter, inter, inter]);
        assert_eq!(coded.complete(None).list_8x8[..2], DEFAULT_8X8);

        let sequence = ScalingLists {
            list_4x4: [1, 2, 3, 4, 5, 6].map(|scale| [scale; 16]),
            list_8x8: [11, 12, 13, 14, 15, 16].map(|scale| [scale; 64]),
        };
        let lists = coded.complete(Some(&sequence));
        assert_eq!(lists.list_4x4.map(|list| list[15]), [1, 9, 9, 4, 4, 4]);
        assert_eq!(lists.list_8x8.map(|list| list[63]), [11, 12, 11, 12, 11, 12]);
    }
}
