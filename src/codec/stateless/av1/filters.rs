//! The three filters in the prediction loop: deblocking, CDEF and restoration.

use super::header::Context;
use super::numbers::su;
use crate::codec::stateless::flags;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;
use crate::v4l2::av1::{
    loop_filter_flag, loop_restoration_flag, v4l2_av1_cdef, v4l2_av1_loop_filter, v4l2_av1_loop_restoration,
    v4l2_ctrl_av1_frame,
};

const DEFAULT_REF_DELTAS: [i8; 8] = [1, 0, 0, 0, -1, 0, -1, -1];
const SMALLEST_RESTORATION_UNIT: u32 = 64;

/// Remap_Lr_Type: none, switchable, Wiener and self-guided.
const RESTORATION_TYPES: [u32; 4] = [0, 3, 1, 2];

/// 5.9.18, where `delta_lf_present` is coded.
pub fn read_delta_lf(r: &mut Reader, lf: &mut v4l2_av1_loop_filter) -> Result<()> {
    if r.flag()? {
        lf.delta_lf_res = r.u8(2)?;
        lf.flags |= flags([
            (true, loop_filter_flag::DELTA_LF_PRESENT),
            (r.flag()?, loop_filter_flag::DELTA_LF_MULTI),
        ]) as u8;
    }
    Ok(())
}

/// Reads those filters that the frame can have.
pub fn read(
    r: &mut Reader,
    context: &Context,
    coded_lossless: bool,
    frame: &mut v4l2_ctrl_av1_frame,
) -> Result<()> {
    frame.loop_filter.ref_deltas = DEFAULT_REF_DELTAS;
    if !coded_lossless && !context.allow_intrabc {
        read_loop_filter(r, context, &mut frame.loop_filter)?;
        if context.sequence.enable_cdef {
            frame.cdef = read_cdef(r, context)?;
        }
    } else if context.primary.is_none() {
        // As setup_past_independence() leaves it.
        frame.loop_filter.flags |= loop_filter_flag::DELTA_ENABLED as u8;
    }
    let all_lossless = coded_lossless && context.start.coded_size() == context.start.size.upscaled;
    if !all_lossless && !context.allow_intrabc && context.sequence.enable_restoration {
        frame.loop_restoration = read_restoration(r, context)?;
    }
    Ok(())
}

/// 5.9.11.
fn read_loop_filter(r: &mut Reader, context: &Context, lf: &mut v4l2_av1_loop_filter) -> Result<()> {
    if let Some(primary) = context.primary {
        (lf.ref_deltas, lf.mode_deltas) = (primary.loop_filter.ref_deltas, primary.loop_filter.mode_deltas);
    }
    (lf.level[0], lf.level[1]) = (r.u8(6)?, r.u8(6)?);
    if context.has_chroma() && lf.level != [0; 4] {
        (lf.level[2], lf.level[3]) = (r.u8(6)?, r.u8(6)?);
    }
    lf.sharpness = r.u8(3)?;
    let delta_enabled = r.flag()?;
    let delta_update = delta_enabled && r.flag()?;
    lf.flags |= flags([
        (delta_enabled, loop_filter_flag::DELTA_ENABLED),
        (delta_update, loop_filter_flag::DELTA_UPDATE),
    ]) as u8;
    for delta in lf.ref_deltas.iter_mut().chain(&mut lf.mode_deltas) {
        if delta_update && r.flag()? {
            *delta = su(r, 7)? as i8;
        }
    }
    Ok(())
}

/// 5.9.19.
fn read_cdef(r: &mut Reader, context: &Context) -> Result<v4l2_av1_cdef> {
    let secondary = |r: &mut Reader| r.u8(2).map(|code| if code == 3 { 4 } else { code });
    let mut cdef = v4l2_av1_cdef { damping_minus_3: r.u8(2)?, bits: r.u8(2)?, ..Default::default() };
    for index in 0..1 << cdef.bits {
        (cdef.y_pri_strength[index], cdef.y_sec_strength[index]) = (r.u8(4)?, secondary(r)?);
        if context.has_chroma() {
            (cdef.uv_pri_strength[index], cdef.uv_sec_strength[index]) = (r.u8(4)?, secondary(r)?);
        }
    }
    Ok(cdef)
}

/// 5.9.20, for 4:2:0.
fn read_restoration(r: &mut Reader, context: &Context) -> Result<v4l2_av1_loop_restoration> {
    let mut lr = v4l2_av1_loop_restoration::default();
    for kind in lr.frame_restoration_type.iter_mut().take(if context.has_chroma() { 3 } else { 1 }) {
        *kind = RESTORATION_TYPES[usize::from(r.u8(2)?)];
    }
    let [y, u, v] = lr.frame_restoration_type.map(|kind| kind != 0);
    if y || u || v {
        lr.flags =
            flags([(true, loop_restoration_flag::USES_LR), (u || v, loop_restoration_flag::USES_CHROMA_LR)])
                as u8;
        lr.lr_unit_shift = r.increments(context.sequence.use_128x128_superblock.into(), 2)? as u8;
        lr.lr_uv_shift = u8::from((u || v) && r.flag()?);
        let size = SMALLEST_RESTORATION_UNIT << lr.lr_unit_shift;
        lr.loop_restoration_size = [size, size >> lr.lr_uv_shift, size >> lr.lr_uv_shift];
    }
    Ok(lr)
}
