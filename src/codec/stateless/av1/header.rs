//! The uncompressed header (5.9.2) after the frame's size, read straight into the kernel's controls.

use std::sync::Arc;

use super::{filters, grain, motion, quantization, tiles};
use crate::codec::stateless::flags;
use crate::codec::syntax::av1::{FrameStart, References, SequenceHeader, NUM_REF_FRAMES};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{Error, Result};
use crate::v4l2::av1::{frame_flag as flag, v4l2_ctrl_av1_film_grain, v4l2_ctrl_av1_frame};

const NO_SLOT: i8 = -1;
const SWITCHABLE_FILTER: u32 = 4;
const ONLY_4X4: u32 = 0;
const TX_MODE_LARGEST: u32 = 1;

/// All that a frame's header says.
pub struct Controls {
    pub frame: v4l2_ctrl_av1_frame,
    pub grain: v4l2_ctrl_av1_film_grain,
}

/// The header of the frame in each slot.
pub type Saved = [Option<Arc<Controls>>; NUM_REF_FRAMES];

/// What the rest of a header depends on.
pub struct Context<'a> {
    pub sequence: &'a SequenceHeader,
    pub start: &'a FrameStart,
    /// The frame that `primary_ref_frame` names.
    pub primary: Option<&'a v4l2_ctrl_av1_frame>,
    pub allow_intrabc: bool,
}

impl Context<'_> {
    pub fn has_chroma(&self) -> bool {
        !self.sequence.color_config.mono_chrome
    }
}

/// Gives the controls but for `reference_frame_ts`, and leaves `r` at the header's end.
pub fn read(
    r: &mut Reader,
    sequence: &SequenceHeader,
    start: &FrameStart,
    mut refs: References,
    saved: &Saved,
) -> Result<Controls> {
    refs.expect(start.ref_order_hint);
    let load = |slot: u8| {
        let slot = usize::from(slot);
        refs.0[slot].size.and(saved[slot].as_deref()).ok_or(Error::Missing("reference frame"))
    };
    // PRIMARY_REF_NONE is past the end.
    let primary =
        start.ref_frame_idx.get(usize::from(start.primary_ref_frame)).map(|&slot| load(slot)).transpose()?;
    let may_copy_blocks =
        start.is_intra() && start.allow_screen_content_tools && start.coded_size() == start.size.upscaled;
    let allow_intrabc = may_copy_blocks && r.flag()?;
    let context = Context { sequence, start, primary: primary.map(|header| &header.frame), allow_intrabc };

    let mut frame = begin(&context);
    if !start.is_intra() {
        read_inter_tools(r, &context, &refs, &mut frame)?;
    }
    let keeps_cdfs = sequence.reduced_still_picture_header || start.disable_cdf_update || r.flag()?;
    frame.flags |= flags([(keeps_cdfs, flag::DISABLE_FRAME_END_UPDATE_CDF)]);
    frame.tile_info = tiles::read_info(r, &context)?;
    read_residual_tools(r, &context, &mut frame)?;
    read_prediction_modes(r, &context, &mut frame)?;
    frame.global_motion = motion::read_global(r, &context, frame.flags & flag::ALLOW_HIGH_PRECISION_MV != 0)?;
    Ok(Controls { frame, grain: grain::read(r, &context, |slot| Ok(load(slot)?.grain))? })
}

fn begin(context: &Context) -> v4l2_ctrl_av1_frame {
    let start = context.start;
    v4l2_ctrl_av1_frame {
        flags: flags([
            (start.show_frame, flag::SHOW_FRAME),
            (start.showable_frame, flag::SHOWABLE_FRAME),
            (start.error_resilient_mode, flag::ERROR_RESILIENT_MODE),
            (start.disable_cdf_update, flag::DISABLE_CDF_UPDATE),
            (start.allow_screen_content_tools, flag::ALLOW_SCREEN_CONTENT_TOOLS),
            (start.force_integer_mv, flag::FORCE_INTEGER_MV),
            (context.allow_intrabc, flag::ALLOW_INTRABC),
            (start.use_superres(), flag::USE_SUPERRES),
            (start.frame_size_override_flag, flag::FRAME_SIZE_OVERRIDE),
            (start.buffer_removal_time_present_flag, flag::BUFFER_REMOVAL_TIME_PRESENT),
            (start.frame_refs_short_signaling, flag::FRAME_REFS_SHORT_SIGNALING),
        ]),
        frame_type: start.frame_type as u32,
        order_hint: start.order_hint.into(),
        primary_ref_frame: start.primary_ref_frame,
        superres_denom: start.superres_denom,
        upscaled_width: start.size.upscaled.width,
        frame_width_minus_1: start.coded_size().width - 1,
        frame_height_minus_1: start.coded_size().height - 1,
        render_width_minus_1: (start.size.render.width - 1) as u16,
        render_height_minus_1: (start.size.render.height - 1) as u16,
        current_frame_id: start.current_frame_id.into(),
        buffer_removal_time: start.buffer_removal_time,
        ref_frame_idx: start.ref_frame_idx.map(|slot| if start.is_intra() { NO_SLOT } else { slot as i8 }),
        refresh_frame_flags: start.refresh_frame_flags,
        ..Default::default()
    }
}

/// From `allow_high_precision_mv` to OrderHints.
fn read_inter_tools(
    r: &mut Reader,
    context: &Context,
    refs: &References,
    frame: &mut v4l2_ctrl_av1_frame,
) -> Result<()> {
    let Context { sequence, start, .. } = context;
    frame.flags |= flags([(!start.force_integer_mv && r.flag()?, flag::ALLOW_HIGH_PRECISION_MV)]);
    frame.interpolation_filter = if r.flag()? { SWITCHABLE_FILTER } else { r.u32(2)? };
    frame.flags |= flags([
        (r.flag()?, flag::IS_MOTION_MODE_SWITCHABLE),
        (!start.error_resilient_mode && sequence.enable_ref_frame_mvs && r.flag()?, flag::USE_REF_FRAME_MVS),
    ]);
    for (hint, slot) in frame.order_hints[1..].iter_mut().zip(start.ref_frame_idx) {
        *hint = refs.0[usize::from(slot)].order_hint.into();
    }
    Ok(())
}

/// From `quantization_params()` to `read_tx_mode()`.
fn read_residual_tools(r: &mut Reader, context: &Context, frame: &mut v4l2_ctrl_av1_frame) -> Result<()> {
    frame.quantization = quantization::read(r, context)?;
    frame.segmentation = quantization::read_segmentation(r, context)?;
    if quantization::read_delta_q(r, &mut frame.quantization)? && !context.allow_intrabc {
        filters::read_delta_lf(r, &mut frame.loop_filter)?;
    }
    let coded_lossless = quantization::is_lossless(&frame.quantization, &frame.segmentation);
    filters::read(r, context, coded_lossless, frame)?;
    frame.tx_mode = if coded_lossless { ONLY_4X4 } else { TX_MODE_LARGEST + r.u32(1)? };
    Ok(())
}

/// From `frame_reference_mode()` to `reduced_tx_set`.
fn read_prediction_modes(r: &mut Reader, context: &Context, frame: &mut v4l2_ctrl_av1_frame) -> Result<()> {
    let Context { sequence, start, .. } = context;
    let reference_select = !start.is_intra() && r.flag()?;
    let skip_mode_frames = motion::skip_mode_frames(sequence, frame).filter(|_| reference_select);
    frame.skip_mode_frame = skip_mode_frames.unwrap_or_default();
    let may_warp = !start.is_intra() && !start.error_resilient_mode && sequence.enable_warped_motion;
    frame.flags |= flags([
        (reference_select, flag::REFERENCE_SELECT),
        (skip_mode_frames.is_some(), flag::SKIP_MODE_ALLOWED),
        (skip_mode_frames.is_some() && r.flag()?, flag::SKIP_MODE_PRESENT),
        (may_warp && r.flag()?, flag::ALLOW_WARPED_MOTION),
        (r.flag()?, flag::REDUCED_TX_SET),
    ]);
    Ok(())
}
