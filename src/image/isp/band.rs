//! One thread's share of a frame: it walks down the rows two at a time, and hands them to the loops of
//! `rows`.

use super::rows::{self, Curve, Neighbours};
use super::Tables;
use crate::image::prefetch::prefetch;
use crate::image::Mosaic;

/// Two rows, and two above and below them.
const RING: usize = 6;
/// The levels that get their gamma between two requests for memory.
const STRETCH: usize = 512;

/// The part of the picture that a band fills.
pub struct Planes<'a> {
    pub width: usize,
    pub luma: &'a mut [u8],
    pub cb: &'a mut [u8],
    pub cr: &'a mut [u8],
}

/// One row of the sensor, balanced. Each half has its edge repeated once before and after it.
#[derive(Default)]
struct Line {
    green: Vec<u16>,
    /// Red or blue.
    colour: Vec<u16>,
}

#[derive(Default)]
pub struct Band {
    packed: Vec<u8>,
    /// Row `n` is at `(n + 2) % RING`.
    lines: [Line; RING],
    /// For each 2 by 2 of a pair of rows: its four greens by row and column, then red, green and blue, then
    /// the mean of the greens.
    blocks: Vec<u16>,
    /// The same with gamma.
    bent: Vec<u8>,
    /// Red less green, and blue less green, for each of them.
    differences: [Vec<i16>; 2],
}

impl Band {
    /// Fills `planes`, which begin at the picture's pair of rows `first`.
    pub fn develop(
        &mut self,
        from: &Mosaic<'_>,
        tables: &Tables<'_>,
        binned: bool,
        first: usize,
        planes: Planes<'_>,
    ) {
        let (cells, count) = (from.size().width as usize / 2, planes.width / 2);
        for line in &mut self.lines {
            line.green.resize(cells + 2, 0);
            line.colour.resize(cells + 2, 0);
        }
        self.blocks.resize(8 * count, 0);
        self.bent.resize(8 * count, 0);
        self.differences.iter_mut().for_each(|differences| differences.resize(count, 0));
        if !binned {
            (0..RING - 2).for_each(|ahead| self.load(from, tables, 2 * first + ahead));
        }
        let chroma = planes.cb.chunks_exact_mut(count).zip(planes.cr.chunks_exact_mut(count));
        for (pair, (luma, (cb, cr))) in
            (first..).zip(planes.luma.chunks_exact_mut(2 * planes.width).zip(chroma))
        {
            if binned {
                (2..RING).for_each(|ahead| self.load(from, tables, 4 * pair + ahead));
                self.bin(from, 4 * pair + 2, count);
            } else {
                (RING - 2..RING).for_each(|ahead| self.load(from, tables, 2 * pair + ahead));
                self.demosaic(from, 2 * pair + 2, count);
            }
            let (greens, rest) = self.blocks.split_at_mut(4 * count);
            rows::mix(greens, &self.differences, tables.mix, rest);
            let next = if binned { 4 * pair + 4 } else { 2 * pair + 4 };
            self.bend(tables.curve, [luma, cb, cr, from.rows(next, if binned { 4 } else { 2 })]);
            let (upper, lower) = luma.split_at_mut(planes.width);
            rows::encode(&self.bent, upper, lower, cb, cr);
        }
    }

    /// Applies gamma. That takes longest and uses only the cache, so what is needed `soon` is brought in
    /// meanwhile, a little at a time.
    fn bend(&mut self, curve: &Curve, soon: [&[u8]; 4]) {
        let stretches = self.blocks.chunks(STRETCH).zip(self.bent.chunks_mut(STRETCH));
        let mut soon = soon.map(|bytes| bytes.chunks(bytes.len() / stretches.len().max(1) + 1));
        for (levels, bent) in stretches {
            soon.iter_mut().filter_map(Iterator::next).for_each(|part| prefetch(part.as_ptr(), part.len()));
            rows::bend(levels, curve, bent);
        }
    }

    /// Reads row `place - 2`. Beyond the frame's edge, that is the nearest row of the same colours.
    fn load(&mut self, from: &Mosaic<'_>, tables: &Tables<'_>, place: usize) {
        let (cells, height) = (from.size().width as usize / 2, from.size().height as usize);
        let row = (place / 2).clamp(1, height / 2) * 2 - 2 + place % 2;
        let (column, is_red) = colour_of(from, place);
        let Line { green, colour } = &mut self.lines[place % RING];
        match column {
            0 => from.unpack_row(row, &mut self.packed, &mut colour[1..], &mut green[1..]),
            _ => from.unpack_row(row, &mut self.packed, &mut green[1..], &mut colour[1..]),
        }
        for (samples, gain) in [(green, tables.gains[1]), (colour, tables.gains[if is_red { 0 } else { 2 }])]
        {
            (samples[0], samples[cells + 1]) = (samples[1], samples[cells]);
            rows::balance(samples, tables.black, gain);
        }
    }

    /// Fills the greens and the differences from the rows at `top` and after it.
    fn demosaic(&mut self, from: &Mosaic<'_>, top: usize, count: usize) {
        for (place, greens) in (top..top + 2).zip(self.blocks.chunks_exact_mut(2 * count)) {
            let line = |place: usize| &self.lines[place % RING];
            let ((column, is_red), own) = (colour_of(from, place), line(place));
            let (left, right) = greens.split_at_mut(count);
            let (missing, known) = if column == 0 { (left, right) } else { (right, left) };
            known.copy_from_slice(&own.green[1..=count]);
            let across = Neighbours {
                green: [&own.green[column..], &own.green[column + 1..]],
                colour: [&own.colour, &own.colour[2..]],
            };
            let down = Neighbours {
                green: [place - 1, place + 1].map(|place| &line(place).green[1..]),
                colour: [place - 2, place + 2].map(|place| &line(place).colour[1..]),
            };
            rows::interpolate(
                &own.colour[1..],
                across,
                down,
                missing,
                &mut self.differences[usize::from(!is_red)],
            );
        }
    }

    /// The same from the four rows at `top`, each cell of which is one pixel.
    fn bin(&mut self, from: &Mosaic<'_>, top: usize, count: usize) {
        self.differences.iter_mut().for_each(|differences| differences.fill(0));
        for (place, greens) in [top, top + 2].into_iter().zip(self.blocks.chunks_exact_mut(2 * count)) {
            let red_row = from.bayer().red[1];
            let [red, blue] = [red_row, 1 - red_row].map(|row| &self.lines[(place + row) % RING]);
            let both = [&red.green[1..], &blue.green[1..]];
            let (left, right) = greens.split_at_mut(count);
            rows::bin_green(both, left, right);
            for (line, differences) in [red, blue].into_iter().zip(&mut self.differences) {
                rows::bin_colour(&line.colour[1..], both, differences);
            }
        }
    }
}

/// The column of each pair in which a row has its red or blue, and whether that is red.
fn colour_of(from: &Mosaic<'_>, row: usize) -> (usize, bool) {
    let [column, red_row] = from.bayer().red;
    if row % 2 == red_row {
        (column, true)
    } else {
        (1 - column, false)
    }
}
