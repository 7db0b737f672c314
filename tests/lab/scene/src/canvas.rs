//! What there is to see, painted on anything that can fill a rectangle.

use std::ops::Range;

use crate::card::{self, Area, Glyph, Placement, BLACK, WHITE};
use crate::colour::Rgb;

const SKY_TOP: Rgb = [60, 115, 200];
const SKY_BOTTOM: Rgb = [250, 205, 160];
const SUN: Rgb = [255, 235, 170];
/// From far to near: the colour, the mean height as a share of the picture, and the number of crests.
const HILLS: [(Rgb, f32, f32); 3] =
    [([115, 135, 170], 0.58, 2.3), ([85, 145, 105], 0.72, 1.4), ([60, 120, 70], 0.88, 0.9)];
const DIGIT_COUNT: usize = 6;

pub trait Canvas {
    fn place(&self) -> Placement;

    fn fill_pixels(&mut self, pixels: [Range<usize>; 2], colour: Rgb);

    /// The pixels in the finest stripe.
    fn grain(&self) -> usize {
        1
    }

    fn paint_counter(&mut self, frame: u32) {
        let word = card::code_word(frame);
        for (index, cell) in card::bit_cells().enumerate() {
            self.fill(cell, if word << index >> 31 == 1 { WHITE } else { BLACK });
        }
        self.fill(card::DIGITS, BLACK);
        for index in 0..DIGIT_COUNT {
            let digit = frame / 10_u32.pow((DIGIT_COUNT - 1 - index) as u32) % 10;
            let slot = card::DIGITS.cell((index, DIGIT_COUNT), (0, 1));
            self.paint_glyph(card::DIGIT_GLYPHS[digit as usize], slot.middle(0.8));
        }
    }

    fn paint_landscape(&mut self) {
        let Placement { width, height, unit } = self.place();
        let (sun_x, sun_y, radius) = (width as f32 * 0.87, height as f32 * 0.13, unit * 0.09);
        for row in 0..height {
            let depth = (row as f32 / (height as f32 * 0.65)).min(1.0);
            let blend =
                |i: usize| (f32::from(SKY_TOP[i]) * (1.0 - depth) + f32::from(SKY_BOTTOM[i]) * depth) as u8;
            self.fill_pixels([0..width, row..row + 1], [0, 1, 2].map(blend));
            let half_chord = (radius.powi(2) - (row as f32 - sun_y).powi(2)).max(0.0).sqrt();
            self.fill_pixels(
                [(sun_x - half_chord) as usize..(sun_x + half_chord) as usize, row..row + 1],
                SUN,
            );
        }
        for (colour, level, crests) in HILLS {
            let ridge = |column: usize| {
                let phase = column as f32 / width as f32 * crests * std::f32::consts::TAU + crests;
                (height as f32 * (level + 0.05 * phase.sin() + 0.012 * (phase * 3.1).sin())) as usize
            };
            let tops: Vec<usize> = (0..width).map(ridge).collect();
            for row in tops.iter().copied().min().unwrap_or(height)..height {
                let mut column = 0;
                for run in tops.chunk_by(|a, b| (*a <= row) == (*b <= row)) {
                    if run[0] <= row {
                        self.fill_pixels([column..column + run.len(), row..row + 1], colour);
                    }
                    column += run.len();
                }
            }
        }
    }

    fn paint_card(&mut self) {
        self.fill(card::FRAME, [200, 200, 200]);
        self.fill(card::PANEL, BLACK);
        for (_, colour, area) in card::patches() {
            self.fill(area.middle(card::PATCH_SHARE), colour);
        }
        for (area, _) in card::guards().filter(|&(_, white)| white) {
            self.fill(area, WHITE);
        }
        self.paint_glyph(card::MARK_GLYPH, card::MARK);
        self.paint_stripes();
    }

    /// Upright and level stripes, 1, 2 and 4 grains wide.
    fn paint_stripes(&mut self) {
        for (band, thickness) in [1, 2, 4].map(|grains| grains * self.grain()).into_iter().enumerate() {
            for axis in [0, 1] {
                let block = self.place().pixels(card::STRIPES.cell((axis, 2), (band, 3)).middle(0.9));
                for start in block[axis].clone().step_by(2 * thickness) {
                    let mut stripe = block.clone();
                    stripe[axis] = start..(start + thickness).min(block[axis].end);
                    self.fill_pixels(stripe, [200, 200, 200]);
                }
            }
        }
    }

    fn paint_glyph(&mut self, glyph: Glyph, area: Area) {
        for (cell, _) in glyph.cells(area).filter(|&(_, lit)| lit) {
            self.fill(cell, WHITE);
        }
    }

    fn fill(&mut self, area: Area, colour: Rgb) {
        self.fill_pixels(self.place().pixels(area), colour);
    }
}
