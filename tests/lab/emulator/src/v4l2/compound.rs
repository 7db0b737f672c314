//! The controls of stateless decoders: their sizes, and the values that the kernel's core refuses.

use std::collections::BTreeMap;

use libc::{EFAULT, EINVAL, ENOSPC};
use v4l2_hal::v4l2::av1::*;
use v4l2_hal::v4l2::Control;

use crate::refusal::{invalid, require, Result};
use crate::sys::kernel::*;

/// The values of some controls, by id.
#[derive(Clone, Default)]
pub struct Payloads(BTreeMap<u32, Vec<u8>>);

impl Payloads {
    /// The elements of a control, whose type `T` must be. There are none if it is not here.
    pub fn all<T: Copy>(&self, id: u32) -> Vec<T> {
        self.0.get(&id).map_or(Vec::new(), |bytes| bytes.chunks_exact(size_of::<T>()).map(read).collect())
    }

    pub fn get<T: Copy>(&self, id: u32) -> Option<T> {
        self.all(id).pop()
    }

    pub fn has(&self, id: u32) -> bool {
        self.0.contains_key(&id)
    }

    pub(super) fn merge(&mut self, newer: Self) {
        self.0.extend(newer.0);
    }

    /// Takes a value from the program. As in the kernel, bytes beyond a fixed size are ignored.
    pub(super) fn insert(&mut self, control: &Control, bytes: &[u8]) -> Result<()> {
        let &(id, size, is_valid) = find(control.id.0).ok_or(invalid("the control's value is not played"))?;
        require(bytes.len() >= size, EFAULT, "the value is too short")?;
        let count = control.elements.map_or(1, |_| bytes.len() / size);
        require(count <= control.elements.unwrap_or(1) as usize, ENOSPC, "the array is too long")?;
        require(bytes.chunks_exact(size).take(count).all(is_valid), EINVAL, "a field is out of range")?;
        self.0.insert(id, bytes[..count * size].into());
        Ok(())
    }
}

/// The bytes of one element of a control, if it is one of these.
pub(super) fn element_size(id: u32) -> Option<u32> {
    find(id).map(|row| row.1 as u32)
}

fn read<T: Copy>(bytes: &[u8]) -> T {
    assert_eq!(bytes.len(), size_of::<T>());
    // SAFETY: the length is right, and the kernel's structures are plain numbers.
    unsafe { bytes.as_ptr().cast::<T>().read_unaligned() }
}

/// An id, the size of an element, and whether an element is valid.
type Row = (u32, usize, fn(&[u8]) -> bool);

macro_rules! rows {
    ($($id:ident: $type:ty => $is_valid:expr,)*) => {
        &[$(($id, size_of::<$type>(), |bytes| Some(read::<$type>(bytes)).is_some_and($is_valid)),)*]
    };
}

const ROWS: &[Row] = rows! {
    V4L2_CID_STATELESS_H264_SPS: v4l2_ctrl_h264_sps => h264_sps,
    V4L2_CID_STATELESS_H264_PPS: v4l2_ctrl_h264_pps => h264_pps,
    V4L2_CID_STATELESS_H264_SCALING_MATRIX: v4l2_ctrl_h264_scaling_matrix => |_| true,
    V4L2_CID_STATELESS_H264_PRED_WEIGHTS: v4l2_ctrl_h264_pred_weights => |weights| {
        weights.luma_log2_weight_denom.max(weights.chroma_log2_weight_denom) <= 7
    },
    V4L2_CID_STATELESS_H264_SLICE_PARAMS: v4l2_ctrl_h264_slice_params => h264_slice,
    V4L2_CID_STATELESS_H264_DECODE_PARAMS: v4l2_ctrl_h264_decode_params => |decode| decode.nal_ref_idc <= 3,
    V4L2_CID_STATELESS_HEVC_SPS: v4l2_ctrl_hevc_sps => |_| true,
    V4L2_CID_STATELESS_HEVC_PPS: v4l2_ctrl_hevc_pps => |pps| {
        pps.flags & u64::from(V4L2_HEVC_PPS_FLAG_TILES_ENABLED) == 0
            || (pps.num_tile_columns_minus1 < 20 && pps.num_tile_rows_minus1 < 22)
    },
    V4L2_CID_STATELESS_HEVC_SLICE_PARAMS: v4l2_ctrl_hevc_slice_params => |slice| {
        slice.num_ref_idx_l0_active_minus1 < 16
            && (u32::from(slice.slice_type) != V4L2_HEVC_SLICE_TYPE_B || slice.num_ref_idx_l1_active_minus1 < 16)
    },
    V4L2_CID_STATELESS_HEVC_SCALING_MATRIX: v4l2_ctrl_hevc_scaling_matrix => |_| true,
    V4L2_CID_STATELESS_HEVC_DECODE_PARAMS: v4l2_ctrl_hevc_decode_params => |decode| {
        decode.num_active_dpb_entries <= 16
    },
    V4L2_CID_STATELESS_HEVC_ENTRY_POINT_OFFSETS: u32 => |_| true,
    V4L2_CID_STATELESS_VP8_FRAME: v4l2_ctrl_vp8_frame => |frame| matches!(frame.num_dct_parts, 1 | 2 | 4 | 8),
    V4L2_CID_STATELESS_VP9_FRAME: v4l2_ctrl_vp9_frame => vp9_frame,
    V4L2_CID_STATELESS_VP9_COMPRESSED_HDR: v4l2_ctrl_vp9_compressed_hdr => |header| header.tx_mode <= 4,
    V4L2_CID_STATELESS_AV1_SEQUENCE: v4l2_ctrl_av1_sequence => |it| it.flags < 1 << 20 && it.seq_profile <= 2,
    V4L2_CID_STATELESS_AV1_TILE_GROUP_ENTRY: v4l2_ctrl_av1_tile_group_entry => |_| true,
    V4L2_CID_STATELESS_AV1_FRAME: v4l2_ctrl_av1_frame => av1_frame,
    V4L2_CID_STATELESS_AV1_FILM_GRAIN: v4l2_ctrl_av1_film_grain => av1_film_grain,
    V4L2_CID_STATELESS_MPEG2_SEQUENCE: v4l2_ctrl_mpeg2_sequence => |it| matches!(it.chroma_format, 1..=3),
    V4L2_CID_STATELESS_MPEG2_PICTURE: v4l2_ctrl_mpeg2_picture => |it| {
        matches!((it.intra_dc_precision, it.picture_structure, it.picture_coding_type), (0..=3, 1..=3, 1..=3))
    },
    V4L2_CID_STATELESS_MPEG2_QUANTISATION: v4l2_ctrl_mpeg2_quantisation => |_| true,
};

fn find(id: u32) -> Option<&'static Row> {
    ROWS.iter().find(|row| row.0 == id)
}

fn within(limit: u8, values: &[i8]) -> bool {
    values.iter().all(|value| value.unsigned_abs() <= limit)
}

fn h264_sps(sps: v4l2_ctrl_h264_sps) -> bool {
    sps.chroma_format_idc <= 3
        && sps.bit_depth_luma_minus8.max(sps.bit_depth_chroma_minus8) <= 6
        && sps.log2_max_frame_num_minus4.max(sps.log2_max_pic_order_cnt_lsb_minus4) <= 12
        && sps.pic_order_cnt_type <= 2
        && sps.max_num_ref_frames <= 32
}

fn h264_pps(pps: v4l2_ctrl_h264_pps) -> bool {
    pps.num_slice_groups_minus1 <= 7
        && pps.num_ref_idx_l0_default_active_minus1.max(pps.num_ref_idx_l1_default_active_minus1) < 32
        && pps.weighted_bipred_idc <= 2
        && matches!((pps.pic_init_qp_minus26, pps.pic_init_qs_minus26), (-62..=25, -26..=25))
        && within(12, &[pps.chroma_qp_index_offset, pps.second_chroma_qp_index_offset])
}

fn h264_slice(slice: v4l2_ctrl_h264_slice_params) -> bool {
    slice.colour_plane_id.max(slice.cabac_init_idc).max(slice.disable_deblocking_filter_idc) <= 2
        && within(6, &[slice.slice_alpha_c0_offset_div2, slice.slice_beta_offset_div2])
        && slice.num_ref_idx_l0_active_minus1.max(slice.num_ref_idx_l1_active_minus1) < 32
}

fn vp9_frame(frame: v4l2_ctrl_vp9_frame) -> bool {
    const FEATURE_LIMITS: [u16; 4] = [255, 63, 3, 0];
    let has = |flags| frame.flags & flags == flags;
    let is_420 = has(V4L2_VP9_FRAME_FLAG_X_SUBSAMPLING | V4L2_VP9_FRAME_FLAG_Y_SUBSAMPLING);
    let features_fit =
        |data: &[i16; 4]| data.iter().zip(FEATURE_LIMITS).all(|(value, limit)| value.unsigned_abs() <= limit);
    let (filter, quant) = (frame.lf, frame.quant);
    frame.flags < 1 << 10
        && !has(V4L2_VP9_FRAME_FLAG_ERROR_RESILIENT | V4L2_VP9_FRAME_FLAG_REFRESH_FRAME_CTX)
        && matches!((frame.profile, frame.bit_depth), (0 | 1, 8) | (2 | 3, 10 | 12))
        && is_420 == (frame.profile & 1 == 0)
        && matches!(
            (frame.reset_frame_context, frame.frame_context_idx, frame.reference_mode),
            (0..=2, 0..=3, 0..=2)
        )
        && matches!((frame.interpolation_filter, frame.tile_cols_log2), (0..=4, 0..=6))
        && matches!((filter.flags, filter.level, filter.sharpness), (0..=3, 0..=63, 0..=7))
        && within(63, &filter.ref_deltas)
        && within(63, &filter.mode_deltas)
        && within(15, &[quant.delta_q_y_dc, quant.delta_q_uv_dc, quant.delta_q_uv_ac])
        && frame.seg.feature_data.iter().all(features_fit)
}

fn av1_frame(frame: v4l2_ctrl_av1_frame) -> bool {
    let (quant, cdef, filter) = (frame.quantization, frame.cdef, frame.loop_filter);
    let deltas =
        [quant.delta_q_y_dc, quant.delta_q_u_dc, quant.delta_q_u_ac, quant.delta_q_v_dc, quant.delta_q_v_ac];
    frame.flags < 1 << 20
        && frame.superres_denom <= 16
        && frame.tile_info.tile_cols.max(frame.tile_info.tile_rows) <= 64
        && deltas
            .iter()
            .chain(&filter.ref_deltas)
            .chain(&filter.mode_deltas)
            .all(|delta| (-64..64).contains(delta))
        && quant.qm_y.max(quant.qm_u).max(quant.qm_v) <= 15
        && quant.delta_q_res.max(cdef.damping_minus_3).max(cdef.bits) <= 3
        && filter.level.iter().all(|&level| level <= 63)
        && cdef.y_pri_strength.iter().chain(&cdef.uv_pri_strength).all(|&strength| strength <= 15)
        && cdef.y_sec_strength.iter().chain(&cdef.uv_sec_strength).all(|&strength| strength <= 4)
}

fn av1_film_grain(grain: v4l2_ctrl_av1_film_grain) -> bool {
    let rise = |count: u8, values: [u8; 16]| values[..count.into()].is_sorted_by(|a, b| a < b);
    let shifts = [
        grain.grain_scaling_minus_8,
        grain.ar_coeff_lag,
        grain.ar_coeff_shift_minus_6,
        grain.grain_scale_shift,
    ];
    matches!((grain.flags, grain.film_grain_params_ref_idx), (0..=31, 0..=7))
        && matches!((grain.num_y_points, grain.num_cb_points, grain.num_cr_points), (0..=14, 0..=10, 0..=15))
        && shifts.iter().all(|&shift| shift <= 3)
        && rise(grain.num_y_points, grain.point_y_value)
        && rise(grain.num_cb_points, grain.point_cb_value)
        && rise(grain.num_cr_points, grain.point_cr_value)
}
