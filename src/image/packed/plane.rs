//! Where the rows of one plane are, and unpacking any part of them.

use std::ops::Range;

use super::gather::{self, Strip, NARROW, STRIP};
use super::{words, Samples};

/// Groups of samples that are fetched at a time: few enough for the stack. The widest has five bytes.
const GROUPS: usize = 1024;

/// Where the bytes of one plane are. A tile is `width` bytes by `height` rows, stored row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tiles {
    pub block: usize,
    pub offset: usize,
    pub width: usize,
    pub height: usize,
    /// Bytes to the next tile on the right.
    pub across: usize,
    /// Bytes to the next tile below.
    pub down: usize,
}

/// One plane of a buffer. Each method gives `None` if it would reach outside the block.
pub struct Plane<'a> {
    pub samples: Samples,
    pub tiles: &'a Tiles,
    pub block: &'a [u8],
}

impl Plane<'_> {
    /// Fills `rows` with what begins at the sample `left` of the row `top`.
    pub fn unpack<'a>(
        &self,
        left: usize,
        top: usize,
        rows: impl Iterator<Item = &'a mut [u8]>,
    ) -> Option<()> {
        let mut rows = rows.zip(top..);
        if self.samples != Samples::Bytes {
            let mut fetched = [0; GROUPS * 5];
            return rows.try_for_each(|(out, row)| self.widen_row(row, left, out, &mut fetched));
        }
        let Tiles { width, height, .. } = *self.tiles;
        while let Some((first, row)) = rows.next() {
            if width > NARROW || height - row % height < STRIP {
                self.read_row(row, left, first)?;
                continue;
            }
            match std::array::from_fn(|_| rows.next().map(|(out, _)| out)) {
                [Some(b), Some(c), Some(d)] => self.read_strip(row, left, [first, b, c, d])?,
                last => {
                    let mut last = [first].into_iter().chain(last.into_iter().flatten()).zip(row..);
                    last.try_for_each(|(out, row)| self.read_row(row, left, out))?
                }
            }
        }
        Some(())
    }

    /// Makes words of a row's 10-bit samples from `left` on. Most go through `fetched`: a driver's memory may
    /// not be cached, and is then fast only in long reads.
    fn widen_row(&self, row: usize, mut left: usize, mut out: &mut [u8], fetched: &mut [u8]) -> Option<()> {
        let (samples, bytes) = self.samples.group();
        let widen = if self.samples == Samples::FourInFive { words::from_fives } else { words::from_fours };
        if self.samples == Samples::ThreeInFour && left == 0 {
            left = self.widen_columns(row, out)?;
            out = &mut out[2 * left..];
        }
        while !out.is_empty() {
            let (skip, wanted) = (left % samples, out.len() / 2);
            let whole = if skip == 0 { (wanted / samples).min(GROUPS) } else { 0 };
            let count = if whole > 0 { whole * samples } else { wanted.min(samples - skip) };
            let ((piece, rest), packed) = (out.split_at_mut(2 * count), &mut fetched[..whole.max(1) * bytes]);
            self.read_row(row, (left / samples).checked_mul(bytes)?, packed)?;
            if whole > 0 {
                widen(packed, piece);
            } else {
                // A crop cuts through this group.
                let mut group = [0; 8];
                widen(packed, &mut group);
                piece.copy_from_slice(&group[2 * skip..][..2 * count]);
            }
            (left, out) = (left + count, rest);
        }
        Some(())
    }

    /// Fills `out` from as many whole columns as fit, and counts their samples.
    fn widen_columns(&self, row: usize, out: &mut [u8]) -> Option<usize> {
        let Tiles { width, across, .. } = *self.tiles;
        let in_a_column = width / 4 * 3;
        let columns = out.len() / 2 / in_a_column;
        let source = self.tiles_at(row, 0, &(0..columns * width), 1)?;
        words::from_columns(source, width, across, out);
        Some(columns * in_a_column)
    }

    /// Copies a row's bytes from `start` on.
    fn read_row(&self, row: usize, start: usize, out: &mut [u8]) -> Option<()> {
        let whole = self.whole_tiles(start, out.len());
        let source = self.tiles_at(row, start, &whole, 1)?;
        gather::row(source, self.tiles.width, self.tiles.across, &mut out[whole.clone()]);
        self.read_ends(row, start, out, &whole)
    }

    /// The same for rows of one row of tiles.
    fn read_strip(&self, top: usize, start: usize, mut strip: Strip<'_>) -> Option<()> {
        let whole = self.whole_tiles(start, strip[0].len());
        let source = self.tiles_at(top, start, &whole, STRIP)?;
        let middle = strip.each_mut().map(|out| &mut out[whole.clone()]);
        gather::strip(source, self.tiles.width, self.tiles.across, middle);
        strip.into_iter().zip(top..).try_for_each(|(out, row)| self.read_ends(row, start, out, &whole))
    }

    /// Which of `length` bytes from `start` on fill the width of their tiles.
    fn whole_tiles(&self, start: usize, length: usize) -> Range<usize> {
        let width = self.tiles.width;
        let before = ((width - start % width) % width).min(length);
        before..length - (length - before) % width
    }

    /// The block from the first to the last of those bytes, in so many `rows`.
    fn tiles_at(&self, row: usize, start: usize, whole: &Range<usize>, rows: usize) -> Option<&[u8]> {
        let Tiles { width, across, .. } = *self.tiles;
        let Some(others) = (whole.len() / width).checked_sub(1) else { return Some(&[]) };
        let length = others.checked_mul(across)?.checked_add(rows * width)?;
        self.at(row, start.checked_add(whole.start)?)?.get(..length)
    }

    /// Copies what is before and after them. Each end is within one tile.
    fn read_ends(&self, row: usize, start: usize, out: &mut [u8], whole: &Range<usize>) -> Option<()> {
        for end in [0..whole.start, whole.end..out.len()].into_iter().filter(|end| !end.is_empty()) {
            let source = self.at(row, start.checked_add(end.start)?)?.get(..end.len())?;
            out[end].copy_from_slice(source);
        }
        Some(())
    }

    /// The block from one byte of a row on.
    fn at(&self, row: usize, byte: usize) -> Option<&[u8]> {
        let Tiles { offset, width, height, across, down, .. } = *self.tiles;
        let steps = [(row / height, down), (row % height, width), (byte / width, across), (byte % width, 1)];
        let start =
            steps.iter().try_fold(offset, |sum, (count, step)| sum.checked_add(count.checked_mul(*step)?));
        self.block.get(start?..)
    }
}
