//! The reference picture set of a slice header (7.3.6.1): the pictures that are still references.

use super::{LongTermRef, ShortTermRps, Sps, MAX_DPB_SIZE};
use crate::codec::syntax::bits::{ceil_log2, Reader};
use crate::codec::syntax::{check, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongTermPicture {
    pub poc_lsb_lt: u16,
    pub used_by_curr_pic: bool,
    /// DeltaPocMsbCycleLt, present with `delta_poc_msb_present_flag`.
    pub delta_poc_msb_cycle: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct References {
    pub short_term: ShortTermRps,
    pub long_term: Vec<LongTermPicture>,
    /// How many bits `st_ref_pic_set()` takes in the header: none if the header names one of the SPS's.
    pub short_term_bits: u32,
    pub long_term_bits: u32,
}

impl References {
    pub(super) fn parse(r: &mut Reader, sps: &Sps) -> Result<Self> {
        let mut set = Self::default();
        let short_term_ref_pic_set_sps_flag = r.flag()?;
        if short_term_ref_pic_set_sps_flag {
            let chosen = choose(r, &sps.short_term_ref_pic_sets, "short_term_ref_pic_set_idx")?;
            set.short_term = ShortTermRps { num_delta_pocs_of_ref_rps_idx: 0, ..chosen.clone() };
        } else {
            (set.short_term, set.short_term_bits) =
                r.measure(|r| ShortTermRps::parse(r, &sps.short_term_ref_pic_sets, true))?;
        }
        if let Some(candidates) = &sps.long_term_ref_pics {
            ((), set.long_term_bits) = r.measure(|r| set.parse_long_term(r, sps, candidates))?;
        }
        Ok(set)
    }

    fn parse_long_term(&mut self, r: &mut Reader, sps: &Sps, candidates: &[LongTermRef]) -> Result<()> {
        let from_sps =
            if candidates.is_empty() { 0 } else { r.ue_in("num_long_term_sps", 0..=candidates.len())? };
        let count = from_sps + r.ue_in("num_long_term_pics", 0..=usize::from(MAX_DPB_SIZE))?;
        check("the number of references", self.short_term.num_delta_pocs() + count < MAX_DPB_SIZE.into())?;
        let mut cycle = 0u32;
        for i in 0..count {
            let (poc_lsb_lt, used_by_curr_pic) = if i < from_sps {
                let chosen = choose(r, candidates, "lt_idx_sps")?;
                (chosen.lt_ref_pic_poc_lsb_sps, chosen.used_by_curr_pic_lt_sps_flag)
            } else {
                (r.u16(sps.pic_order_cnt_lsb_bits())?, r.flag()?)
            };
            // Equation 7-52: the cycles add up within each of the two groups.
            let delta = r.optional(Reader::ue)?;
            cycle = delta.unwrap_or(0).wrapping_add(if i == from_sps { 0 } else { cycle });
            let delta_poc_msb_cycle = delta.map(|_| cycle);
            self.long_term.push(LongTermPicture { poc_lsb_lt, used_by_curr_pic, delta_poc_msb_cycle });
        }
        Ok(())
    }

    /// NumPicTotalCurr.
    pub fn num_pic_total_curr(&self) -> usize {
        let short_term = self.short_term.negative.iter().chain(&self.short_term.positive);
        short_term.filter(|picture| picture.used_by_curr_pic).count()
            + self.long_term.iter().filter(|picture| picture.used_by_curr_pic).count()
    }
}

/// Reads an index into `choices`, in as few bits as it takes.
fn choose<'a, T>(r: &mut Reader, choices: &'a [T], name: &'static str) -> Result<&'a T> {
    choices.get(r.u32(ceil_log2(choices.len() as u32))? as usize).ok_or(Error::Invalid(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::syntax::tests::bits;

    #[test]
    fn long_term_cycles_add_up_among_the_sps_pictures_and_again_among_the_slices_own() {
        let candidate =
            |lsb| LongTermRef { lt_ref_pic_poc_lsb_sps: lsb, used_by_curr_pic_lt_sps_flag: lsb == 5 };
        let sps = Sps { long_term_ref_pics: Some(vec![candidate(3), candidate(5)]), ..Sps::default() };
        let bytes = bits("0 1 1   011 00100   1 1 010  0 1 011   0111 1 1 010  1000 0 0  1001 1 1 010");
        let set = References::parse(&mut Reader::new(&bytes), &sps).unwrap();
        let pictures: Vec<_> = set.long_term.iter().map(|p| (p.poc_lsb_lt, p.delta_poc_msb_cycle)).collect();
        assert_eq!(pictures, [(5, Some(1)), (3, Some(3)), (7, Some(1)), (8, None), (9, Some(2))]);
        assert_eq!((set.num_pic_total_curr(), set.short_term_bits, set.long_term_bits), (3, 2, 42));
    }
}
