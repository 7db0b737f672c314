//! Fills the kernel's HEVC controls for the parameter sets.

use crate::codec::stateless::flags;
use crate::codec::stateless::slices::{padded, Scan};
use crate::codec::syntax::hevc::{Pps, ScalingLists, Sps};
use crate::codec::syntax::{check, Result};
use crate::v4l2::sys::*;

pub fn sps(sps: &Sps) -> v4l2_ctrl_hevc_sps {
    let pcm = sps.pcm.unwrap_or_default();
    v4l2_ctrl_hevc_sps {
        video_parameter_set_id: sps.sps_video_parameter_set_id,
        seq_parameter_set_id: sps.sps_seq_parameter_set_id,
        pic_width_in_luma_samples: sps.pic_width_in_luma_samples,
        pic_height_in_luma_samples: sps.pic_height_in_luma_samples,
        bit_depth_luma_minus8: sps.bit_depth_luma_minus8,
        bit_depth_chroma_minus8: sps.bit_depth_chroma_minus8,
        log2_max_pic_order_cnt_lsb_minus4: sps.log2_max_pic_order_cnt_lsb_minus4,
        sps_max_dec_pic_buffering_minus1: sps.sps_max_dec_pic_buffering_minus1,
        sps_max_num_reorder_pics: sps.sps_max_num_reorder_pics,
        sps_max_latency_increase_plus1: sps.sps_max_latency_increase_plus1.try_into().unwrap_or(u8::MAX),
        log2_min_luma_coding_block_size_minus3: sps.log2_min_luma_coding_block_size_minus3,
        log2_diff_max_min_luma_coding_block_size: sps.log2_diff_max_min_luma_coding_block_size,
        log2_min_luma_transform_block_size_minus2: sps.log2_min_luma_transform_block_size_minus2,
        log2_diff_max_min_luma_transform_block_size: sps.log2_diff_max_min_luma_transform_block_size,
        max_transform_hierarchy_depth_inter: sps.max_transform_hierarchy_depth_inter,
        max_transform_hierarchy_depth_intra: sps.max_transform_hierarchy_depth_intra,
        pcm_sample_bit_depth_luma_minus1: pcm.pcm_sample_bit_depth_luma_minus1,
        pcm_sample_bit_depth_chroma_minus1: pcm.pcm_sample_bit_depth_chroma_minus1,
        log2_min_pcm_luma_coding_block_size_minus3: pcm.log2_min_pcm_luma_coding_block_size_minus3,
        log2_diff_max_min_pcm_luma_coding_block_size: pcm.log2_diff_max_min_pcm_luma_coding_block_size,
        num_short_term_ref_pic_sets: sps.short_term_ref_pic_sets.len() as u8,
        num_long_term_ref_pics_sps: sps.long_term_ref_pics.as_ref().map_or(0, Vec::len) as u8,
        chroma_format_idc: sps.chroma_format_idc,
        sps_max_sub_layers_minus1: sps.sps_max_sub_layers_minus1,
        flags: flags([
            (sps.scaling_lists.is_some(), V4L2_HEVC_SPS_FLAG_SCALING_LIST_ENABLED),
            (sps.amp_enabled_flag, V4L2_HEVC_SPS_FLAG_AMP_ENABLED),
            (sps.sample_adaptive_offset_enabled_flag, V4L2_HEVC_SPS_FLAG_SAMPLE_ADAPTIVE_OFFSET),
            (sps.pcm.is_some(), V4L2_HEVC_SPS_FLAG_PCM_ENABLED),
            (pcm.pcm_loop_filter_disabled_flag, V4L2_HEVC_SPS_FLAG_PCM_LOOP_FILTER_DISABLED),
            (sps.long_term_ref_pics.is_some(), V4L2_HEVC_SPS_FLAG_LONG_TERM_REF_PICS_PRESENT),
            (sps.sps_temporal_mvp_enabled_flag, V4L2_HEVC_SPS_FLAG_SPS_TEMPORAL_MVP_ENABLED),
            (sps.strong_intra_smoothing_enabled_flag, V4L2_HEVC_SPS_FLAG_STRONG_INTRA_SMOOTHING_ENABLED),
        ])
        .into(),
        ..Default::default()
    }
}

pub fn pps(pps: &Pps, sps: &Sps) -> Result<v4l2_ctrl_hevc_pps> {
    // Cedrus reads the size of every tile, even the last and even with uniform spacing.
    let [columns, rows] =
        pps.tiles.as_ref().map(|tiles| tiles.grid(sps.size_in_ctbs())).transpose()?.unwrap_or_default();
    check("a tile's side", columns.iter().chain(&rows).all(|side| side - 1 <= u8::MAX.into()))?;
    let minus1 = |side: &u32| (side - 1) as u8;
    Ok(v4l2_ctrl_hevc_pps {
        pic_parameter_set_id: pps.pps_pic_parameter_set_id,
        num_extra_slice_header_bits: pps.num_extra_slice_header_bits,
        num_ref_idx_l0_default_active_minus1: pps.num_ref_idx_default_active_minus1[0],
        num_ref_idx_l1_default_active_minus1: pps.num_ref_idx_default_active_minus1[1],
        init_qp_minus26: pps.init_qp_minus26,
        diff_cu_qp_delta_depth: pps.diff_cu_qp_delta_depth.unwrap_or(0),
        pps_cb_qp_offset: pps.pps_cb_qp_offset,
        pps_cr_qp_offset: pps.pps_cr_qp_offset,
        num_tile_columns_minus1: columns.len().saturating_sub(1) as u8,
        num_tile_rows_minus1: rows.len().saturating_sub(1) as u8,
        column_width_minus1: padded(columns.iter().map(minus1), 0),
        row_height_minus1: padded(rows.iter().map(minus1), 0),
        pps_beta_offset_div2: pps.deblocking.beta_offset_div2,
        pps_tc_offset_div2: pps.deblocking.tc_offset_div2,
        log2_parallel_merge_level_minus2: pps.log2_parallel_merge_level_minus2,
        reserved: 0,
        flags: pps_flags(pps).into(),
    })
}

#[rustfmt::skip]
fn pps_flags(pps: &Pps) -> u32 {
    let tiles = pps.tiles.as_ref();
    flags([
        (pps.dependent_slice_segments_enabled_flag, V4L2_HEVC_PPS_FLAG_DEPENDENT_SLICE_SEGMENT_ENABLED),
        (pps.output_flag_present_flag, V4L2_HEVC_PPS_FLAG_OUTPUT_FLAG_PRESENT),
        (pps.sign_data_hiding_enabled_flag, V4L2_HEVC_PPS_FLAG_SIGN_DATA_HIDING_ENABLED),
        (pps.cabac_init_present_flag, V4L2_HEVC_PPS_FLAG_CABAC_INIT_PRESENT),
        (pps.constrained_intra_pred_flag, V4L2_HEVC_PPS_FLAG_CONSTRAINED_INTRA_PRED),
        (pps.transform_skip_enabled_flag, V4L2_HEVC_PPS_FLAG_TRANSFORM_SKIP_ENABLED),
        (pps.diff_cu_qp_delta_depth.is_some(), V4L2_HEVC_PPS_FLAG_CU_QP_DELTA_ENABLED),
        (pps.pps_slice_chroma_qp_offsets_present_flag, V4L2_HEVC_PPS_FLAG_PPS_SLICE_CHROMA_QP_OFFSETS_PRESENT),
        (pps.weighted_pred_flag, V4L2_HEVC_PPS_FLAG_WEIGHTED_PRED),
        (pps.weighted_bipred_flag, V4L2_HEVC_PPS_FLAG_WEIGHTED_BIPRED),
        (pps.transquant_bypass_enabled_flag, V4L2_HEVC_PPS_FLAG_TRANSQUANT_BYPASS_ENABLED),
        (tiles.is_some(), V4L2_HEVC_PPS_FLAG_TILES_ENABLED),
        (pps.entropy_coding_sync_enabled_flag, V4L2_HEVC_PPS_FLAG_ENTROPY_CODING_SYNC_ENABLED),
        (tiles.is_some_and(|tiles| tiles.loop_filter_across_tiles_enabled_flag),
            V4L2_HEVC_PPS_FLAG_LOOP_FILTER_ACROSS_TILES_ENABLED),
        (pps.pps_loop_filter_across_slices_enabled_flag, V4L2_HEVC_PPS_FLAG_PPS_LOOP_FILTER_ACROSS_SLICES_ENABLED),
        (pps.deblocking_filter_override_enabled_flag, V4L2_HEVC_PPS_FLAG_DEBLOCKING_FILTER_OVERRIDE_ENABLED),
        (pps.deblocking.disabled_flag, V4L2_HEVC_PPS_FLAG_PPS_DISABLE_DEBLOCKING_FILTER),
        (pps.lists_modification_present_flag, V4L2_HEVC_PPS_FLAG_LISTS_MODIFICATION_PRESENT),
        (pps.slice_segment_header_extension_present_flag,
            V4L2_HEVC_PPS_FLAG_SLICE_SEGMENT_HEADER_EXTENSION_PRESENT),
        (pps.deblocking_filter_control_present_flag, V4L2_HEVC_PPS_FLAG_DEBLOCKING_FILTER_CONTROL_PRESENT),
        (!tiles.is_some_and(|tiles| tiles.spacing.is_some()), V4L2_HEVC_PPS_FLAG_UNIFORM_SPACING),
    ])
}

/// All zeros where the sequence does not enable scaling lists.
pub fn scaling_matrix(pps: &Pps, sps: &Sps) -> v4l2_ctrl_hevc_scaling_matrix {
    let Some(of_sequence) = &sps.scaling_lists else { return Default::default() };
    let lists: &ScalingLists = pps.scaling_lists.as_ref().unwrap_or(of_sequence);
    let raster = |list| Scan::UpRight.to_raster::<64>(list);
    v4l2_ctrl_hevc_scaling_matrix {
        scaling_list_4x4: lists.list_4x4.map(|list| Scan::UpRight.to_raster(list)),
        scaling_list_8x8: lists.list_8x8.map(raster),
        scaling_list_16x16: lists.list_16x16.map(raster),
        scaling_list_32x32: lists.list_32x32.map(raster),
        scaling_list_dc_coef_16x16: lists.dc_coef_16x16,
        scaling_list_dc_coef_32x32: lists.dc_coef_32x32,
    }
}
