//! The uncompressed header (6.2) after the frame's size, read straight into the kernel's control.

use crate::codec::stateless::flags;
use crate::codec::syntax::bits::{ceil_log2, Reader};
use crate::codec::syntax::vp9::{ColorConfig, FrameStart};
use crate::codec::syntax::{check, Result};
use crate::v4l2::sys;

const MAX_PROB: u8 = 255;
const MAX_TILE_WIDTH_B64: u32 = 64;
const MIN_TILE_WIDTH_B64: u32 = 4;
const MAX_TILE_COLS_LOG2: u32 = 6;
const DEFAULT_REF_DELTAS: [i8; 4] = [1, 0, -1, -1];

/// The bits of each segmentation feature, and whether a sign follows them.
const FEATURES: [(u32, bool); 4] = [(8, true), (6, true), (2, false), (0, false)];

/// For each `raw_interpolation_filter`.
const FILTERS: [u32; 4] = [
    sys::V4L2_VP9_INTERP_FILTER_EIGHTTAP_SMOOTH,
    sys::V4L2_VP9_INTERP_FILTER_EIGHTTAP,
    sys::V4L2_VP9_INTERP_FILTER_EIGHTTAP_SHARP,
    sys::V4L2_VP9_INTERP_FILTER_BILINEAR,
];

/// Gives the control but for its references and `reference_mode`, and leaves `r` at the compressed header.
pub fn read(
    r: &mut Reader,
    start: &FrameStart,
    color: ColorConfig,
    previous: &sys::v4l2_ctrl_vp9_frame,
) -> Result<sys::v4l2_ctrl_vp9_frame> {
    let mut frame = sys::v4l2_ctrl_vp9_frame { lf: previous.lf, seg: previous.seg, ..begin(start, color) };
    if !start.is_intra() {
        frame.flags |= flags([(r.flag()?, sys::V4L2_VP9_FRAME_FLAG_ALLOW_HIGH_PREC_MV)]);
        let filter =
            if r.flag()? { sys::V4L2_VP9_INTERP_FILTER_SWITCHABLE } else { FILTERS[usize::from(r.u8(2)?)] };
        frame.interpolation_filter = filter as u8;
    }
    frame.flags |= flags([
        (!start.error_resilient_mode && r.flag()?, sys::V4L2_VP9_FRAME_FLAG_REFRESH_FRAME_CTX),
        (start.error_resilient_mode || r.flag()?, sys::V4L2_VP9_FRAME_FLAG_PARALLEL_DEC_MODE),
    ]);
    // As coded: the driver needs it to reset that context, before it takes context 0.
    frame.frame_context_idx = r.u8(2)?;
    if start.is_intra() || start.error_resilient_mode {
        setup_past_independence(&mut frame);
    }
    read_loop_filter(r, &mut frame.lf)?;
    frame.quant = read_quantization(r)?;
    read_segmentation(r, &mut frame.seg)?;
    (frame.tile_cols_log2, frame.tile_rows_log2) = read_tile_info(r, start.size.width)?;
    frame.compressed_header_size = r.u_in(16, "header_size_in_bytes", 1..=u16::MAX)?;
    frame.uncompressed_header_size = r.position().div_ceil(8) as u16;
    Ok(frame)
}

fn begin(start: &FrameStart, color: ColorConfig) -> sys::v4l2_ctrl_vp9_frame {
    let [last, golden, alt] = start.ref_frame_sign_bias;
    sys::v4l2_ctrl_vp9_frame {
        flags: flags([
            (start.is_key_frame, sys::V4L2_VP9_FRAME_FLAG_KEY_FRAME),
            (start.show_frame, sys::V4L2_VP9_FRAME_FLAG_SHOW_FRAME),
            (start.error_resilient_mode, sys::V4L2_VP9_FRAME_FLAG_ERROR_RESILIENT),
            (start.intra_only, sys::V4L2_VP9_FRAME_FLAG_INTRA_ONLY),
            (color.subsampling_x, sys::V4L2_VP9_FRAME_FLAG_X_SUBSAMPLING),
            (color.subsampling_y, sys::V4L2_VP9_FRAME_FLAG_Y_SUBSAMPLING),
            (color.color_range, sys::V4L2_VP9_FRAME_FLAG_COLOR_RANGE_FULL_SWING),
        ]),
        frame_width_minus_1: (start.size.width - 1) as u16,
        frame_height_minus_1: (start.size.height - 1) as u16,
        render_width_minus_1: (start.render_size.width - 1) as u16,
        render_height_minus_1: (start.render_size.height - 1) as u16,
        ref_frame_sign_bias: flags([
            (last, sys::V4L2_VP9_SIGN_BIAS_LAST),
            (golden, sys::V4L2_VP9_SIGN_BIAS_GOLDEN),
            (alt, sys::V4L2_VP9_SIGN_BIAS_ALT),
        ]) as u8,
        // The stream has two codes for "none", and the kernel has one.
        reset_frame_context: start.reset_frame_context.saturating_sub(1),
        profile: start.profile,
        bit_depth: color.bit_depth,
        ..Default::default()
    }
}

/// 7.2. FFmpeg and GStreamer clear the sign biases here too.
fn setup_past_independence(frame: &mut sys::v4l2_ctrl_vp9_frame) {
    (frame.lf.ref_deltas, frame.lf.mode_deltas) = (DEFAULT_REF_DELTAS, [0; 2]);
    (frame.seg.feature_enabled, frame.seg.feature_data, frame.seg.flags) = Default::default();
    frame.ref_frame_sign_bias = 0;
}

/// s(n): a magnitude, then its sign.
fn signed(r: &mut Reader, bits: u32) -> Result<i16> {
    let magnitude = r.u16(bits)? as i16;
    Ok(if r.flag()? { -magnitude } else { magnitude })
}

/// 6.2.8.
fn read_loop_filter(r: &mut Reader, lf: &mut sys::v4l2_vp9_loop_filter) -> Result<()> {
    (lf.level, lf.sharpness) = (r.u8(6)?, r.u8(3)?);
    let delta_enabled = r.flag()?;
    let delta_update = delta_enabled && r.flag()?;
    lf.flags = flags([
        (delta_enabled, sys::V4L2_VP9_LOOP_FILTER_FLAG_DELTA_ENABLED),
        (delta_update, sys::V4L2_VP9_LOOP_FILTER_FLAG_DELTA_UPDATE),
    ]) as u8;
    for delta in lf.ref_deltas.iter_mut().chain(&mut lf.mode_deltas) {
        if delta_update && r.flag()? {
            *delta = signed(r, 6)? as i8;
        }
    }
    Ok(())
}

/// 6.2.9.
fn read_quantization(r: &mut Reader) -> Result<sys::v4l2_vp9_quantization> {
    let delta_q = |r: &mut Reader| Ok(r.optional(|r| signed(r, 4))?.unwrap_or(0) as i8);
    Ok(sys::v4l2_vp9_quantization {
        base_q_idx: r.u8(8)?,
        delta_q_y_dc: delta_q(r)?,
        delta_q_uv_dc: delta_q(r)?,
        delta_q_uv_ac: delta_q(r)?,
        ..Default::default()
    })
}

/// 6.2.11.
fn read_segmentation(r: &mut Reader, seg: &mut sys::v4l2_vp9_segmentation) -> Result<()> {
    let enabled = r.flag()?;
    let update_map = enabled && r.flag()?;
    let mut temporal_update = false;
    if update_map {
        read_probs(r, &mut seg.tree_probs)?;
        seg.pred_probs.fill(MAX_PROB);
        temporal_update = r.optional(|r| read_probs(r, &mut seg.pred_probs))?.is_some();
    }
    let update_data = enabled && r.flag()?;
    let mut is_absolute = u32::from(seg.flags) & sys::V4L2_VP9_SEGMENTATION_FLAG_ABS_OR_DELTA_UPDATE != 0;
    if update_data {
        is_absolute = r.flag()?;
        read_features(r, seg)?;
    }
    seg.flags = flags([
        (enabled, sys::V4L2_VP9_SEGMENTATION_FLAG_ENABLED),
        (update_map, sys::V4L2_VP9_SEGMENTATION_FLAG_UPDATE_MAP),
        (temporal_update, sys::V4L2_VP9_SEGMENTATION_FLAG_TEMPORAL_UPDATE),
        (update_data, sys::V4L2_VP9_SEGMENTATION_FLAG_UPDATE_DATA),
        (is_absolute, sys::V4L2_VP9_SEGMENTATION_FLAG_ABS_OR_DELTA_UPDATE),
    ]) as u8;
    Ok(())
}

fn read_probs(r: &mut Reader, probs: &mut [u8]) -> Result<()> {
    for prob in probs {
        *prob = r.optional(|r| r.u8(8))?.unwrap_or(MAX_PROB);
    }
    Ok(())
}

fn read_features(r: &mut Reader, seg: &mut sys::v4l2_vp9_segmentation) -> Result<()> {
    for (enabled, data) in seg.feature_enabled.iter_mut().zip(&mut seg.feature_data) {
        *enabled = 0;
        for (feature, (bits, is_signed)) in FEATURES.into_iter().enumerate() {
            let value = r.optional(|r| if is_signed { signed(r, bits) } else { Ok(r.u8(bits)?.into()) })?;
            *enabled |= u8::from(value.is_some()) << feature;
            data[feature] = value.unwrap_or(0);
        }
    }
    Ok(())
}

/// `tile_cols_log2` and `tile_rows_log2` (6.2.13).
fn read_tile_info(r: &mut Reader, width: u32) -> Result<(u8, u8)> {
    let sb64_cols = width.div_ceil(64);
    let most = (sb64_cols / MIN_TILE_WIDTH_B64).checked_ilog2().unwrap_or(0);
    let cols_log2 = r.increments(ceil_log2(sb64_cols.div_ceil(MAX_TILE_WIDTH_B64)), most)?;
    check("tile_cols_log2", cols_log2 <= MAX_TILE_COLS_LOG2)?;
    Ok((cols_log2 as u8, r.increments(0, 2)? as u8))
}
