//! What a picture says about which pictures stay references (7.3.3.3).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Result};

/// Enough to make each of 32 fields long-term and then drop it, with one each of the other operations.
const MAX_OPERATIONS: usize = 2 * 32 + 3;
const MAX_PIC_NUM: i32 = 1 << 17;

/// `dec_ref_pic_marking()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Marking {
    Idr {
        long_term_reference_flag: bool,
    },
    #[default]
    SlidingWindow,
    Adaptive(Vec<Operation>),
}

/// A memory management control operation (table 7-9). A `difference` is how far a picture's number lies
/// below the current picture's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    DropShortTerm { difference: i32 },
    DropLongTerm { long_term_pic_num: i32 },
    MakeLongTerm { difference: i32, long_term_frame_idx: u8 },
    LimitLongTerm { max_long_term_frame_idx_plus1: u8 },
    DropAll,
    MakeCurrentLongTerm { long_term_frame_idx: u8 },
}

impl Marking {
    pub(super) fn parse(r: &mut Reader, is_idr: bool) -> Result<Self> {
        if is_idr {
            r.skip(1)?; // no_output_of_prior_pics_flag
            return Ok(Self::Idr { long_term_reference_flag: r.flag()? });
        }
        let adaptive_ref_pic_marking_mode_flag = r.flag()?;
        if !adaptive_ref_pic_marking_mode_flag {
            return Ok(Self::SlidingWindow);
        }
        let mut operations = Vec::new();
        while let Some(operation) = Operation::parse(r)? {
            check("the number of marking operations", operations.len() < MAX_OPERATIONS)?;
            operations.push(operation);
        }
        Ok(Self::Adaptive(operations))
    }

    /// Whether it has operation 5, after which numbers and order counts start again.
    pub fn restarts(&self) -> bool {
        matches!(self, Self::Adaptive(operations) if operations.contains(&Operation::DropAll))
    }
}

impl Operation {
    fn parse(r: &mut Reader) -> Result<Option<Self>> {
        let difference = |r: &mut Reader| {
            r.ue_in("difference_of_pic_nums_minus1", 0..=MAX_PIC_NUM).map(|minus1| minus1 + 1)
        };
        let index = |r: &mut Reader| r.ue_in("long_term_frame_idx", 0..=15u8);
        Ok(Some(match r.ue_in("memory_management_control_operation", 0..=6u8)? {
            0 => return Ok(None),
            1 => Self::DropShortTerm { difference: difference(r)? },
            2 => Self::DropLongTerm { long_term_pic_num: r.ue_in("long_term_pic_num", 0..=31)? },
            3 => Self::MakeLongTerm { difference: difference(r)?, long_term_frame_idx: index(r)? },
            4 => Self::LimitLongTerm {
                max_long_term_frame_idx_plus1: r.ue_in("max_long_term_frame_idx_plus1", 0..=16)?,
            },
            5 => Self::DropAll,
            _ => Self::MakeCurrentLongTerm { long_term_frame_idx: index(r)? },
        }))
    }
}
