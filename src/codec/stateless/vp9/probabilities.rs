//! The compressed header (6.3). The control holds changes, which the driver applies to its own probabilities:
//! 0 is no change.

use crate::codec::syntax::boolean::BoolDecoder;
use crate::codec::syntax::vp9::FrameStart;
use crate::codec::syntax::{check, Result};
use crate::v4l2::sys;

const UPDATE_PROB: u8 = 252;

/// Also sets the frame's `reference_mode`, which is coded here.
pub fn read(
    bytes: &[u8],
    start: &FrameStart,
    frame: &mut sys::v4l2_ctrl_vp9_frame,
) -> Result<sys::v4l2_ctrl_vp9_compressed_hdr> {
    let d = &mut BoolDecoder::new(bytes);
    check("the compressed header's marker bit", !d.flag())?;
    let mut updates = sys::v4l2_ctrl_vp9_compressed_hdr::default();
    let is_lossless = frame.quant == sys::v4l2_vp9_quantization::default();
    if !is_lossless {
        read_tx_mode(d, &mut updates);
    }
    read_coefficients(d, &mut updates);
    read_deltas(d, &mut updates.skip);
    if !start.is_intra() {
        read_inter(d, frame, &mut updates);
    }
    Ok(updates)
}

/// 6.3.1 and 6.3.2.
fn read_tx_mode(d: &mut BoolDecoder, updates: &mut sys::v4l2_ctrl_vp9_compressed_hdr) {
    updates.tx_mode = d.literal(2);
    if u32::from(updates.tx_mode) == sys::V4L2_VP9_TX_MODE_ALLOW_32X32 && d.flag() {
        updates.tx_mode = sys::V4L2_VP9_TX_MODE_SELECT as u8;
        read_deltas(d, updates.tx8.as_flattened_mut());
        read_deltas(d, updates.tx16.as_flattened_mut());
        read_deltas(d, updates.tx32.as_flattened_mut());
    }
}

/// 6.3.7.
fn read_coefficients(d: &mut BoolDecoder, updates: &mut sys::v4l2_ctrl_vp9_compressed_hdr) {
    for of_tx_size in updates.coef.iter_mut().take(usize::from(updates.tx_mode) + 1) {
        if d.flag() {
            for [first_band, other_bands @ ..] in of_tx_size.as_flattened_mut() {
                read_deltas(d, first_band[..3].as_flattened_mut());
                read_deltas(d, other_bands.as_flattened_mut().as_flattened_mut());
            }
        }
    }
}

/// 6.3.9 to 6.3.15.
fn read_inter(
    d: &mut BoolDecoder,
    frame: &mut sys::v4l2_ctrl_vp9_frame,
    updates: &mut sys::v4l2_ctrl_vp9_compressed_hdr,
) {
    read_deltas(d, updates.inter_mode.as_flattened_mut());
    if u32::from(frame.interpolation_filter) == sys::V4L2_VP9_INTERP_FILTER_SWITCHABLE {
        read_deltas(d, updates.interp_filter.as_flattened_mut());
    }
    read_deltas(d, &mut updates.is_inter);

    let sign_biases_differ = matches!(frame.ref_frame_sign_bias.count_ones(), 1 | 2);
    let has_compound = sign_biases_differ && d.flag();
    let has_both = has_compound && d.flag();
    frame.reference_mode = u8::from(has_compound) + u8::from(has_both);
    if has_both {
        read_deltas(d, &mut updates.comp_mode);
    }
    if has_both || !has_compound {
        read_deltas(d, updates.single_ref.as_flattened_mut());
    }
    if has_compound {
        read_deltas(d, &mut updates.comp_ref);
    }

    read_deltas(d, updates.y_mode.as_flattened_mut());
    read_deltas(d, updates.partition.as_flattened_mut());
    read_motion(d, frame.flags & sys::V4L2_VP9_FRAME_FLAG_ALLOW_HIGH_PREC_MV != 0, &mut updates.mv);
}

/// 6.3.16. These are new probabilities, not changes.
fn read_motion(d: &mut BoolDecoder, allow_high_precision_mv: bool, mv: &mut sys::v4l2_vp9_mv_probs) {
    let mut read = || if d.read(UPDATE_PROB) { d.literal(7) << 1 | 1 } else { 0 };
    mv.joint.fill_with(&mut read);
    for component in 0..2 {
        mv.sign[component] = read();
        mv.classes[component].fill_with(&mut read);
        mv.class0_bit[component] = read();
        mv.bits[component].fill_with(&mut read);
    }
    for component in 0..2 {
        mv.class0_fr[component].as_flattened_mut().fill_with(&mut read);
        mv.fr[component].fill_with(&mut read);
    }
    if allow_high_precision_mv {
        for component in 0..2 {
            (mv.class0_hp[component], mv.hp[component]) = (read(), read());
        }
    }
}

/// 6.3.3.
fn read_deltas(d: &mut BoolDecoder, deltas: &mut [u8]) {
    deltas.fill_with(|| if d.read(UPDATE_PROB) { inv_map(decode_term_subexp(d)) } else { 0 });
}

/// 6.3.4: from 0 to 254.
fn decode_term_subexp(d: &mut BoolDecoder) -> u8 {
    for (bits, first) in [(4, 0), (4, 16), (5, 32)] {
        if !d.flag() {
            return first + d.literal(bits);
        }
    }
    match d.literal(7) {
        short @ ..65 => short + 64,
        long => 2 * long - 1 + d.literal(1),
    }
}

/// `inv_map_table` (6.3.5): twenty coarse steps of 13 have the shortest codes, and the other values follow in order.
fn inv_map(code: u8) -> u8 {
    // The last code repeats the one before it.
    match code.min(253).checked_sub(20) {
        None => 7 + 13 * code,
        Some(fine) => fine + 1 + (fine + 6) / 12,
    }
}
