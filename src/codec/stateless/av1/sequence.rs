//! The sequence control.

use crate::codec::stateless::flags;
use crate::codec::syntax::av1::SequenceHeader;
use crate::codec::syntax::{check, Result};
use crate::v4l2::av1::{sequence_flag as flag, v4l2_ctrl_av1_sequence};

/// Only the Main profile has 4:2:0 in 8 and 10 bits, which is all that drivers have formats for.
pub fn control(header: &SequenceHeader) -> Result<v4l2_ctrl_av1_sequence> {
    check("seq_profile", header.seq_profile == 0)?;
    let color = &header.color_config;
    Ok(v4l2_ctrl_av1_sequence {
        flags: flags([
            (header.still_picture, flag::STILL_PICTURE),
            (header.use_128x128_superblock, flag::USE_128X128_SUPERBLOCK),
            (header.enable_filter_intra, flag::ENABLE_FILTER_INTRA),
            (header.enable_intra_edge_filter, flag::ENABLE_INTRA_EDGE_FILTER),
            (header.enable_interintra_compound, flag::ENABLE_INTERINTRA_COMPOUND),
            (header.enable_masked_compound, flag::ENABLE_MASKED_COMPOUND),
            (header.enable_warped_motion, flag::ENABLE_WARPED_MOTION),
            (header.enable_dual_filter, flag::ENABLE_DUAL_FILTER),
            (header.enable_order_hint, flag::ENABLE_ORDER_HINT),
            (header.enable_jnt_comp, flag::ENABLE_JNT_COMP),
            (header.enable_ref_frame_mvs, flag::ENABLE_REF_FRAME_MVS),
            (header.enable_superres, flag::ENABLE_SUPERRES),
            (header.enable_cdef, flag::ENABLE_CDEF),
            (header.enable_restoration, flag::ENABLE_RESTORATION),
            (color.mono_chrome, flag::MONO_CHROME),
            (color.colour.full_range == Some(true), flag::COLOR_RANGE),
            (color.subsampling_x, flag::SUBSAMPLING_X),
            (color.subsampling_y, flag::SUBSAMPLING_Y),
            (header.film_grain_params_present, flag::FILM_GRAIN_PARAMS_PRESENT),
            (color.separate_uv_delta_q, flag::SEPARATE_UV_DELTA_Q),
        ]),
        seq_profile: header.seq_profile,
        order_hint_bits: header.order_hint_bits,
        bit_depth: color.bit_depth,
        reserved: 0,
        max_frame_width_minus_1: (header.max_frame_size.width - 1) as u16,
        max_frame_height_minus_1: (header.max_frame_size.height - 1) as u16,
    })
}
