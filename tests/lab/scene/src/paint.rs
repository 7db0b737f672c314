//! Paints the scene once, and then only its counter.

use std::ops::Range;

use crate::card::{self, Area, Glyph, Placement, BLACK, WHITE};
use crate::colour::{Encoding, Look, Rgb};

const SKY_TOP: Rgb = [60, 115, 200];
const SKY_BOTTOM: Rgb = [250, 205, 160];
const SUN: Rgb = [255, 235, 170];
/// From far to near: the colour, the mean height as a share of the picture, and the number of crests.
const HILLS: [(Rgb, f32, f32); 3] =
    [([115, 135, 170], 0.58, 2.3), ([85, 145, 105], 0.72, 1.4), ([60, 120, 70], 0.88, 0.9)];
const DIGIT_COUNT: usize = 6;

/// The scene at one size, as planar Y'CbCr 4:2:2.
#[derive(Clone)]
pub struct Scene {
    place: Placement,
    encoding: Encoding,
    look: Look,
    luma: Vec<u8>,
    cb: Vec<u8>,
    cr: Vec<u8>,
}

impl Scene {
    /// Paints the scene, with its counter at zero.
    pub fn new(width: usize, height: usize, encoding: Encoding) -> Self {
        Self::with_look(width, height, encoding, Look::NEUTRAL)
    }

    /// [`Self::new`] with changed colours.
    pub fn with_look(width: usize, height: usize, encoding: Encoding, look: Look) -> Self {
        let chroma = vec![0; width.div_ceil(2) * height];
        let place = Placement::whole(width, height);
        let mut scene =
            Self { place, encoding, look, luma: vec![0; width * height], cb: chroma.clone(), cr: chroma };
        scene.paint_landscape();
        scene.paint_card();
        scene.set_counter(0);
        scene
    }

    /// Shows this frame number. The cells keep its low 20 bits.
    pub fn set_counter(&mut self, frame: u32) {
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

    /// The only rows that [`Self::set_counter`] changes.
    pub fn counter_rows(&self) -> Range<usize> {
        self.place.pixels(card::COUNTER)[1].start..self.place.pixels(card::DIGITS)[1].end
    }

    /// One row's Y', Cb and Cr samples. Chroma has half the width, rounded up.
    pub fn row(&self, row: usize) -> [&[u8]; 3] {
        let (width, half) = (self.place.width, self.place.width.div_ceil(2));
        [&self.luma[row * width..][..width], &self.cb[row * half..][..half], &self.cr[row * half..][..half]]
    }

    /// The frame as tightly packed I420.
    pub fn to_i420(&self) -> Vec<u8> {
        let mut frame = self.luma.clone();
        for plane in [1, 2] {
            for row in (0..self.place.height).step_by(2) {
                frame.extend_from_slice(self.row(row)[plane]);
            }
        }
        frame
    }

    /// The frame as tightly packed YUYV. The width must be even.
    pub fn to_yuyv(&self) -> Vec<u8> {
        let mut frame = vec![0; self.luma.len() * 2];
        for (row, line) in frame.chunks_exact_mut(self.place.width * 2).enumerate() {
            self.write_yuyv_row(row, line);
        }
        frame
    }

    /// Writes one row as YUYV.
    pub fn write_yuyv_row(&self, row: usize, line: &mut [u8]) {
        let [luma, cb, cr] = self.row(row);
        for (pair, (luma, (&cb, &cr))) in
            line.chunks_exact_mut(4).zip(luma.chunks_exact(2).zip(cb.iter().zip(cr)))
        {
            pair.copy_from_slice(&[luma[0], cb, luma[1], cr]);
        }
    }

    fn paint_landscape(&mut self) {
        let Placement { width, height, unit } = self.place;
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

    /// Upright and level stripes, 1, 2 and 4 pixels wide at any size of the scene.
    fn paint_stripes(&mut self) {
        for (band, thickness) in [1, 2, 4].into_iter().enumerate() {
            for axis in [0, 1] {
                let block = self.place.pixels(card::STRIPES.cell((axis, 2), (band, 3)).middle(0.9));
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
        self.fill_pixels(self.place.pixels(area), colour);
    }

    fn fill_pixels(&mut self, [columns, rows]: [Range<usize>; 2], colour: Rgb) {
        let [luma, cb, cr] = self.encoding.encode(self.look.apply(colour));
        let (width, half) = (self.place.width, self.place.width.div_ceil(2));
        let pairs = columns.start.div_ceil(2)..columns.end.div_ceil(2);
        for row in rows {
            self.luma[row * width..][columns.clone()].fill(luma);
            self.cb[row * half..][pairs.clone()].fill(cb);
            self.cr[row * half..][pairs.clone()].fill(cr);
        }
    }
}
