//! The scene as a sensor sees it: rows of runs of sRGB, which are quick to turn into samples at any exposure.

use std::ops::Range;

use crate::canvas::Canvas;
use crate::card::Placement;
use crate::colour::{Encoding, Rgb};

/// The finest stripes, in units of the card. On a sensor they have a size in the world, not in pixels.
const GRAIN: f32 = 1.0 / 308.0;

/// The column before which a run ends, and its colour.
pub type Run = (usize, [u8; 3]);

/// The scene at one size and through one lens.
#[derive(Clone)]
pub struct Sketch {
    place: Placement,
    rows: Vec<Vec<Run>>,
}

impl Sketch {
    /// `unit` is the height in pixels of a 4:3 picture that the card just fits.
    pub fn new(width: usize, height: usize, unit: f32) -> Self {
        let mut sketch =
            Self { place: Placement { width, height, unit }, rows: vec![vec![(width, [0; 3])]; height] };
        sketch.paint_landscape();
        sketch.paint_card();
        sketch
    }

    /// Shows this frame number.
    pub fn set_counter(&mut self, frame: u32) {
        self.paint_counter(frame);
    }

    /// One row, from the left. Neighbouring runs differ.
    pub fn row(&self, row: usize) -> &[Run] {
        &self.rows[row]
    }

    /// What a perfect camera would make of it, as tightly packed I420. The size must be even.
    pub fn to_i420(&self, encoding: Encoding) -> Vec<u8> {
        let mut pixels = Vec::new();
        for (row, runs) in self.rows.iter().enumerate() {
            runs.iter()
                .for_each(|&(end, rgb)| pixels.resize(row * self.place.width + end, encoding.encode(rgb)));
        }
        let mut frame: Vec<u8> = pixels.iter().map(|pixel| pixel[0]).collect();
        for plane in [1, 2] {
            for pair in pixels.chunks_exact(2 * self.place.width) {
                let (above, below) = pair.split_at(self.place.width);
                let cells = above.chunks_exact(2).zip(below.chunks_exact(2));
                let sum =
                    |(a, b): (&[Rgb], &[Rgb])| a.iter().chain(b).map(|it| u32::from(it[plane])).sum::<u32>();
                frame.extend(cells.map(|cell| ((sum(cell) + 2) / 4) as u8));
            }
        }
        frame
    }
}

impl Canvas for Sketch {
    fn place(&self) -> Placement {
        self.place
    }

    fn grain(&self) -> usize {
        (self.place.unit * GRAIN).round().max(2.0) as usize
    }

    fn fill_pixels(&mut self, [columns, rows]: [Range<usize>; 2], colour: Rgb) {
        let Range { start, end } = columns.start..columns.end.min(self.place.width);
        // Most rows are like the one above, and so is what becomes of them.
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for runs in self.rows[rows].iter_mut().filter(|_| start < end) {
            if *runs != before {
                before.clone_from(runs);
                let (first, last) =
                    (runs.partition_point(|run| run.0 < start), runs.partition_point(|run| run.0 <= end));
                after.clear();
                after.extend(&runs[..first]);
                after.extend((start > 0).then(|| (start, runs[first].1)));
                after.push((end, colour));
                after.extend(&runs[last..]);
                after.dedup_by(|next: &mut Run, run| {
                    run.0 = if next.1 == run.1 { next.0 } else { run.0 };
                    next.1 == run.1
                });
            }
            runs.clone_from(&after);
        }
    }
}
