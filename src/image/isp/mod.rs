//! The software ISP: from Bayer samples to I420 in one pass. It does black level, white balance, demosaicing,
//! a colour matrix and gamma.
//!
//! The frame is cut into bands, one for each core. A `band` keeps only a few rows, which stay in the cache,
//! and `rows` has the loops over them. Green is interpolated along edges at every pixel and carries the
//! detail. Colour is worked out once for each 2 by 2, which is all that 4:2:0 keeps of it.

mod band;
#[cfg(test)]
mod plain;
mod rows;
#[cfg(test)]
mod tests;

use std::sync::Mutex;
use std::thread;

use band::{Band, Planes};
use rows::{Curve, MATRIX_BITS, WHITE};

use super::{Image, Mosaic, PixelFormat, Result, Size};
use crate::mailbox::lock;

/// Memory, not arithmetic, limits more threads than this.
const MOST_THREADS: usize = 4;
/// A thread costs more than it saves on fewer samples.
const SAMPLES_A_THREAD: u64 = 400_000;

/// How one frame is to be developed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recipe {
    /// The sample of no light, in 16 bits.
    pub black: u16,
    /// What red, green and blue are multiplied by, up to 15. What is then above the highest sample is cut
    /// off.
    pub gains: [f32; 3],
    /// From those to linear sRGB. Each row adds up to 1.
    pub matrix: [[f32; 3]; 3],
    /// Whether the samples have their gamma already, as those of a pattern generator do.
    pub has_gamma: bool,
}

/// A [`Recipe`] in the integers of the loops.
struct Tables<'a> {
    black: u16,
    gains: [u16; 3],
    /// For red, green and blue, the weights of red less green and of blue less green.
    mix: [[i16; 2]; 3],
    curve: &'a Curve,
}

impl<'a> Tables<'a> {
    fn new(recipe: &Recipe, white: u16, curves: &'a [Box<Curve>; 2]) -> Self {
        let span = f32::from(white.saturating_sub(recipe.black).max(1));
        let weight = |weight: f32| (weight * (1 << MATRIX_BITS) as f32).round() as i16;
        Self {
            black: recipe.black,
            gains: recipe.gains.map(|gain| (gain * (f32::from(WHITE) + 0.5) * 65536.0 / span).round() as u16),
            mix: recipe.matrix.map(|[red, _, blue]| [weight(red), weight(blue)]),
            curve: &curves[usize::from(!recipe.has_gamma)],
        }
    }
}

/// Develops frames, and keeps the memory for it.
pub struct Isp {
    bands: Vec<Band>,
    /// Without gamma, and with that of sRGB.
    curves: [Box<Curve>; 2],
}

impl Default for Isp {
    fn default() -> Self {
        Self::with_threads(thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS))
    }
}

impl Isp {
    /// One that uses at most this many cores.
    pub fn with_threads(threads: usize) -> Self {
        let table = |curve: fn(f32) -> f32| {
            let mut table = Box::new([0; 1 << 16]);
            for (level, out) in (0..=WHITE).zip(table.iter_mut()) {
                *out = (curve(f32::from(level) / f32::from(WHITE)) * 255.0).round() as u8;
            }
            table
        };
        let srgb = |light: f32| {
            if light < 0.003_130_8 {
                12.92 * light
            } else {
                1.055 * light.powf(1.0 / 2.4) - 0.055
            }
        };
        let bands = (0..threads.max(1)).map(|_| Band::default()).collect();
        Self { bands, curves: [table(|light| light), table(srgb)] }
    }

    /// The size of a frame of `size` that is binned.
    pub fn binned_size(size: Size) -> Size {
        Size::new(size.width / 4 * 2, size.height / 4 * 2)
    }

    /// Makes `to` an I420 picture of `from` in [`Colour::JPEG`](super::Colour::JPEG). If it is `binned`, each
    /// cell of 2 by 2 gives one pixel.
    pub fn develop(
        &mut self,
        from: &Mosaic<'_>,
        recipe: &Recipe,
        binned: bool,
        to: &mut Image,
    ) -> Result<()> {
        let size = if binned { Self::binned_size(from.size()) } else { from.size() };
        to.reshape(PixelFormat::I420, size)?;
        let tables = Tables::new(recipe, from.white(), &self.curves);
        let threads = self.bands.len().min((from.size().area() / SAMPLES_A_THREAD).max(1) as usize);
        let (width, pairs) = (size.width as usize, (size.height as usize / 2).div_ceil(threads));
        let (luma, chroma) = to.bytes_mut().split_at_mut(size.area() as usize);
        let (cb, cr) = chroma.split_at_mut(chroma.len() / 2);
        let chroma = cb.chunks_mut(pairs * width / 2).zip(cr.chunks_mut(pairs * width / 2));
        let parts = Mutex::new(luma.chunks_mut(pairs * width * 2).zip(chroma).enumerate());
        let work = |band: &mut Band| loop {
            let Some((index, (luma, (cb, cr)))) = lock(&parts).next() else { return };
            band.develop(from, &tables, binned, index * pairs, Planes { width, luma, cb, cr });
        };
        thread::scope(|scope| {
            let mut bands = self.bands.iter_mut().take(threads);
            let own = bands.next();
            // If a thread cannot be had, its part is left to the others.
            bands.for_each(|band| drop(thread::Builder::new().spawn_scoped(scope, || work(band))));
            own.into_iter().for_each(work);
        });
        Ok(())
    }
}
