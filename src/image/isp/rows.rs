//! The ISP's loops over one row. All but the gamma table's are written for the compiler to vectorise on any
//! target: 16-bit lanes, no branches, and slices cut to one length beforehand. No sum can overflow; wrapping
//! arithmetic says so, since the checks would keep the loops scalar.

use crate::image::vector::vectorised;

/// The level of white in linear light.
pub const WHITE: i16 = 4095;
/// The fraction bits of a matrix's weights.
pub const MATRIX_BITS: u32 = 12;

/// From linear light to 8 bits. Nothing above white is read, but with room for any level no lookup needs a
/// check.
pub type Curve = [u8; 1 << 16];

/// The samples on either side of a red or blue one, in one direction.
pub struct Neighbours<'a> {
    /// Next to it.
    pub green: [&'a [u16]; 2],
    /// One further.
    pub colour: [&'a [u16]; 2],
}

#[inline(always)]
fn limit(level: i16) -> u16 {
    level.clamp(0, WHITE) as u16
}

#[inline(always)]
fn mean(a: u16, b: u16) -> u16 {
    a.wrapping_add(b).wrapping_add(1) >> 1
}

vectorised! {
    /// Takes off black and multiplies by `gain / 65536`. Each colour is cut off at white, so highlights get
    /// no tint.
    pub fn balance(samples: &mut [u16], black: u16, gain: u16) {
        for sample in samples {
            let level = (u32::from(sample.saturating_sub(black)).wrapping_mul(gain.into()) >> 16) as u16;
            *sample = level.wrapping_sub(level.saturating_sub(WHITE as u16));
        }
    }
}

vectorised! {
    /// Finds green at each red or blue sample along the direction in which the picture changes less, after
    /// Hamilton and Adams, and how far the sample is above it.
    pub fn interpolate(
        own: &[u16],
        across: Neighbours<'_>,
        down: Neighbours<'_>,
        green: &mut [u16],
        above: &mut [i16],
    ) {
        /// How much the picture changes, and twice the estimate.
        #[inline(always)]
        fn estimate(own: i16, [before, after, first, last]: [u16; 4]) -> (i16, i16) {
            let bend = own.wrapping_add(own).wrapping_sub(first.wrapping_add(last) as i16);
            let change = (before.wrapping_sub(after) as i16).wrapping_abs().wrapping_add(bend.wrapping_abs());
            (change, (before.wrapping_add(after) as i16).wrapping_add(bend >> 1))
        }
        let count = green.len();
        let (own, above) = (&own[..count], &mut above[..count]);
        let (left, right) = (&across.green[0][..count], &across.green[1][..count]);
        let (far_left, far_right) = (&across.colour[0][..count], &across.colour[1][..count]);
        let (up, below) = (&down.green[0][..count], &down.green[1][..count]);
        let (far_up, far_below) = (&down.colour[0][..count], &down.colour[1][..count]);
        for at in 0..count {
            let sample = own[at] as i16;
            let (level_change, level) = estimate(sample, [left[at], right[at], far_left[at], far_right[at]]);
            let (upright_change, upright) = estimate(sample, [up[at], below[at], far_up[at], far_below[at]]);
            let first = if level_change <= upright_change { level } else { upright };
            let second = if level_change < upright_change { level } else { upright };
            let found = limit(first.wrapping_add(second).wrapping_add(2) >> 2);
            (green[at], above[at]) = (found, sample.wrapping_sub(found as i16));
        }
    }
}

vectorised! {
    /// The green of each cell from its two, for the even and for the odd cells.
    pub fn bin_green(greens: [&[u16]; 2], left: &mut [u16], right: &mut [u16]) {
        let [upper, lower] = greens;
        for ((upper, lower), (left, right)) in
            upper.chunks_exact(2).zip(lower.chunks_exact(2)).zip(left.iter_mut().zip(right))
        {
            (*left, *right) = (mean(upper[0], lower[0]), mean(upper[1], lower[1]));
        }
    }
}

vectorised! {
    /// Adds half of how far two cells' red or blue is above their green. On an edge the two greens differ,
    /// and the nearer is the one on the sample's side; their mean would give a grey edge a fringe.
    pub fn bin_colour(own: &[u16], greens: [&[u16]; 2], above: &mut [i16]) {
        let [upper, lower] = greens;
        let difference = |own: u16, a: u16, b: u16| {
            let (own, a, b) = (own as i16, a as i16, b as i16);
            own.wrapping_sub(own.max(a.min(b)).min(a.max(b)))
        };
        for ((own, (upper, lower)), above) in
            own.chunks_exact(2).zip(upper.chunks_exact(2).zip(lower.chunks_exact(2))).zip(above)
        {
            let sum =
                difference(own[0], upper[0], lower[0]).wrapping_add(difference(own[1], upper[1], lower[1]));
            *above = above.wrapping_add(sum.wrapping_add(2) >> 2);
        }
    }
}

vectorised! {
    /// Applies the colour matrix to each 2 by 2. `out` gets red, green and blue, and then the mean of the
    /// `greens`.
    pub fn mix(greens: &[u16], differences: &[Vec<i16>; 2], weights: [[i16; 2]; 3], out: &mut [u16]) {
        let ([red, blue], count) = (differences, out.len() / 4);
        let part = |index: usize| &greens[index * count..][..count];
        let (a, b, c, d, red, blue) = (part(0), part(1), part(2), part(3), &red[..count], &blue[..count]);
        let (first, second) = out.split_at_mut(2 * count);
        let ((reds, mixed_greens), (blues, means)) = (first.split_at_mut(count), second.split_at_mut(count));
        let out = reds.iter_mut().zip(mixed_greens).zip(blues.iter_mut().zip(means));
        // The high half of a product of two 16-bit lanes is one instruction. It rounds down, which `+ 1`
        // evens out.
        let term = |above: i16, weight: i16| (i32::from(above << 3).wrapping_mul(weight.into()) >> 16) as i16;
        for (at, ((out_red, out_green), (out_blue, mean))) in (0..count).zip(out) {
            let sum = a[at].wrapping_add(b[at]).wrapping_add(c[at]).wrapping_add(d[at]);
            let (red, green, blue) = (red[at], sum.wrapping_add(2) >> 2, blue[at]);
            let colour = |[of_red, of_blue]: [i16; 2]| {
                let half = term(red, of_red).wrapping_add(term(blue, of_blue)).clamp(-WHITE, WHITE);
                limit((green as i16).wrapping_add(half << (16 - 3 - MATRIX_BITS)).wrapping_add(1))
            };
            (*out_red, *out_green, *out_blue) = (colour(weights[0]), colour(weights[1]), colour(weights[2]));
            *mean = green;
        }
    }
}

/// Applies gamma. A row has eight levels for each 2 by 2, and storing that many at once is the fastest.
#[inline(never)]
pub fn bend(levels: &[u16], curve: &Curve, out: &mut [u8]) {
    for (levels, out) in levels.chunks_exact(8).zip(out.chunks_exact_mut(8)) {
        let bent =
            levels.iter().rev().fold(0, |bent, &level| bent << 8 | u64::from(curve[usize::from(level)]));
        out.copy_from_slice(&bent.to_le_bytes());
    }
}

vectorised! {
    /// Writes two rows of luma and one of chroma from a band's blocks. A pixel's luma is that of its block,
    /// moved by as much as its green differs from the block's.
    pub fn encode(blocks: &[u8], upper: &mut [u8], lower: &mut [u8], cb: &mut [u8], cr: &mut [u8]) {
        // In 256ths, where any colour's chroma fits 16 bits. Going by the rounded luma instead would tint
        // greys.
        let chroma = |own: u16, other: u16, weight: u16| {
            let signed = own.wrapping_mul(128).wrapping_sub(other.wrapping_mul(weight));
            (signed.wrapping_add(128 * 256 + 127) >> 8) as u8
        };
        let count = cb.len();
        let part = |index: usize| &blocks[index * count..][..count];
        let (a, b, c, d) = (part(0), part(1), part(2), part(3));
        let (reds, greens, blues, means) = (part(4), part(5), part(6), part(7));
        let rows = upper.chunks_exact_mut(2).zip(lower.chunks_exact_mut(2));
        for (at, ((upper, lower), (cb, cr))) in (0..count).zip(rows.zip(cb.iter_mut().zip(cr))) {
            let [red, green, blue] = [reds[at], greens[at], blues[at]].map(u16::from);
            // BT.601.
            let sum =
                red.wrapping_mul(77).wrapping_add(green.wrapping_mul(150)).wrapping_add(blue.wrapping_mul(29));
            let offset = (sum.wrapping_add(128) >> 8).wrapping_sub(means[at].into());
            let (blue, red) = (blue.wrapping_sub(green), red.wrapping_sub(green));
            (*cb, *cr) = (chroma(blue, red, 43), chroma(red, blue, 21));
            let luma = |green: u8| (offset.wrapping_add(green.into()) as i16).clamp(0, 255) as u16;
            upper.copy_from_slice(&(luma(a[at]) | luma(b[at]) << 8).to_le_bytes());
            lower.copy_from_slice(&(luma(c[at]) | luma(d[at]) << 8).to_le_bytes());
        }
    }
}
