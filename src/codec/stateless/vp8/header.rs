//! The frame header (19.2), read straight into the kernel's control.

use super::{tables, ALT_REF, GOLDEN, LAST};
use crate::codec::stateless::flags;
use crate::codec::syntax::bits::little_endian;
use crate::codec::syntax::boolean::BoolDecoder;
use crate::codec::syntax::vp8::FrameTag;
use crate::codec::syntax::{Error, Result};
use crate::v4l2::{sys, Size};

const PARTITION_SIZE_BYTES: usize = 3;

/// What a frame leaves to the next.
#[derive(Clone, Copy)]
pub struct Inherited {
    pub size: Size,
    segment: sys::v4l2_vp8_segment,
    lf: sys::v4l2_vp8_loop_filter,
    entropy: sys::v4l2_vp8_entropy,
}

impl Inherited {
    /// As a key frame resets it.
    pub fn new(size: Size) -> Self {
        Self {
            size,
            segment: sys::v4l2_vp8_segment {
                flags: sys::V4L2_VP8_SEGMENT_FLAG_DELTA_VALUE_MODE,
                ..Default::default()
            },
            lf: Default::default(),
            entropy: sys::v4l2_vp8_entropy {
                coeff_probs: tables::COEFF_PROBS,
                y_mode_probs: tables::Y_MODE_PROBS,
                uv_mode_probs: tables::UV_MODE_PROBS,
                mv_probs: tables::MV_PROBS,
                ..Default::default()
            },
        }
    }
}

/// What becomes of the references once a frame is decoded.
#[derive(Clone, Copy)]
pub struct Refresh {
    /// A bit for each slot that takes the frame.
    pub slots: u8,
    /// This and the next name the slot that is copied, if one is.
    pub golden_from: Option<usize>,
    pub alt_ref_from: Option<usize>,
}

impl Refresh {
    const KEY_FRAME: Self =
        Self { slots: 1 << LAST | 1 << GOLDEN | 1 << ALT_REF, golden_from: None, alt_ref_from: None };
}

/// Gives the control but for its references. `partitions` is all that follows the tag.
pub fn read(
    tag: &FrameTag,
    partitions: &[u8],
    inherited: &mut Inherited,
) -> Result<(sys::v4l2_ctrl_vp8_frame, Refresh)> {
    let (first, others) =
        partitions.split_at_checked(tag.first_part_size as usize).ok_or(Error::Truncated)?;
    let d = &mut BoolDecoder::new(first);
    let is_key = tag.key_frame.is_some();
    let mut frame = begin(tag, inherited);
    if is_key {
        d.literal(2); // color_space, clamping_type
    }
    read_segmentation(d, &mut frame.segment);
    read_loop_filter(d, &mut frame.lf);
    (inherited.segment, inherited.lf) = (frame.segment, frame.lf);
    frame.num_dct_parts = 1 << d.literal(2);
    frame.dct_part_sizes = partition_sizes(others, frame.num_dct_parts.into())?;
    frame.quant = read_quantization(d);

    let mut refresh = if is_key { Refresh::KEY_FRAME } else { read_refresh(d, &mut frame) };
    let refresh_entropy_probs = d.flag();
    refresh.slots |= u8::from(!is_key && d.flag()) << LAST;
    read_probabilities(d, is_key, &mut frame);
    if refresh_entropy_probs {
        inherited.entropy = frame.entropy;
    }
    if is_key {
        frame.entropy.y_mode_probs = tables::KEY_FRAME_Y_MODE_PROBS;
        frame.entropy.uv_mode_probs = tables::KEY_FRAME_UV_MODE_PROBS;
    }

    frame.first_part_header_bits = d.position();
    (frame.coder_state.range, frame.coder_state.value) = d.state();
    frame.coder_state.bit_count = (d.position().wrapping_neg() % 8) as u8;
    Ok((frame, refresh))
}

fn begin(tag: &FrameTag, inherited: &Inherited) -> sys::v4l2_ctrl_vp8_frame {
    sys::v4l2_ctrl_vp8_frame {
        segment: inherited.segment,
        lf: inherited.lf,
        entropy: inherited.entropy,
        width: inherited.size.width as u16,
        height: inherited.size.height as u16,
        horizontal_scale: tag.key_frame.map_or(0, |key| key.horizontal_scale),
        vertical_scale: tag.key_frame.map_or(0, |key| key.vertical_scale),
        version: tag.version,
        first_part_size: tag.first_part_size,
        flags: flags([
            (tag.key_frame.is_some(), sys::V4L2_VP8_FRAME_FLAG_KEY_FRAME),
            (tag.show_frame, sys::V4L2_VP8_FRAME_FLAG_SHOW_FRAME),
        ])
        .into(),
        ..Default::default()
    }
}

/// 9.3.
fn read_segmentation(d: &mut BoolDecoder, segment: &mut sys::v4l2_vp8_segment) {
    let enabled = d.flag();
    let (update_map, update_data) = (enabled && d.flag(), enabled && d.flag());
    let mut is_delta = segment.flags & sys::V4L2_VP8_SEGMENT_FLAG_DELTA_VALUE_MODE != 0;
    if update_data {
        is_delta = !d.flag();
        segment.quant_update.fill_with(|| d.optional_signed(7).unwrap_or(0));
        segment.lf_update.fill_with(|| d.optional_signed(6).unwrap_or(0));
    }
    if update_map {
        segment.segment_probs.fill_with(|| if d.flag() { d.literal(8) } else { u8::MAX });
    }
    segment.flags = flags([
        (enabled, sys::V4L2_VP8_SEGMENT_FLAG_ENABLED),
        (update_map, sys::V4L2_VP8_SEGMENT_FLAG_UPDATE_MAP),
        (update_data, sys::V4L2_VP8_SEGMENT_FLAG_UPDATE_FEATURE_DATA),
        (is_delta, sys::V4L2_VP8_SEGMENT_FLAG_DELTA_VALUE_MODE),
    ]);
}

/// 9.4.
fn read_loop_filter(d: &mut BoolDecoder, lf: &mut sys::v4l2_vp8_loop_filter) {
    let is_simple = d.flag();
    (lf.level, lf.sharpness_level) = (d.literal(6), d.literal(3));
    let adjusts = d.flag();
    let delta_update = adjusts && d.flag();
    if delta_update {
        for delta in lf.ref_frm_delta.iter_mut().chain(&mut lf.mb_mode_delta) {
            *delta = d.optional_signed(6).unwrap_or(*delta);
        }
    }
    lf.flags = flags([
        (is_simple, sys::V4L2_VP8_LF_FILTER_TYPE_SIMPLE),
        (adjusts, sys::V4L2_VP8_LF_ADJ_ENABLE),
        (delta_update, sys::V4L2_VP8_LF_DELTA_UPDATE),
    ]);
}

/// 9.5: a table has the size of each but the last, which takes what is left.
fn partition_sizes(bytes: &[u8], count: usize) -> Result<[u32; 8]> {
    let (table, data) = bytes.split_at_checked(PARTITION_SIZE_BYTES * (count - 1)).ok_or(Error::Truncated)?;
    let mut sizes = [0; 8];
    for (size, entry) in sizes.iter_mut().zip(table.chunks(PARTITION_SIZE_BYTES)) {
        *size = little_endian(entry) as u32;
    }
    sizes[count - 1] = (data.len() as u32).checked_sub(sizes.iter().sum()).ok_or(Error::Truncated)?;
    Ok(sizes)
}

/// 9.6.
fn read_quantization(d: &mut BoolDecoder) -> sys::v4l2_vp8_quantization {
    let y_ac_qi = d.literal(7);
    let [y_dc_delta, y2_dc_delta, y2_ac_delta, uv_dc_delta, uv_ac_delta] =
        std::array::from_fn(|_| d.optional_signed(4).unwrap_or(0));
    sys::v4l2_vp8_quantization {
        y_ac_qi,
        y_dc_delta,
        y2_dc_delta,
        y2_ac_delta,
        uv_dc_delta,
        uv_ac_delta,
        padding: 0,
    }
}

/// 9.7.
fn read_refresh(d: &mut BoolDecoder, frame: &mut sys::v4l2_ctrl_vp8_frame) -> Refresh {
    let (golden, alt_ref) = (d.flag(), d.flag());
    let mut source = |is_refreshed: bool, other: usize| match (!is_refreshed).then(|| d.literal(2))? {
        1 => Some(LAST),
        2 => Some(other),
        _ => None,
    };
    let (golden_from, alt_ref_from) = (source(golden, ALT_REF), source(alt_ref, GOLDEN));
    frame.flags |= u64::from(flags([
        (d.flag(), sys::V4L2_VP8_FRAME_FLAG_SIGN_BIAS_GOLDEN),
        (d.flag(), sys::V4L2_VP8_FRAME_FLAG_SIGN_BIAS_ALT),
    ]));
    Refresh { slots: u8::from(golden) << GOLDEN | u8::from(alt_ref) << ALT_REF, golden_from, alt_ref_from }
}

/// 9.9 to 9.11, and 17.2.
fn read_probabilities(d: &mut BoolDecoder, is_key: bool, frame: &mut sys::v4l2_ctrl_vp8_frame) {
    let entropy = &mut frame.entropy;
    let probs = entropy.coeff_probs.as_flattened_mut().as_flattened_mut();
    let odds = tables::COEFF_UPDATE_PROBS.as_flattened().as_flattened();
    update(d, probs.as_flattened_mut(), odds.as_flattened(), |d| d.literal(8));
    if d.flag() {
        frame.flags |= u64::from(sys::V4L2_VP8_FRAME_FLAG_MB_NO_SKIP_COEFF);
        frame.prob_skip_false = d.literal(8);
    }
    if is_key {
        return;
    }
    (frame.prob_intra, frame.prob_last, frame.prob_gf) = (d.literal(8), d.literal(8), d.literal(8));
    for probs in [&mut entropy.y_mode_probs[..], &mut entropy.uv_mode_probs] {
        if d.flag() {
            probs.fill_with(|| d.literal(8));
        }
    }
    let odds = tables::MV_UPDATE_PROBS.as_flattened();
    update(d, entropy.mv_probs.as_flattened_mut(), odds, |d| (d.literal(7) << 1).max(1));
}

/// Each probability has its own odds of being replaced.
fn update(d: &mut BoolDecoder, probs: &mut [u8], odds: &[u8], read: fn(&mut BoolDecoder) -> u8) {
    for (prob, &odds) in probs.iter_mut().zip(odds) {
        if d.read(odds) {
            *prob = read(d);
        }
    }
}
