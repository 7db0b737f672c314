//! Film grain (5.9.30).

use super::header::Context;
use crate::codec::stateless::flags;
use crate::codec::syntax::av1::FrameType;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Result};
use crate::v4l2::av1::{film_grain_flag as flag, v4l2_ctrl_av1_film_grain as Grain};

const MAX_LUMA_POINTS: u8 = 14;
const MAX_CHROMA_POINTS: u8 = 10;

/// `load` gives the grain of the frame in a slot.
pub fn read(r: &mut Reader, context: &Context, load: impl Fn(u8) -> Result<Grain>) -> Result<Grain> {
    let start = context.start;
    let may_apply = context.sequence.film_grain_params_present && (start.show_frame || start.showable_frame);
    if !(may_apply && r.flag()?) {
        return Ok(Grain::default());
    }
    let grain_seed = r.u16(16)?;
    let update_grain = start.frame_type != FrameType::Inter || r.flag()?;
    let grain = if update_grain { read_model(r, context.has_chroma())? } else { load(r.u8(3)?)? };
    Ok(Grain { grain_seed, ..grain })
}

/// From `num_y_points` on, for 4:2:0.
fn read_model(r: &mut Reader, has_chroma: bool) -> Result<Grain> {
    let mut g = Grain::default();
    g.num_y_points = read_points(r, MAX_LUMA_POINTS, &mut g.point_y_value, &mut g.point_y_scaling)?;
    let from_luma = has_chroma && r.flag()?;
    if has_chroma && !from_luma && g.num_y_points > 0 {
        g.num_cb_points = read_points(r, MAX_CHROMA_POINTS, &mut g.point_cb_value, &mut g.point_cb_scaling)?;
        g.num_cr_points = read_points(r, MAX_CHROMA_POINTS, &mut g.point_cr_value, &mut g.point_cr_scaling)?;
    }
    g.grain_scaling_minus_8 = r.u8(2)?;
    read_coefficients(r, from_luma, &mut g)?;
    (g.ar_coeff_shift_minus_6, g.grain_scale_shift) = (r.u8(2)?, r.u8(2)?);
    if g.num_cb_points > 0 {
        (g.cb_mult, g.cb_luma_mult, g.cb_offset) = (r.u8(8)?, r.u8(8)?, r.u16(9)?);
    }
    if g.num_cr_points > 0 {
        (g.cr_mult, g.cr_luma_mult, g.cr_offset) = (r.u8(8)?, r.u8(8)?, r.u16(9)?);
    }
    g.flags = flags([
        (true, flag::APPLY_GRAIN | flag::UPDATE_GRAIN),
        (from_luma, flag::CHROMA_SCALING_FROM_LUMA),
        (r.flag()?, flag::OVERLAP),
        (r.flag()?, flag::CLIP_TO_RESTRICTED_RANGE),
    ]) as u8;
    Ok(g)
}

/// One plane's scaling function. Gives the number of its points.
fn read_points(r: &mut Reader, most: u8, values: &mut [u8; 16], scalings: &mut [u8; 16]) -> Result<u8> {
    let count = r.u_in(4, "the number of film grain points", 0..=most)?;
    let values = &mut values[..count.into()];
    for (value, scaling) in values.iter_mut().zip(scalings) {
        (*value, *scaling) = (r.u8(8)?, r.u8(8)?);
    }
    check("the order of film grain points", values.windows(2).all(|pair| pair[0] < pair[1]))?;
    Ok(count)
}

fn read_coefficients(r: &mut Reader, from_luma: bool, g: &mut Grain) -> Result<()> {
    g.ar_coeff_lag = r.u8(2)?;
    let neighbours = usize::from(2 * g.ar_coeff_lag * (g.ar_coeff_lag + 1));
    let with_luma = neighbours + usize::from(g.num_y_points > 0);
    let planes = [
        (g.num_y_points > 0, &mut g.ar_coeffs_y_plus_128[..neighbours]),
        (from_luma || g.num_cb_points > 0, &mut g.ar_coeffs_cb_plus_128[..with_luma]),
        (from_luma || g.num_cr_points > 0, &mut g.ar_coeffs_cr_plus_128[..with_luma]),
    ];
    for coefficient in planes.into_iter().filter(|(is_coded, _)| *is_coded).flat_map(|(_, plane)| plane) {
        *coefficient = r.u8(8)?;
    }
    Ok(())
}
