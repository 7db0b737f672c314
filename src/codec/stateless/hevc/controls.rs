//! Makes the requests for an HEVC picture, and fills the controls for it and its slices.

use super::input::{Coded, Segment};
use super::parameters;
use super::references::{Reference, ReferenceSet};
use crate::codec::stateless::flags;
use crate::codec::stateless::slices::{padded, NO_INDEX};
use crate::codec::stateless::{Driver, Request};
use crate::codec::syntax::hevc::{PredWeightTable, SliceHeader};
use crate::codec::syntax::{check, Error, Result};
use crate::v4l2::sys::*;
use crate::v4l2::{Compound, Plain};

/// A picture whose order count and references are known.
pub struct Current<'a> {
    pub driver: &'a Driver,
    pub coded: &'a Coded<'a>,
    pub order: i32,
    pub set: &'a ReferenceSet,
}

impl Current<'_> {
    pub fn requests(&self) -> Result<Vec<Request>> {
        let Coded { sps, pps, segments, .. } = self.coded;
        let (matrix, decode) = (parameters::scaling_matrix(pps, sps), self.decode_params());
        let (sps, pps) = (parameters::sps(sps), parameters::pps(pps, sps)?);
        let request = |batch: &[Segment]| {
            let slices = batch.iter().map(|segment| self.slice_params(segment)).collect::<Result<_>>()?;
            let offsets = batch.iter().flat_map(|segment| segment.header.entry_point_offsets.iter().copied());
            let controls = [
                self.control(V4L2_CID_STATELESS_HEVC_SPS, vec![sps])?,
                self.control(V4L2_CID_STATELESS_HEVC_PPS, vec![pps])?,
                self.control(V4L2_CID_STATELESS_HEVC_SCALING_MATRIX, vec![matrix])?,
                self.control(V4L2_CID_STATELESS_HEVC_DECODE_PARAMS, vec![decode])?,
                self.control(V4L2_CID_STATELESS_HEVC_SLICE_PARAMS, slices)?,
                self.control(V4L2_CID_STATELESS_HEVC_ENTRY_POINT_OFFSETS, offsets.collect())?,
            ];
            let bitstream = self.driver.bitstream(batch.iter().map(|segment| segment.bytes));
            Ok(Request { controls: controls.into_iter().flatten().collect(), bitstream })
        };
        self.driver.batches(segments).map(request).collect()
    }

    /// Nothing if there are no `elements`, or if the driver does without them.
    fn control<T: Plain>(&self, id: u32, elements: Vec<T>) -> Result<Option<Compound>> {
        if elements.is_empty() || !self.driver.has(id) {
            return Ok(None);
        }
        check("the number of slices or entry points", elements.len() <= self.driver.capacity(id))?;
        Ok(Some(Compound::array(id, elements)))
    }

    fn decode_params(&self) -> v4l2_ctrl_hevc_decode_params {
        let (Coded { nal, header, .. }, set) = (self.coded, self.set);
        let references = &header.slice.references;
        v4l2_ctrl_hevc_decode_params {
            pic_order_cnt_val: self.order,
            short_term_ref_pic_set_size: references.short_term_bits as u16,
            long_term_ref_pic_set_size: references.long_term_bits as u16,
            num_active_dpb_entries: set.pictures.len() as u8,
            num_poc_st_curr_before: set.before.len() as u8,
            num_poc_st_curr_after: set.after.len() as u8,
            num_poc_lt_curr: set.long_term.len() as u8,
            poc_st_curr_before: indices(&set.before),
            poc_st_curr_after: indices(&set.after),
            poc_lt_curr: indices(&set.long_term),
            num_delta_pocs_of_ref_rps_idx: references.short_term.num_delta_pocs_of_ref_rps_idx,
            dpb: padded(set.pictures.iter().map(dpb_entry), Default::default()),
            flags: flags([
                (nal.is_irap(), V4L2_HEVC_DECODE_PARAM_FLAG_IRAP_PIC),
                (nal.is_idr(), V4L2_HEVC_DECODE_PARAM_FLAG_IDR_PIC),
                (header.no_output_of_prior_pics_flag, V4L2_HEVC_DECODE_PARAM_FLAG_NO_OUTPUT_OF_PRIOR),
            ])
            .into(),
            ..Default::default()
        }
    }

    fn slice_params(&self, Segment { header, bytes }: &Segment) -> Result<v4l2_ctrl_hevc_slice_params> {
        let (slice, inter) = (&header.slice, &header.slice.inter);
        let [list0, list1] =
            self.set.lists(&inter.list_entries).ok_or(Error::Missing("reference picture"))?;
        let prefix = self.driver.slice_prefix().len();
        let bit_size = u32::try_from((prefix + bytes.len()) as u64 * 8);
        Ok(v4l2_ctrl_hevc_slice_params {
            bit_size: bit_size.map_err(|_| Error::Invalid("a slice's size"))?,
            data_byte_offset: prefix as u32 + header.header_bytes,
            num_entry_point_offsets: header.entry_point_offsets.len() as u32,
            nal_unit_type: self.coded.nal.nal_unit_type,
            nuh_temporal_id_plus1: self.coded.nal.nuh_temporal_id_plus1,
            slice_type: slice.slice_type as u8,
            colour_plane_id: slice.colour_plane_id,
            slice_pic_order_cnt: self.order,
            num_ref_idx_l0_active_minus1: inter.num_ref_idx_active_minus1[0],
            num_ref_idx_l1_active_minus1: inter.num_ref_idx_active_minus1[1],
            collocated_ref_idx: inter.collocated_ref_idx,
            five_minus_max_num_merge_cand: inter.five_minus_max_num_merge_cand,
            slice_qp_delta: slice.slice_qp_delta,
            slice_cb_qp_offset: slice.slice_cb_qp_offset,
            slice_cr_qp_offset: slice.slice_cr_qp_offset,
            slice_beta_offset_div2: slice.deblocking.beta_offset_div2,
            slice_tc_offset_div2: slice.deblocking.tc_offset_div2,
            pic_struct: self.coded.pic_struct,
            slice_segment_addr: header.slice_segment_address,
            ref_idx_l0: indices(&list0),
            ref_idx_l1: indices(&list1),
            short_term_ref_pic_set_size: slice.references.short_term_bits as u16,
            long_term_ref_pic_set_size: slice.references.long_term_bits as u16,
            pred_weight_table: pred_weight_table(&inter.pred_weight_table),
            flags: slice_flags(slice, header.dependent_slice_segment_flag).into(),
            ..Default::default()
        })
    }
}

fn indices<const N: usize>(list: &[u8]) -> [u8; N] {
    padded(list.iter().copied(), NO_INDEX)
}

fn dpb_entry(picture: &Reference) -> v4l2_hevc_dpb_entry {
    v4l2_hevc_dpb_entry {
        timestamp: picture.id.reference_ts(),
        flags: flags([(picture.is_long_term, V4L2_HEVC_DPB_ENTRY_LONG_TERM_REFERENCE)]) as u8,
        field_pic: picture.pic_struct,
        reserved: 0,
        pic_order_cnt_val: picture.order,
    }
}

fn slice_flags(slice: &SliceHeader, is_dependent: bool) -> u32 {
    flags([
        (slice.slice_sao_luma_flag, V4L2_HEVC_SLICE_PARAMS_FLAG_SLICE_SAO_LUMA),
        (slice.slice_sao_chroma_flag, V4L2_HEVC_SLICE_PARAMS_FLAG_SLICE_SAO_CHROMA),
        (slice.slice_temporal_mvp_enabled_flag, V4L2_HEVC_SLICE_PARAMS_FLAG_SLICE_TEMPORAL_MVP_ENABLED),
        (slice.inter.mvd_l1_zero_flag, V4L2_HEVC_SLICE_PARAMS_FLAG_MVD_L1_ZERO),
        (slice.inter.cabac_init_flag, V4L2_HEVC_SLICE_PARAMS_FLAG_CABAC_INIT),
        (!slice.inter.collocated_from_l1, V4L2_HEVC_SLICE_PARAMS_FLAG_COLLOCATED_FROM_L0),
        (slice.deblocking.disabled_flag, V4L2_HEVC_SLICE_PARAMS_FLAG_SLICE_DEBLOCKING_FILTER_DISABLED),
        (
            slice.slice_loop_filter_across_slices_enabled_flag,
            V4L2_HEVC_SLICE_PARAMS_FLAG_SLICE_LOOP_FILTER_ACROSS_SLICES_ENABLED,
        ),
        (is_dependent, V4L2_HEVC_SLICE_PARAMS_FLAG_DEPENDENT_SLICE_SEGMENT),
    ])
}

fn pred_weight_table(table: &PredWeightTable) -> v4l2_hevc_pred_weight_table {
    let [l0, l1] = &table.lists;
    v4l2_hevc_pred_weight_table {
        delta_luma_weight_l0: padded(l0.iter().map(|entry| entry.delta_luma_weight), 0),
        luma_offset_l0: padded(l0.iter().map(|entry| entry.luma_offset), 0),
        delta_chroma_weight_l0: padded(l0.iter().map(|entry| entry.delta_chroma_weight), [0; 2]),
        chroma_offset_l0: padded(l0.iter().map(|entry| entry.chroma_offset), [0; 2]),
        delta_luma_weight_l1: padded(l1.iter().map(|entry| entry.delta_luma_weight), 0),
        luma_offset_l1: padded(l1.iter().map(|entry| entry.luma_offset), 0),
        delta_chroma_weight_l1: padded(l1.iter().map(|entry| entry.delta_chroma_weight), [0; 2]),
        chroma_offset_l1: padded(l1.iter().map(|entry| entry.chroma_offset), [0; 2]),
        luma_log2_weight_denom: table.luma_log2_weight_denom as u8,
        delta_chroma_log2_weight_denom: table.delta_chroma_log2_weight_denom,
    }
}
