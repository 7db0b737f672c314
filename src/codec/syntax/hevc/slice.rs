//! The slice segment header (7.3.6.1).

use super::{Deblocking, Nal, Pps, PredWeightTable, References, Sps};
use crate::codec::syntax::bits::{ceil_log2, Reader};
use crate::codec::syntax::{check, Error, Result};

const NAL_HEADER_BYTES: u32 = 2;

/// Table 7-7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SliceType {
    B = 0,
    P = 1,
    #[default]
    I = 2,
}

/// What each segment of a slice says for itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SegmentHeader {
    pub first_slice_segment_in_pic_flag: bool,
    pub no_output_of_prior_pics_flag: bool,
    pub slice_pic_parameter_set_id: u8,
    pub dependent_slice_segment_flag: bool,
    pub slice_segment_address: u32,
    pub slice: SliceHeader,
    /// The size in bytes of each subset of the data but the last.
    pub entry_point_offsets: Vec<u32>,
    /// From the start of the NAL unit's header. Emulation prevention bytes do not count.
    pub header_bytes: u32,
}

impl SegmentHeader {
    /// Only as far as `slice_pic_parameter_set_id`, on which the rest depends.
    pub fn parse_start(r: &mut Reader, nal: &Nal) -> Result<Self> {
        Ok(Self {
            first_slice_segment_in_pic_flag: r.flag()?,
            no_output_of_prior_pics_flag: nal.is_irap() && r.flag()?,
            slice_pic_parameter_set_id: r.ue_in("slice_pic_parameter_set_id", 0..=63)?,
            ..Self::default()
        })
    }

    /// A dependent segment continues the slice of the `previous` one.
    pub fn parse(nal: &Nal, sps: &Sps, pps: &Pps, previous: Option<&Self>) -> Result<Self> {
        let r = &mut nal.rbsp();
        let mut header = Self::parse_start(r, nal)?;
        if !header.first_slice_segment_in_pic_flag {
            let ctbs = sps.size_in_ctbs().area() as u32;
            header.dependent_slice_segment_flag = pps.dependent_slice_segments_enabled_flag && r.flag()?;
            header.slice_segment_address = r.u_in(ceil_log2(ctbs), "slice_segment_address", 1..=ctbs - 1)?;
        }
        header.slice = if header.dependent_slice_segment_flag {
            previous.ok_or(Error::Missing("start of a slice"))?.slice.clone()
        } else {
            SliceHeader::parse(r, nal, sps, pps)?
        };
        if pps.tiles.is_some() || pps.entropy_coding_sync_enabled_flag {
            header.entry_point_offsets = parse_entry_points(r, sps, pps)?;
        }
        if pps.slice_segment_header_extension_present_flag {
            let length = r.ue_in("slice_segment_header_extension_length", 0..=256u64)?;
            r.skip(length * 8)?;
        }
        check("alignment_bit_equal_to_one", r.flag()?)?;
        let before_last_subset: u64 = header.entry_point_offsets.iter().copied().map(u64::from).sum();
        check("the size of a slice's data", before_last_subset < r.rest().len() as u64)?;
        header.header_bytes = NAL_HEADER_BYTES + r.position().div_ceil(8) as u32;
        Ok(header)
    }
}

fn parse_entry_points(r: &mut Reader, sps: &Sps, pps: &Pps) -> Result<Vec<u32>> {
    let tiles_minus1 = pps.tiles.as_ref().map(|t| [t.num_tile_columns_minus1, t.num_tile_rows_minus1]);
    let [columns, tile_rows] = tiles_minus1.unwrap_or_default().map(|minus1| u32::from(minus1) + 1);
    let rows = if pps.entropy_coding_sync_enabled_flag { sps.size_in_ctbs().height } else { tile_rows };
    let count = r.ue_in("num_entry_point_offsets", 0..=columns * rows - 1)?;
    let bits = if count > 0 { r.ue_in("offset_len_minus1", 0..=31u32)? + 1 } else { 0 };
    (0..count).map(|_| Ok(r.u32(bits)?.saturating_add(1))).collect()
}

/// What the segments of a slice share.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceHeader {
    pub slice_type: SliceType,
    pub pic_output_flag: bool,
    pub colour_plane_id: u8,
    pub slice_pic_order_cnt_lsb: u16,
    pub references: References,
    pub slice_temporal_mvp_enabled_flag: bool,
    pub slice_sao_luma_flag: bool,
    pub slice_sao_chroma_flag: bool,
    pub inter: Inter,
    pub slice_qp_delta: i8,
    pub slice_cb_qp_offset: i8,
    pub slice_cr_qp_offset: i8,
    pub deblocking: Deblocking,
    pub slice_loop_filter_across_slices_enabled_flag: bool,
}

impl SliceHeader {
    /// Only as far as `pic_output_flag`.
    pub(super) fn parse_start(r: &mut Reader, pps: &Pps) -> Result<Self> {
        r.skip(pps.num_extra_slice_header_bits.into())?;
        Ok(Self {
            slice_type: [SliceType::B, SliceType::P, SliceType::I][r.ue_in("slice_type", 0..=2usize)?],
            pic_output_flag: !pps.output_flag_present_flag || r.flag()?,
            ..Self::default()
        })
    }

    fn parse(r: &mut Reader, nal: &Nal, sps: &Sps, pps: &Pps) -> Result<Self> {
        let mut slice = Self::parse_start(r, pps)?;
        check("the slice_type of a random access point", !nal.is_irap() || slice.slice_type == SliceType::I)?;
        if sps.separate_colour_plane_flag {
            slice.colour_plane_id = r.u_in(2, "colour_plane_id", 0..=2)?;
        }
        if !nal.is_idr() {
            slice.slice_pic_order_cnt_lsb = r.u16(sps.pic_order_cnt_lsb_bits())?;
            slice.references = References::parse(r, sps)?;
            slice.slice_temporal_mvp_enabled_flag = sps.sps_temporal_mvp_enabled_flag && r.flag()?;
        }
        if sps.sample_adaptive_offset_enabled_flag {
            slice.slice_sao_luma_flag = r.flag()?;
            slice.slice_sao_chroma_flag = sps.has_chroma() && r.flag()?;
        }
        if slice.slice_type != SliceType::I {
            slice.inter = Inter::parse(r, &slice, sps, pps)?;
        }
        slice.slice_qp_delta = r.se_in("slice_qp_delta", -99..=99)?;
        if pps.pps_slice_chroma_qp_offsets_present_flag {
            slice.slice_cb_qp_offset = r.se_in("slice_cb_qp_offset", -12..=12)?;
            slice.slice_cr_qp_offset = r.se_in("slice_cr_qp_offset", -12..=12)?;
        }
        slice.parse_loop_filters(r, pps)?;
        Ok(slice)
    }

    fn parse_loop_filters(&mut self, r: &mut Reader, pps: &Pps) -> Result<()> {
        self.deblocking = pps.deblocking;
        if pps.deblocking_filter_override_enabled_flag && r.flag()? {
            self.deblocking.read(r)?;
        }
        let is_filtered =
            self.slice_sao_luma_flag || self.slice_sao_chroma_flag || !self.deblocking.disabled_flag;
        self.slice_loop_filter_across_slices_enabled_flag =
            pps.pps_loop_filter_across_slices_enabled_flag && (!is_filtered || r.flag()?);
        Ok(())
    }
}

/// What only P and B slices have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inter {
    /// For each entry of each list, which of the pictures that the current one uses it is, in the order of
    /// RefPicListTemp (8.3.4). Each is below NumPicTotalCurr. A P slice's second list is empty.
    pub list_entries: [Vec<u8>; 2],
    /// As coded or inferred, even for the list that a P slice does not have.
    pub num_ref_idx_active_minus1: [u8; 2],
    pub mvd_l1_zero_flag: bool,
    pub cabac_init_flag: bool,
    /// The opposite of `collocated_from_l0_flag`.
    pub collocated_from_l1: bool,
    pub collocated_ref_idx: u8,
    pub pred_weight_table: PredWeightTable,
    pub five_minus_max_num_merge_cand: u8,
}

impl Inter {
    fn parse(r: &mut Reader, slice: &SliceHeader, sps: &Sps, pps: &Pps) -> Result<Self> {
        let is_b = slice.slice_type == SliceType::B;
        let mut inter = Self::default();
        inter.parse_lists(r, 1 + usize::from(is_b), slice.references.num_pic_total_curr() as u8, pps)?;
        inter.mvd_l1_zero_flag = is_b && r.flag()?;
        inter.cabac_init_flag = pps.cabac_init_present_flag && r.flag()?;
        if slice.slice_temporal_mvp_enabled_flag {
            inter.collocated_from_l1 = is_b && !r.flag()?;
            let last = inter.num_ref_idx_active_minus1[usize::from(inter.collocated_from_l1)];
            inter.collocated_ref_idx = if last > 0 { r.ue_in("collocated_ref_idx", 0..=last)? } else { 0 };
        }
        let is_weighted = if is_b { pps.weighted_bipred_flag } else { pps.weighted_pred_flag };
        if is_weighted {
            let lengths = inter.list_entries.each_ref().map(|list| list.len() as u8);
            inter.pred_weight_table = PredWeightTable::parse(r, lengths, sps.has_chroma())?;
        }
        inter.five_minus_max_num_merge_cand = r.ue_in("five_minus_max_num_merge_cand", 0..=4)?;
        Ok(inter)
    }

    fn parse_lists(&mut self, r: &mut Reader, lists: usize, pictures: u8, pps: &Pps) -> Result<()> {
        check("NumPicTotalCurr", pictures > 0)?;
        let num_ref_idx_active_override_flag = r.flag()?;
        if num_ref_idx_active_override_flag {
            for minus1 in self.num_ref_idx_active_minus1.iter_mut().take(lists) {
                *minus1 = r.ue_in("num_ref_idx_active_minus1", 0..=14)?;
            }
        } else {
            self.num_ref_idx_active_minus1 = pps.num_ref_idx_default_active_minus1;
        }
        for (entries, last) in self.list_entries.iter_mut().zip(self.num_ref_idx_active_minus1).take(lists) {
            let is_modified = pps.lists_modification_present_flag && pictures > 1 && r.flag()?;
            let entry = |i: u8| match is_modified {
                true => r.u_in(ceil_log2(pictures.into()), "list_entry", 0..=pictures - 1),
                false => Ok(i % pictures),
            };
            *entries = (0..=last).map(entry).collect::<Result<_>>()?;
        }
        Ok(())
    }
}
