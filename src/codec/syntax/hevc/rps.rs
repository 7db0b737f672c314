//! Short-term reference picture sets (7.3.7 and 7.4.8).

use std::iter::once;

use super::MAX_DPB_SIZE;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Error, Result};

const MAX_DELTA_MINUS1: i32 = (1 << 15) - 1;
const MAX_REFERENCES: u8 = MAX_DPB_SIZE - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShortTermRef {
    /// Its order count less the current picture's.
    pub delta_poc: i32,
    pub used_by_curr_pic: bool,
}

/// A set as 7.4.8 derives it, of at most 15 pictures.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ShortTermRps {
    /// S0: the earlier pictures, nearest first.
    pub negative: Vec<ShortTermRef>,
    /// S1: the later pictures, nearest first.
    pub positive: Vec<ShortTermRef>,
    /// NumDeltaPocs\[RefRpsIdx\], or 0 if it is not predicted from another set.
    pub num_delta_pocs_of_ref_rps_idx: u8,
}

impl ShortTermRps {
    /// Reads the set that follows the `earlier` ones of an SPS: in a slice header, that is all of them.
    pub fn parse(r: &mut Reader, earlier: &[Self], in_slice_header: bool) -> Result<Self> {
        let inter_ref_pic_set_prediction_flag = !earlier.is_empty() && r.flag()?;
        if !inter_ref_pic_set_prediction_flag {
            return Self::parse_explicit(r);
        }
        let delta_idx_minus1 = if in_slice_header { r.ue()? as usize } else { 0 };
        let source = earlier.iter().nth_back(delta_idx_minus1).ok_or(Error::Invalid("delta_idx_minus1"))?;
        Self::parse_predicted(r, source)
    }

    /// NumDeltaPocs.
    pub fn num_delta_pocs(&self) -> usize {
        self.negative.len() + self.positive.len()
    }

    fn parse_explicit(r: &mut Reader) -> Result<Self> {
        let num_negative_pics = r.ue_in("num_negative_pics", 0..=MAX_REFERENCES)?;
        let num_positive_pics = r.ue_in("num_positive_pics", 0..=MAX_REFERENCES - num_negative_pics)?;
        let mut list = |count: u8, sign: i32| -> Result<Vec<_>> {
            let mut delta_poc = 0;
            let entry = |_| {
                delta_poc += sign * (r.ue_in("delta_poc_minus1", 0..=MAX_DELTA_MINUS1)? + 1);
                Ok(ShortTermRef { delta_poc, used_by_curr_pic: r.flag()? })
            };
            (0..count).map(entry).collect()
        };
        let (negative, positive) = (list(num_negative_pics, -1)?, list(num_positive_pics, 1)?);
        Ok(Self { negative, positive, num_delta_pocs_of_ref_rps_idx: 0 })
    }

    /// Equations 7-61 and 7-62 shift the source's pictures and its own, and keep each list in order.
    fn parse_predicted(r: &mut Reader, source: &Self) -> Result<Self> {
        let sign = if r.flag()? { -1 } else { 1 };
        let delta_rps = sign * (r.ue_in("abs_delta_rps_minus1", 0..=MAX_DELTA_MINUS1)? + 1);
        let mut set =
            Self { num_delta_pocs_of_ref_rps_idx: source.num_delta_pocs() as u8, ..Self::default() };
        for delta in source.negative.iter().chain(&source.positive).map(|r| r.delta_poc).chain(once(0)) {
            let entry = ShortTermRef { delta_poc: delta + delta_rps, used_by_curr_pic: r.flag()? };
            let use_delta_flag = entry.used_by_curr_pic || r.flag()?;
            match entry.delta_poc {
                ..=-1 if use_delta_flag => set.negative.push(entry),
                1.. if use_delta_flag => set.positive.push(entry),
                _ => {}
            }
        }
        set.negative.sort_by_key(|entry| -entry.delta_poc);
        set.positive.sort_by_key(|entry| entry.delta_poc);
        check("NumDeltaPocs", set.num_delta_pocs() <= MAX_REFERENCES.into())?;
        Ok(set)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::syntax::tests::bits;

    fn entries(list: &[ShortTermRef]) -> Vec<(i32, bool)> {
        list.iter().map(|entry| (entry.delta_poc, entry.used_by_curr_pic)).collect()
    }

    #[test]
    fn a_predicted_set_is_its_source_shifted_and_sorted() {
        // -1, -3 and +2; then those and 0 shifted by -3, with -6 dropped and -1 kept but unused.
        let bytes = bits("011 010  1 1  010 1  010 1    1 1 011  1 00 01 1");
        let r = &mut Reader::new(&bytes);
        let source = ShortTermRps::parse(r, &[], false).unwrap();
        assert_eq!(entries(&source.negative), [(-1, true), (-3, true)]);
        assert_eq!(entries(&source.positive), [(2, true)]);
        let set = ShortTermRps::parse(r, &[source], false).unwrap();
        assert_eq!(entries(&set.negative), [(-1, false), (-3, true), (-4, true)]);
        assert_eq!((set.positive.len(), set.num_delta_pocs_of_ref_rps_idx), (0, 3));
    }

    #[test]
    fn a_slice_cannot_predict_from_a_set_that_is_not_there() {
        let set = ShortTermRps::parse(&mut Reader::new(&bits("1 010")), &[ShortTermRps::default()], true);
        assert_eq!(set, Err(Error::Invalid("delta_idx_minus1")));
    }
}
