//! Paints the scene once, and then only its counter.

use std::ops::Range;

use crate::canvas::Canvas;
use crate::card::{self, Placement};
use crate::colour::{Encoding, Look, Rgb};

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
        self.paint_counter(frame);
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
}

impl Canvas for Scene {
    fn place(&self) -> Placement {
        self.place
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
