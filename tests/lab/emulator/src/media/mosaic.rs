//! The frames of a raw sensor: the scene through a lens and a Bayer filter, at an exposure. There is no
//! noise.
//!
//! A row is worked on as runs of one colour, and one that is like the last of its kind is copied.

use std::sync::LazyLock;

use lab_scene::{Run, Sketch};

use super::bus::Bayer;
use crate::v4l2::Format;

/// From linear sRGB to the share of a full sample, for red, green and blue.
pub type Gathering = [[f32; 3]; 3];
/// The column before which it ends, and the levels of its even and its odd columns.
type Span = (usize, [f32; 2]);

static LINEAR: LazyLock<[f32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|value| match value as f32 / 255.0 {
        dark @ ..=0.04045 => dark / 12.92,
        light => ((light + 0.055) / 1.055).powf(2.4),
    })
});

pub struct Mosaic {
    sketch: Sketch,
    bayer: Bayer,
    width: usize,
    height: usize,
    stride: usize,
    black: f32,
    reversal: [bool; 2],
}

impl Mosaic {
    /// `unit` is the card's in pixels, and `black` the sample of no light in 16 bits.
    pub fn new(format: &Format, bayer: Bayer, unit: f32, black: u16, reversal: [bool; 2]) -> Self {
        let (width, height) = (format.size.width as usize, format.size.height as usize);
        let (stride, black) = (format.first_plane().stride as usize, f32::from(black >> (16 - bayer.bits)));
        Self { sketch: Sketch::new(width, height, unit), bayer, width, height, stride, black, reversal }
    }

    /// Writes the frame that shows `counter`, and gives its length. Rows are smeared by `blur` pixels each
    /// way.
    pub fn write(
        &mut self,
        counter: u32,
        blur: f32,
        gathering: impl Fn(usize) -> Gathering,
        frame: &mut [u8],
    ) -> u32 {
        self.sketch.set_counter(counter);
        let mut last: [Option<(&[Run], Gathering)>; 2] = [None; 2];
        for row in 0..self.height {
            let seen =
                (self.sketch.row(if self.reversal[1] { self.height - 1 - row } else { row }), gathering(row));
            let start = row * self.stride;
            if last[row % 2].replace(seen) == Some(seen) {
                frame.copy_within(start - 2 * self.stride..start - self.stride, start);
                continue;
            }
            let spans = self.spans(seen.0, self.bayer.colours(row).map(|colour| seen.1[colour]));
            self.store(
                &if blur > 0.0 { smear(&spans, blur) } else { spans },
                &mut frame[start..][..self.stride],
            );
        }
        (self.stride * self.height) as u32
    }

    fn spans(&self, runs: &[Run], [even, odd]: [[f32; 3]; 2]) -> Vec<Span> {
        let linear = &*LINEAR;
        let level = |weights: [f32; 3], [red, green, blue]: [u8; 3]| {
            weights[0] * linear[red as usize]
                + weights[1] * linear[green as usize]
                + weights[2] * linear[blue as usize]
        };
        let span = |end, rgb| (end, [level(even, rgb), level(odd, rgb)]);
        let mirrored =
            |index: usize| span(self.width - index.checked_sub(1).map_or(0, |it| runs[it].0), runs[index].1);
        match self.reversal[0] {
            true => (0..runs.len()).rev().map(mirrored).collect(),
            false => runs.iter().map(|&(end, rgb)| span(end, rgb)).collect(),
        }
    }

    fn store(&self, spans: &[Span], line: &mut [u8]) {
        let (white, size) = (((1 << self.bayer.bits) - 1) as f32, self.bayer.group_bytes());
        let (mut column, mut span) = (0, 0);
        while column < self.width {
            let (mut samples, first) = ([0; 4], span);
            for (offset, sample) in samples.iter_mut().enumerate() {
                span += usize::from(spans[span].0 <= column + offset && span + 1 < spans.len());
                *sample = (self.black
                    + spans[span].1[offset % 2].clamp(0.0, 1.0) * (white - self.black)
                    + 0.5) as u16;
            }
            let groups = if span == first { ((spans[span].0 - column) / 4).max(1) } else { 1 };
            let run = &mut line[column / 4 * size..][..groups * size];
            run[..size].copy_from_slice(&self.bayer.pack(samples).to_le_bytes()[..size]);
            let mut done = size;
            while done < run.len() {
                run.copy_within(..done.min(run.len() - done), done);
                done *= 2;
            }
            column += 4 * groups;
        }
    }
}

/// The mean of `radius` pixels to either side of each pair of columns.
fn smear(spans: &[Span], radius: f32) -> Vec<Span> {
    let (mut smeared, mut column, mut first) = (Vec::new(), 0, 0);
    let (last, width) = (spans.len() - 1, spans[spans.len() - 1].0);
    let end = |index: usize| if index == last { f32::MAX } else { spans[index].0 as f32 };
    while column < width {
        let (mut from, to) = (column as f32 + 1.0 - radius, column as f32 + 1.0 + radius);
        while end(first) <= from {
            first += 1;
        }
        let (mut levels, mut index) = ([0.0; 2], first);
        while from < to {
            let share = (end(index).min(to) - from) / (2.0 * radius);
            levels = [levels[0] + share * spans[index].1[0], levels[1] + share * spans[index].1[1]];
            (from, index) = (end(index), index + 1);
        }
        // Nothing changes until the window reaches the next edge.
        let even = ((end(first) - to).clamp(0.0, width as f32) as usize) / 2 * 2;
        column = (column + 2 + even).min(width);
        smeared.push((column, levels));
    }
    smeared
}
