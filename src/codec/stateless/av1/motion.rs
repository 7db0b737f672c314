//! Prediction that is set for a whole frame: skip mode (5.9.22) and global motion (5.9.24).

use super::header::Context;
use super::numbers::signed_subexp;
use crate::codec::syntax::av1::{SequenceHeader, NUM_REF_FRAMES};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;
use crate::v4l2::av1::{global_motion_flag as flag, v4l2_av1_global_motion, v4l2_ctrl_av1_frame};

const LAST_FRAME: usize = 1;

const WARPEDMODEL_PREC_BITS: u32 = 16;
const ONE: i32 = 1 << WARPEDMODEL_PREC_BITS;
const NO_MOTION: [i32; 6] = [0, 0, ONE, 0, 0, ONE];
const WARP_PARAM_REDUCE_BITS: u32 = 6;
const DIV_LUT_BITS: u32 = 8;
const DIV_LUT_PREC_BITS: u32 = 14;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Model {
    Identity,
    Translation,
    RotZoom,
    Affine,
}

/// The bits of a parameter's magnitude, and how many of them are its fraction.
type Precision = (u32, u32);
const ALPHA: Precision = (12, 15);
const TRANS: Precision = (12, 6);
const TRANS_ONLY: Precision = (9, 3);
const COARSE_TRANS_ONLY: Precision = (8, 2);

/// The nearest reference on each side of the frame, or else the two nearest before it.
pub fn skip_mode_frames(sequence: &SequenceHeader, frame: &v4l2_ctrl_av1_frame) -> Option<[u8; 2]> {
    // Of those that are as near, the first.
    let nearest = |from: u32, direction: i32| {
        let distance = |hint: u32| direction * sequence.relative_dist(hint as u8, from as u8);
        let references = frame.order_hints.into_iter().zip(0u8..).skip(LAST_FRAME);
        references.filter(|&(hint, _)| distance(hint) > 0).min_by_key(|&(hint, _)| distance(hint))
    };
    let (forward_hint, forward) = nearest(frame.order_hint, -1)?;
    let (_, other) = nearest(frame.order_hint, 1).or_else(|| nearest(forward_hint, -1))?;
    Some([forward.min(other), forward.max(other)])
}

pub fn read_global(
    r: &mut Reader,
    context: &Context,
    allow_high_precision_mv: bool,
) -> Result<v4l2_av1_global_motion> {
    let mut motion = v4l2_av1_global_motion::default();
    for reference in LAST_FRAME..NUM_REF_FRAMES {
        let (model, flags) = if context.start.is_intra() { (Model::Identity, 0) } else { read_model(r)? };
        let previous = context.primary.map_or(NO_MOTION, |primary| primary.global_motion.params[reference]);
        let params = read_params(r, model, previous, allow_high_precision_mv)?;
        motion.flags[reference] = flags as u8;
        motion.type_[reference] = model as u32;
        motion.params[reference] = params;
        motion.invalid |= u8::from(!can_shear(params)) << reference;
    }
    Ok(motion)
}

fn read_model(r: &mut Reader) -> Result<(Model, u32)> {
    Ok(if !r.flag()? {
        (Model::Identity, 0)
    } else if r.flag()? {
        (Model::RotZoom, flag::IS_GLOBAL | flag::IS_ROT_ZOOM)
    } else if r.flag()? {
        (Model::Translation, flag::IS_GLOBAL | flag::IS_TRANSLATION)
    } else {
        (Model::Affine, flag::IS_GLOBAL)
    })
}

/// 5.9.25.
fn read_params(
    r: &mut Reader,
    model: Model,
    previous: [i32; 6],
    allow_high_precision_mv: bool,
) -> Result<[i32; 6]> {
    let (coded, translation): (&[usize], _) = match model {
        Model::Identity => return Ok(NO_MOTION),
        Model::Translation if allow_high_precision_mv => (&[0, 1], TRANS_ONLY),
        Model::Translation => (&[0, 1], COARSE_TRANS_ONLY),
        Model::RotZoom => (&[2, 3, 0, 1], TRANS),
        Model::Affine => (&[2, 3, 4, 5, 0, 1], TRANS),
    };
    let mut params = NO_MOTION;
    for &index in coded {
        let (abs_bits, prec_bits) = if index < 2 { translation } else { ALPHA };
        let shift = WARPEDMODEL_PREC_BITS - prec_bits;
        // A valid stream needs no clamp. Without it, another could leave the range that later steps count on.
        let expected = ((previous[index] - NO_MOTION[index]) >> shift).clamp(-(1 << abs_bits), 1 << abs_bits);
        params[index] += signed_subexp(r, 1 << abs_bits, expected)? << shift;
    }
    if model == Model::RotZoom {
        (params[4], params[5]) = (-params[3], params[2]);
    }
    Ok(params)
}

/// warpValid (7.11.3.6). The scale is within an eighth of one, as it was read.
fn can_shear(params: [i32; 6]) -> bool {
    let [_, _, scale_x, shear_x, shear_y, scale_y] = params.map(i64::from);
    let (one, (shift, factor)) = (i64::from(ONE), resolve_divisor(scale_x));
    let [alpha, beta, gamma, delta] = [
        scale_x - one,
        shear_x,
        round2(shear_y * one * factor, shift),
        scale_y - round2(shear_x * shear_y * factor, shift) - one,
    ]
    .map(|value| round2(value, WARP_PARAM_REDUCE_BITS).abs() << WARP_PARAM_REDUCE_BITS);
    4 * alpha + 7 * beta < one && 4 * gamma + 4 * delta < one
}

/// A shift and a factor that divide by `divisor` (7.11.3.7). Div_Lut holds rounded reciprocals.
fn resolve_divisor(divisor: i64) -> (u32, i64) {
    let log2 = divisor.ilog2();
    let top_bits = round2(divisor, log2 - DIV_LUT_BITS);
    (log2 + DIV_LUT_PREC_BITS, ((1 << (DIV_LUT_BITS + DIV_LUT_PREC_BITS)) + top_bits / 2) / top_bits)
}

/// Round2Signed().
fn round2(value: i64, bits: u32) -> i64 {
    value.signum() * ((value.abs() + (1 << (bits - 1))) >> bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_divisors_are_those_of_the_table_and_too_much_shear_is_invalid() {
        let factors = [0, 1, 2, 255].map(|step| resolve_divisor((256 + step) << 8).1);
        assert_eq!(factors, [16384, 16320, 16257, 8208]);
        assert!(can_shear(NO_MOTION) && can_shear([0, 0, ONE, 8192, -8192, ONE]));
        assert!(!can_shear([0, 0, ONE + 4096, 8192, 0, ONE]));
        assert!(!can_shear([0, 0, ONE - 8192, 0, 8192, ONE + 8000]));
    }
}
