//! Fills the kernel's H.264 controls.

use super::input::{Coded, Slice};
use super::lists;
use super::order::Order;
use super::references::{Current, Frame, Reference, References, Structure, Term};
use crate::codec::stateless::flags;
use crate::codec::stateless::slices::{padded, Scan, NO_INDEX};
use crate::codec::stateless::{Driver, Request};
use crate::codec::syntax::h264::{Pps, PredWeightTable, ScalingLists, SliceHeader, SliceType, Sps, Weight};
use crate::v4l2::sys::*;
use crate::v4l2::Compound;

/// The requests that decode a picture. `frame_order` includes the first field's count in a second field.
pub fn requests(
    driver: &Driver,
    coded: &Coded,
    current: &Current,
    frame_order: Order,
    references: &References,
) -> Vec<Request> {
    // The slices of later requests must find the picture's parameters as the first left them.
    let first_batch = driver.batches(&coded.slices).next().unwrap_or_default();
    let decode = v4l2_ctrl_h264_decode_params {
        dpb: padded(references.frames().iter().map(|frame| dpb_entry(frame, current)), Default::default()),
        ..decode_params(&coded.header, frame_order, first_batch)
    };
    let request = |batch: &[Slice]| {
        let mut controls =
            vec![sps(&coded.sps), Compound::new(V4L2_CID_STATELESS_H264_DECODE_PARAMS, decode)];
        if let Some(Slice { header, pps: set, .. }) = batch.first() {
            let matrix = set.scaling_lists(&coded.sps);
            controls.push(pps(set, matrix.is_some()));
            controls.extend(matrix.map(scaling_matrix));
            if driver.per_slice {
                controls.push(slice_params(header, lists::build(references, current, header)));
                controls.push(pred_weights(header.pred_weight_table.as_ref()));
            }
        }
        controls.retain(|control| driver.has(control.id()));
        Request { controls, bitstream: driver.bitstream(batch.iter().map(|slice| slice.bytes)) }
    };
    driver.batches(&coded.slices).map(request).collect()
}

pub fn sps(sps: &Sps) -> Compound {
    let control = v4l2_ctrl_h264_sps {
        profile_idc: sps.profile_idc,
        constraint_set_flags: sps
            .constraint_set_flags
            .iter()
            .rfold(0, |later, &flag| later << 1 | u8::from(flag)),
        level_idc: sps.level_idc,
        seq_parameter_set_id: sps.seq_parameter_set_id,
        chroma_format_idc: sps.chroma_format_idc,
        bit_depth_luma_minus8: sps.bit_depth_luma_minus8,
        bit_depth_chroma_minus8: sps.bit_depth_chroma_minus8,
        log2_max_frame_num_minus4: sps.log2_max_frame_num_minus4,
        pic_order_cnt_type: sps.pic_order_cnt_type,
        log2_max_pic_order_cnt_lsb_minus4: sps.log2_max_pic_order_cnt_lsb_minus4,
        max_num_ref_frames: sps.max_num_ref_frames,
        num_ref_frames_in_pic_order_cnt_cycle: sps.offset_for_ref_frame.len() as u8,
        offset_for_ref_frame: padded(sps.offset_for_ref_frame.iter().copied(), 0),
        offset_for_non_ref_pic: sps.offset_for_non_ref_pic,
        offset_for_top_to_bottom_field: sps.offset_for_top_to_bottom_field,
        pic_width_in_mbs_minus1: sps.pic_width_in_mbs_minus1,
        pic_height_in_map_units_minus1: sps.pic_height_in_map_units_minus1,
        flags: flags([
            (sps.qpprime_y_zero_transform_bypass_flag, V4L2_H264_SPS_FLAG_QPPRIME_Y_ZERO_TRANSFORM_BYPASS),
            (sps.delta_pic_order_always_zero_flag, V4L2_H264_SPS_FLAG_DELTA_PIC_ORDER_ALWAYS_ZERO),
            (sps.gaps_in_frame_num_value_allowed_flag, V4L2_H264_SPS_FLAG_GAPS_IN_FRAME_NUM_VALUE_ALLOWED),
            (sps.frame_mbs_only_flag, V4L2_H264_SPS_FLAG_FRAME_MBS_ONLY),
            (sps.mb_adaptive_frame_field_flag, V4L2_H264_SPS_FLAG_MB_ADAPTIVE_FRAME_FIELD),
            (sps.direct_8x8_inference_flag, V4L2_H264_SPS_FLAG_DIRECT_8X8_INFERENCE),
        ]),
    };
    Compound::new(V4L2_CID_STATELESS_H264_SPS, control)
}

fn pps(pps: &Pps, has_matrix: bool) -> Compound {
    let control = v4l2_ctrl_h264_pps {
        pic_parameter_set_id: pps.pic_parameter_set_id,
        seq_parameter_set_id: pps.seq_parameter_set_id,
        num_slice_groups_minus1: pps.num_slice_groups_minus1,
        num_ref_idx_l0_default_active_minus1: pps.num_ref_idx_default_active_minus1[0],
        num_ref_idx_l1_default_active_minus1: pps.num_ref_idx_default_active_minus1[1],
        weighted_bipred_idc: pps.weighted_bipred_idc,
        pic_init_qp_minus26: pps.pic_init_qp_minus26,
        pic_init_qs_minus26: pps.pic_init_qs_minus26,
        chroma_qp_index_offset: pps.chroma_qp_index_offset,
        second_chroma_qp_index_offset: pps.second_chroma_qp_index_offset,
        flags: flags([
            (pps.entropy_coding_mode_flag, V4L2_H264_PPS_FLAG_ENTROPY_CODING_MODE),
            (
                pps.bottom_field_pic_order_in_frame_present_flag,
                V4L2_H264_PPS_FLAG_BOTTOM_FIELD_PIC_ORDER_IN_FRAME_PRESENT,
            ),
            (pps.weighted_pred_flag, V4L2_H264_PPS_FLAG_WEIGHTED_PRED),
            (
                pps.deblocking_filter_control_present_flag,
                V4L2_H264_PPS_FLAG_DEBLOCKING_FILTER_CONTROL_PRESENT,
            ),
            (pps.constrained_intra_pred_flag, V4L2_H264_PPS_FLAG_CONSTRAINED_INTRA_PRED),
            (pps.redundant_pic_cnt_present_flag, V4L2_H264_PPS_FLAG_REDUNDANT_PIC_CNT_PRESENT),
            (pps.transform_8x8_mode_flag, V4L2_H264_PPS_FLAG_TRANSFORM_8X8_MODE),
            (has_matrix, V4L2_H264_PPS_FLAG_SCALING_MATRIX_PRESENT),
        ]) as u16,
    };
    Compound::new(V4L2_CID_STATELESS_H264_PPS, control)
}

fn scaling_matrix(lists: ScalingLists) -> Compound {
    // The other 8x8 lists are for the chroma of 4:4:4.
    let luma_8x8 = lists.list_8x8.into_iter().take(2);
    let control = v4l2_ctrl_h264_scaling_matrix {
        scaling_list_4x4: lists.list_4x4.map(|list| Scan::ZigZag.to_raster(list)),
        scaling_list_8x8: padded(luma_8x8.map(|list| Scan::ZigZag.to_raster(list)), [0; 64]),
    };
    Compound::new(V4L2_CID_STATELESS_H264_SCALING_MATRIX, control)
}

fn decode_params(header: &SliceHeader, order: Order, slices: &[Slice]) -> v4l2_ctrl_h264_decode_params {
    let picture = &header.picture;
    let has = |slice_type| slices.iter().any(|slice| slice.header.slice_type == slice_type);
    v4l2_ctrl_h264_decode_params {
        nal_ref_idc: header.nal_ref_idc.into(),
        frame_num: picture.frame_num,
        top_field_order_cnt: order.0[0].unwrap_or(0),
        bottom_field_order_cnt: order.0[1].unwrap_or(0),
        idr_pic_id: picture.idr_pic_id.unwrap_or(0),
        pic_order_cnt_lsb: picture.pic_order_cnt_lsb,
        delta_pic_order_cnt_bottom: header.delta_pic_order_cnt_bottom,
        delta_pic_order_cnt0: picture.delta_pic_order_cnt0,
        delta_pic_order_cnt1: header.delta_pic_order_cnt1,
        dec_ref_pic_marking_bit_size: header.marking_bits,
        pic_order_cnt_bit_size: header.pic_order_cnt_bits,
        slice_group_change_cycle: header.slice_group_change_cycle,
        flags: flags([
            (picture.idr_pic_id.is_some(), V4L2_H264_DECODE_PARAM_FLAG_IDR_PIC),
            (picture.bottom_field_flag.is_some(), V4L2_H264_DECODE_PARAM_FLAG_FIELD_PIC),
            (picture.bottom_field_flag == Some(true), V4L2_H264_DECODE_PARAM_FLAG_BOTTOM_FIELD),
            (has(SliceType::P), V4L2_H264_DECODE_PARAM_FLAG_PFRAME),
            (has(SliceType::B), V4L2_H264_DECODE_PARAM_FLAG_BFRAME),
        ]),
        ..Default::default()
    }
}

/// An entry has one kind and one picture number, so they are those of its earlier reference field.
fn dpb_entry(frame: &Frame, current: &Current) -> v4l2_h264_dpb_entry {
    let [top, bottom] = frame.order.0.map(|count| count.unwrap_or(0));
    let field = match (frame.marked(), frame.coded_as) {
        (Structure::Frame, Structure::Frame) if top < bottom => Structure::Top,
        (Structure::Frame, Structure::Frame) => Structure::Bottom,
        (Structure::Frame, field) | (field, _) => field,
    };
    let is_long_term = frame.is(Term::Long, field);
    let number = frame.number(if is_long_term { Term::Long } else { Term::Short }, current);
    v4l2_h264_dpb_entry {
        reference_ts: frame.id.reference_ts(),
        pic_num: current.number(number, field) as u32,
        frame_num: if is_long_term { frame.long_term_frame_idx.into() } else { frame.frame_num },
        fields: fields(frame.marked()),
        top_field_order_cnt: top,
        bottom_field_order_cnt: bottom,
        flags: flags([
            (true, V4L2_H264_DPB_ENTRY_FLAG_VALID | V4L2_H264_DPB_ENTRY_FLAG_ACTIVE),
            (is_long_term, V4L2_H264_DPB_ENTRY_FLAG_LONG_TERM),
            (frame.coded_as != Structure::Frame, V4L2_H264_DPB_ENTRY_FLAG_FIELD),
        ]),
        ..Default::default()
    }
}

fn fields(part: Structure) -> u8 {
    match part {
        Structure::Frame => V4L2_H264_FRAME_REF as u8,
        Structure::Top => V4L2_H264_TOP_FIELD_REF as u8,
        Structure::Bottom => V4L2_H264_BOTTOM_FIELD_REF as u8,
    }
}

fn slice_params(header: &SliceHeader, lists: [Vec<Reference>; 2]) -> Compound {
    let entry = |Reference { index, part }| v4l2_h264_reference { fields: fields(part), index: index as u8 };
    let unused = v4l2_h264_reference { fields: NO_INDEX, index: NO_INDEX };
    let [ref_pic_list0, ref_pic_list1] = lists.map(|list| padded(list.into_iter().map(entry), unused));
    let control = v4l2_ctrl_h264_slice_params {
        header_bit_size: header.header_bits,
        first_mb_in_slice: header.first_mb_in_slice,
        slice_type: header.slice_type as u8,
        cabac_init_idc: header.cabac_init_idc,
        slice_qp_delta: header.slice_qp_delta,
        slice_qs_delta: header.slice_qs_delta,
        disable_deblocking_filter_idc: header.disable_deblocking_filter_idc,
        slice_alpha_c0_offset_div2: header.slice_alpha_c0_offset_div2,
        slice_beta_offset_div2: header.slice_beta_offset_div2,
        num_ref_idx_l0_active_minus1: header.num_ref_idx_active[0].saturating_sub(1),
        num_ref_idx_l1_active_minus1: header.num_ref_idx_active[1].saturating_sub(1),
        ref_pic_list0,
        ref_pic_list1,
        flags: flags([
            (header.direct_spatial_mv_pred_flag, V4L2_H264_SLICE_FLAG_DIRECT_SPATIAL_MV_PRED),
            (header.sp_for_switch_flag, V4L2_H264_SLICE_FLAG_SP_FOR_SWITCH),
        ]),
        ..Default::default()
    };
    Compound::new(V4L2_CID_STATELESS_H264_SLICE_PARAMS, control)
}

/// All zeros for a slice that has no table.
fn pred_weights(table: Option<&PredWeightTable>) -> Compound {
    let factors = |list: &Vec<[Weight; 3]>| v4l2_h264_weight_factors {
        luma_weight: padded(list.iter().map(|[y, ..]| y.weight), 0),
        luma_offset: padded(list.iter().map(|[y, ..]| y.offset), 0),
        chroma_weight: padded(list.iter().map(|[_, cb, cr]| [cb.weight, cr.weight]), [0; 2]),
        chroma_offset: padded(list.iter().map(|[_, cb, cr]| [cb.offset, cr.offset]), [0; 2]),
    };
    let control = table.map(|table| v4l2_ctrl_h264_pred_weights {
        luma_log2_weight_denom: table.luma_log2_weight_denom.into(),
        chroma_log2_weight_denom: table.chroma_log2_weight_denom.into(),
        weight_factors: table.lists.each_ref().map(factors),
    });
    Compound::new(V4L2_CID_STATELESS_H264_PRED_WEIGHTS, control.unwrap_or_default())
}
