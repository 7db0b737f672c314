//! A frame's quantisers (5.9.12 and 5.9.17), and the segments that vary them (5.9.14).

use super::header::Context;
use super::numbers::su;
use crate::codec::stateless::flags;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;
use crate::v4l2::av1::{quantization_flag, segmentation_flag, v4l2_av1_quantization, v4l2_av1_segmentation};

const SEG_LVL_ALT_Q: usize = 0;
const SEG_LVL_REF_FRAME: usize = 5;

/// The bits of each feature's magnitude, and whether it is signed.
const FEATURES: [(u32, bool); 8] =
    [(8, true), (6, true), (6, true), (6, true), (6, true), (3, false), (0, false), (0, false)];

pub fn read(r: &mut Reader, context: &Context) -> Result<v4l2_av1_quantization> {
    let separate_uv_delta_q = context.sequence.color_config.separate_uv_delta_q;
    let delta_q = |r: &mut Reader| Ok(r.optional(|r| su(r, 7))?.unwrap_or(0) as i8);
    let mut q =
        v4l2_av1_quantization { base_q_idx: r.u8(8)?, delta_q_y_dc: delta_q(r)?, ..Default::default() };
    let diff_uv_delta = separate_uv_delta_q && r.flag()?;
    if context.has_chroma() {
        (q.delta_q_u_dc, q.delta_q_u_ac) = (delta_q(r)?, delta_q(r)?);
        (q.delta_q_v_dc, q.delta_q_v_ac) =
            if diff_uv_delta { (delta_q(r)?, delta_q(r)?) } else { (q.delta_q_u_dc, q.delta_q_u_ac) };
    }
    let using_qmatrix = r.flag()?;
    if using_qmatrix {
        (q.qm_y, q.qm_u) = (r.u8(4)?, r.u8(4)?);
        q.qm_v = if separate_uv_delta_q { r.u8(4)? } else { q.qm_u };
    }
    q.flags = flags([
        (diff_uv_delta, quantization_flag::DIFF_UV_DELTA),
        (using_qmatrix, quantization_flag::USING_QMATRIX),
    ]) as u8;
    Ok(q)
}

/// Gives `delta_q_present`.
pub fn read_delta_q(r: &mut Reader, q: &mut v4l2_av1_quantization) -> Result<bool> {
    let is_present = q.base_q_idx > 0 && r.flag()?;
    if is_present {
        q.flags |= quantization_flag::DELTA_Q_PRESENT as u8;
        q.delta_q_res = r.u8(2)?;
    }
    Ok(is_present)
}

pub fn read_segmentation(r: &mut Reader, context: &Context) -> Result<v4l2_av1_segmentation> {
    if !r.flag()? {
        return Ok(Default::default());
    }
    let inherits = context.primary.is_some();
    let update_map = !inherits || r.flag()?;
    let temporal_update = inherits && update_map && r.flag()?;
    let update_data = !inherits || r.flag()?;
    let mut seg = match context.primary {
        Some(primary) if !update_data => primary.segmentation,
        _ => read_features(r)?,
    };
    seg.last_active_seg_id = seg.feature_enabled.iter().rposition(|&mask| mask != 0).unwrap_or(0) as u8;
    seg.flags = flags([
        (true, segmentation_flag::ENABLED),
        (update_map, segmentation_flag::UPDATE_MAP),
        (temporal_update, segmentation_flag::TEMPORAL_UPDATE),
        (update_data, segmentation_flag::UPDATE_DATA),
        (
            seg.feature_enabled.iter().any(|mask| mask >> SEG_LVL_REF_FRAME != 0),
            segmentation_flag::SEG_ID_PRE_SKIP,
        ),
    ]) as u8;
    Ok(seg)
}

fn read_features(r: &mut Reader) -> Result<v4l2_av1_segmentation> {
    let mut seg = v4l2_av1_segmentation::default();
    for (enabled, data) in seg.feature_enabled.iter_mut().zip(&mut seg.feature_data) {
        for (feature, (bits, is_signed)) in FEATURES.into_iter().enumerate() {
            if r.flag()? {
                *enabled |= 1 << feature;
                data[feature] =
                    if is_signed { su(r, bits + 1)?.max(1 - (1 << bits)) } else { r.u8(bits)?.into() };
            }
        }
    }
    Ok(seg)
}

/// CodedLossless: no segment is quantised.
pub fn is_lossless(q: &v4l2_av1_quantization, seg: &v4l2_av1_segmentation) -> bool {
    [q.delta_q_y_dc, q.delta_q_u_dc, q.delta_q_u_ac, q.delta_q_v_dc, q.delta_q_v_ac] == [0; 5]
        && seg.feature_data.iter().all(|data| i16::from(q.base_q_idx) + data[SEG_LVL_ALT_Q] <= 0)
}
