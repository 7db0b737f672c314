//! The ISP's arithmetic one pixel at a time, in integers that cannot overflow, for the tests to compare with.

use super::rows::{MATRIX_BITS, WHITE};
use super::{Size, Tables};
use crate::v4l2::Bayer;

const TOP: i64 = WHITE as i64;

pub struct Plain<'a> {
    pub bayer: Bayer,
    pub size: Size,
    pub stride: usize,
    pub bytes: &'a [u8],
    pub tables: Tables<'a>,
}

impl Plain<'_> {
    /// The I420 picture, which has this `size`.
    pub fn develop(&self, size: Size, binned: bool) -> Vec<u8> {
        let (width, height) = (size.width as usize, size.height as usize);
        let (mut luma, mut cb, mut cr) = (vec![0; width * height], Vec::new(), Vec::new());
        let bend = |level: i64| i64::from(self.tables.curve[level.clamp(0, TOP) as usize]);
        for (x, y) in (0..height).step_by(2).flat_map(|y| (0..width).step_by(2).map(move |x| (x, y))) {
            let pixels = [(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)];
            let places = pixels.map(|(x, y)| [x as i64, y as i64]);
            let (greens, above) = if binned { self.bin(places) } else { self.demosaic(places) };
            let mean = (greens.iter().sum::<i64>() + 2) / 4;
            let [red, green, blue] = self.tables.mix.map(|weights| {
                let term = |colour: usize| (above[colour] * i64::from(weights[colour])) >> (MATRIX_BITS + 1);
                bend(mean + 2 * (term(0) + term(1)) + 1)
            });
            let shared = (77 * red + 150 * green + 29 * blue + 128) / 256;
            for ((x, y), own) in pixels.into_iter().zip(greens) {
                luma[y * width + x] = (shared + bend(own) - bend(mean)).clamp(0, 255) as u8;
            }
            cb.push((128 + ((128 * blue - 43 * red - 85 * green + 127) >> 8)) as u8);
            cr.push((128 + ((128 * red - 21 * blue - 107 * green + 127) >> 8)) as u8);
        }
        [luma, cb, cr].concat()
    }

    /// The greens of four pixels, and how far red and blue are above green.
    fn demosaic(&self, pixels: [[i64; 2]; 4]) -> ([i64; 4], [i64; 2]) {
        let green = |[x, y]: [i64; 2]| {
            let own = self.level([x, y]);
            let [across, down] = [[1, 0], [0, 1]].map(|[dx, dy]| {
                let [first, before, after, last] =
                    [-2, -1, 1, 2].map(|by| self.level([x + by * dx, y + by * dy]));
                let bend = 2 * own - first - last;
                ((before - after).abs() + bend.abs(), before + after + (bend >> 1))
            });
            let sum = if across.0 == down.0 { across.1 + down.1 } else { 2 * across.min(down).1 };
            if self.colour([x, y]) == 1 {
                own
            } else {
                ((sum + 2) >> 2).clamp(0, TOP)
            }
        };
        let [red, .., blue] = self.cell(pixels[0].map(|it| it / 2));
        (pixels.map(green), [red, blue].map(|at| self.level(at) - green(at)))
    }

    /// The same where each pixel is a cell.
    fn bin(&self, pixels: [[i64; 2]; 4]) -> ([i64; 4], [i64; 2]) {
        let cells = pixels.map(|at| self.cell(at).map(|at| self.level(at)));
        let above = |own: usize| {
            let [a, b, c, d] =
                cells.map(|cell| cell[own] - cell[own].clamp(cell[1].min(cell[2]), cell[1].max(cell[2])));
            ((a + b + 2) >> 2) + ((c + d + 2) >> 2)
        };
        (cells.map(|cell| (cell[1] + cell[2] + 1) / 2), [above(0), above(3)])
    }

    /// Where the red, the greens and the blue of a cell are.
    fn cell(&self, [column, row]: [i64; 2]) -> [[i64; 2]; 4] {
        let [x, y] = self.bayer.red.map(|it| it as i64);
        [[x, y], [1 - x, y], [x, 1 - y], [1 - x, 1 - y]].map(|[x, y]| [2 * column + x, 2 * row + y])
    }

    fn colour(&self, at: [i64; 2]) -> usize {
        (0..2).filter(|&axis| at[axis] as usize % 2 != self.bayer.red[axis]).count()
    }

    /// A balanced sample, or the nearest of its colour.
    fn level(&self, at: [i64; 2]) -> i64 {
        let within = |at: i64, side: u32| ((at & !1).clamp(0, i64::from(side) - 2) + (at & 1)) as usize;
        let (x, y) = (within(at[0], self.size.width), within(at[1], self.size.height));
        let byte = |at: usize| u16::from(self.bytes[y * self.stride + at]);
        let code = match (self.bayer.bits, self.bayer.packed) {
            (8, _) => byte(x),
            (10, true) => byte(x / 4 * 5 + x % 4) << 2 | byte(x / 4 * 5 + 4) >> (x % 4 * 2) & 3,
            (_, true) => byte(x / 2 * 3 + x % 2) << 4 | byte(x / 2 * 3 + 2) >> (x % 2 * 4) & 15,
            (_, false) => byte(2 * x) | byte(2 * x + 1) << 8,
        };
        let light = (code << (16 - self.bayer.bits)).saturating_sub(self.tables.black);
        ((i64::from(light) * i64::from(self.tables.gains[self.colour(at)])) >> 16).min(TOP)
    }
}
