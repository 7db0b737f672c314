//! What the automatic loops know of a frame: a grid of colours, and how sharp its middle is.

use crate::image::{Mosaic, Picture, Rect};

const GRID: [usize; 2] = [64, 48];
/// Sharpness is measured along this many rows of the middle half, for at most this many cells each.
const FOCUS_WINDOW: [usize; 2] = [640, 24];
/// A step between neighbours that is below this share of the mean is taken for noise.
const NOISE: f32 = 0.04;

/// A sample at or above this may have been cut off.
pub const CLIPPED: f32 = 0.98;

/// Levels are linear light from 0 to 1, before white balance.
#[derive(Clone, Debug, Default)]
pub struct Statistics {
    /// Red, two greens and blue at each point of the grid.
    pub cells: Vec<[f32; 4]>,
    /// The usual height of a step between neighbours, over the mean level. Blur lowers it; the number of
    /// edges and the exposure do not.
    pub sharpness: f32,
}

impl Statistics {
    /// Of the part `region` of a raw frame whose black is `black`.
    pub fn of_mosaic(mosaic: &Mosaic<'_>, black: u16, region: Rect, with_sharpness: bool) -> Self {
        let span = f32::from(mosaic.white().saturating_sub(black).max(1));
        let cell = |x, y| mosaic.cell(x, y).map(|sample| f32::from(sample.saturating_sub(black)) / span);
        Self::gather(region, with_sharpness, cell)
    }

    /// Of a finished picture. Its gamma is not known, and is left in: a loop then corrects too little, never
    /// too much.
    pub fn of_luma(picture: &Picture<'_>, region: Rect, with_sharpness: bool) -> Self {
        let rows: Vec<_> = picture.rows(0).collect();
        let luma =
            |x: usize, y: usize| rows.get(2 * y).and_then(|row| row.get(2 * x)).map_or(0, |&luma| luma);
        Self::gather(region, with_sharpness, |x, y| [f32::from(luma(x, y).saturating_sub(16)) / 219.0; 4])
    }

    /// `cell` reads a cell of 2 by 2 pixels by its column and row.
    pub(super) fn gather(
        region: Rect,
        with_sharpness: bool,
        cell: impl Fn(usize, usize) -> [f32; 4],
    ) -> Self {
        let [left, top, width, height] = [region.left, region.top, region.size.width, region.size.height]
            .map(|pixels| pixels as usize / 2);
        let spread = |start: usize, length: usize, count: usize| {
            (0..count).map(move |index| start + (2 * index + 1) * length / (2 * count))
        };
        let grid =
            spread(top, height, GRID[1]).flat_map(|y| spread(left, width, GRID[0]).map(move |x| (x, y)));
        let cells = grid.map(|(x, y)| cell(x, y)).collect();
        let length = if with_sharpness { (width / 2).min(FOCUS_WINDOW[0]) } else { 0 };
        let columns = left + (width - length) / 2..left + (width + length) / 2;
        let rows = spread(top + height / 4, height / 2, FOCUS_WINDOW[1]);
        let greens: Vec<_> =
            rows.flat_map(|y| columns.clone().map(move |x| (x, y))).map(|(x, y)| cell(x, y)[1]).collect();
        Self { cells, sharpness: sharpness(&greens, length) }
    }

    /// The green of each point, from the darkest.
    pub fn levels(&self) -> Vec<f32> {
        let mut levels: Vec<_> = self.cells.iter().map(|cell| (cell[1] + cell[2]) / 2.0).collect();
        levels.sort_unstable_by(f32::total_cmp);
        levels
    }

    /// Their mean.
    pub fn mean(&self) -> f32 {
        self.cells.iter().map(|cell| cell[1] + cell[2]).sum::<f32>() / (2 * self.cells.len().max(1)) as f32
    }
}

fn sharpness(greens: &[f32], row_length: usize) -> f32 {
    let mean = greens.iter().sum::<f32>() / greens.len().max(1) as f32;
    let steps =
        greens.chunks(row_length.max(1)).flat_map(|row| row.windows(2)).map(|pair| (pair[0] - pair[1]).abs());
    let edges = steps.filter(|&step| step > NOISE * mean);
    let (sum, squares) = edges.fold((0.0, 0.0), |(sum, squares), step| (sum + step, squares + step * step));
    if sum > 0.0 {
        squares / sum / mean
    } else {
        0.0
    }
}
