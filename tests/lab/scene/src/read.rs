//! Reads the test card back from a picture.

use crate::card::{self, Area, Placement};
use crate::colour::Encoding;

/// Luma below this is black, and above [`LIGHT`] white, in either range. A cell in between is unreadable.
const DARK: f32 = 90.0;
const LIGHT: f32 = 165.0;
/// The share of a cell that is read, which leaves out its blurred edges.
const CORE: f32 = 0.4;
/// The sizes of the card to try, in percent of its size in an uncropped frame.
const SCALES: std::ops::RangeInclusive<u32> = 60..=160;

/// One component of a picture, and where the card lies in it.
struct View<F> {
    place: Placement,
    sample: F,
}

impl<F: Fn(usize, usize) -> u8> View<F> {
    /// Finds the card's scale by the counter's guards, which look the same in a mirrored or flipped picture.
    fn find(width: usize, height: usize, luma: F) -> Option<Self> {
        let whole = Placement::whole(width, height);
        let mut view = Self { place: whole, sample: luma };
        let mut fitting = Vec::new();
        // From the outside in, because the counter's own bits can look like guards.
        for percent in SCALES.rev() {
            view.place.unit = whole.unit * percent as f32 / 100.0;
            if card::guards().all(|(area, white)| view.is_white(area) == Some(white)) {
                fitting.push(view.place.unit);
            } else if !fitting.is_empty() {
                break;
            }
        }
        view.place.unit = (fitting.first()? + fitting.last()?) / 2.0;
        Some(view)
    }

    /// The mean of the middle of `area`, unless that is outside the picture.
    fn mean(&self, area: Area) -> Option<f32> {
        let [columns, rows] = self.place.pixels(area.middle(CORE));
        let count = columns.len() * rows.len();
        let sum: usize =
            rows.flat_map(|y| columns.clone().map(move |x| usize::from((self.sample)(x, y)))).sum();
        (count > 0).then(|| sum as f32 / count as f32)
    }

    fn is_white(&self, area: Area) -> Option<bool> {
        self.mean(area).filter(|luma| !(DARK..LIGHT).contains(luma)).map(|luma| luma >= LIGHT)
    }

    /// Whether the mark is where it would be with the picture's axes multiplied by `x` and `y`.
    fn shows_mark(&self, x: f32, y: f32) -> bool {
        card::MARK_GLYPH.cells(card::MARK).all(|(cell, lit)| {
            let left = (cell.left * x).min((cell.left + cell.width) * x);
            let top = (cell.top * y).min((cell.top + cell.height) * y);
            self.is_white(Area { left, top, ..cell }) == Some(lit)
        })
    }
}

/// The frame counter in a luma plane, if it is there and its check bits agree.
pub fn read_counter(luma: &[u8], width: usize, height: usize, stride: usize) -> Option<u32> {
    let view = View::find(width, height, |x, y| luma[y * stride + x])?;
    let word =
        card::bit_cells().try_fold(0, |word, cell| Some(word << 1 | u32::from(view.is_white(cell)?)))?;
    card::counter_in(word)
}

/// Checks that a picture is the right way round, and that each patch is within `tolerance` levels of its
/// colour in `encoding`. `pixel` gives the Y', Cb and Cr at a column and a row.
pub fn check(
    width: usize,
    height: usize,
    pixel: impl Fn(usize, usize) -> [u8; 3],
    encoding: Encoding,
    tolerance: u8,
) -> Result<(), String> {
    check_components(Placement::whole(width, height), pixel, encoding, tolerance)
}

/// [`check`] for a luma plane alone.
pub fn check_luma(
    luma: &[u8],
    width: usize,
    height: usize,
    encoding: Encoding,
    tolerance: u8,
) -> Result<(), String> {
    check_components(Placement::whole(width, height), |x, y| [luma[y * width + x]], encoding, tolerance)
}

fn check_components<const N: usize>(
    Placement { width, height, .. }: Placement,
    pixel: impl Fn(usize, usize) -> [u8; N],
    encoding: Encoding,
    tolerance: u8,
) -> Result<(), String> {
    let luma =
        View::find(width, height, |x, y| pixel(x, y)[0]).ok_or("the test card is not in the picture")?;
    if !luma.shows_mark(1.0, 1.0) {
        let turns = [(-1.0, 1.0, "mirrored"), (1.0, -1.0, "flipped"), (-1.0, -1.0, "upside down")];
        let turn = turns.into_iter().find(|&(x, y, _)| luma.shows_mark(x, y));
        return Err(format!("the mark is {}", turn.map_or("missing", |(_, _, name)| name)));
    }
    for (name, colour, area) in card::patches() {
        let mean = |i: usize| View { place: luma.place, sample: |x, y| pixel(x, y)[i] }.mean(area);
        let found: [u8; N] = std::array::from_fn(|i| mean(i).map_or(0, |mean| mean.round() as u8));
        let expected = encoding.encode(colour);
        if found.iter().zip(expected).any(|(found, expected)| found.abs_diff(expected) > tolerance) {
            return Err(format!("the {name} patch is Y'CbCr {found:?}, not {expected:?} as in {encoding:?}"));
        }
    }
    Ok(())
}

/// The name and the mean components of each patch, from left to right, if the card is in the picture.
pub fn patch_colours(
    width: usize,
    height: usize,
    pixel: impl Fn(usize, usize) -> [u8; 3],
) -> Option<Vec<(&'static str, [f32; 3])>> {
    let place = View::find(width, height, |x, y| pixel(x, y)[0])?.place;
    let mean = |area, i: usize| View { place, sample: |x, y| pixel(x, y)[i] }.mean(area);
    card::patches()
        .map(|(name, _, area)| Some((name, [mean(area, 0)?, mean(area, 1)?, mean(area, 2)?])))
        .collect()
}

/// [`check`] for tightly packed I420.
pub fn check_i420(
    frame: &[u8],
    width: usize,
    height: usize,
    encoding: Encoding,
    tolerance: u8,
) -> Result<(), String> {
    let (luma, chroma) = frame.split_at(width * height);
    let half = width.div_ceil(2);
    let (cb, cr) = chroma.split_at(half * height.div_ceil(2));
    let pixel =
        |x: usize, y: usize| [luma[y * width + x], cb[y / 2 * half + x / 2], cr[y / 2 * half + x / 2]];
    check(width, height, pixel, encoding, tolerance)
}

/// How many pixels the worst edge of a patch is from where it should be, in the middle of a scene of the size
/// `source` that has been enlarged by `scale`. `None` means that fewer than two patches are in view.
pub fn edge_error(luma: &[u8], width: usize, height: usize, source: [usize; 2], scale: f32) -> Option<f32> {
    let at = |x: f32, y: f32| luma[y as usize * width + x as usize];
    let moved =
        |edge: usize, from: usize, to: usize| (edge as f32 - from as f32 / 2.0) * scale + to as f32 / 2.0;
    let mut errors = Vec::new();
    for (_, _, cell) in card::patches() {
        let [columns, rows] = Placement::whole(source[0], source[1]).pixels(cell.middle(card::PATCH_SHARE));
        let [left, right] = [columns.start, columns.end].map(|x| moved(x, source[0], width));
        let bottom = moved(rows.end, source[1], height);
        if left < 0.0 || right > width as f32 {
            continue;
        }
        // From a point near the bottom, which a zoom leaves in view, to where the patch is half as light.
        let (x, y) = (((left + right) / 2.0).floor(), (bottom - (right - left) / 4.0).floor());
        let reach = |dx: f32, dy: f32| {
            let points = (0..).map(|step| (x + dx * step as f32, y + dy * step as f32));
            let inside = points.take_while(|&(x, y)| (0.0..width as f32).contains(&x) && y < height as f32);
            inside.take_while(|&(column, row)| at(column, row) > at(x, y) / 2).count() as f32
        };
        errors.extend([
            x + 1.0 - reach(-1.0, 0.0) - left,
            x + reach(1.0, 0.0) - right,
            y + reach(0.0, 1.0) - bottom,
        ]);
    }
    (errors.len() > 3).then(|| errors.iter().fold(0.0, |worst, error| error.abs().max(worst)))
}

/// The luma in the middle of the finest upright and level stripes of an uncropped picture.
pub fn finest_stripes(luma: &[u8], width: usize, height: usize) -> Vec<u8> {
    let block =
        |axis| Placement::whole(width, height).pixels(card::STRIPES.cell((axis, 2), (0, 3)).middle(CORE));
    let samples = |[columns, rows]: [std::ops::Range<usize>; 2]| {
        rows.flat_map(move |y| luma[y * width..][columns.clone()].to_vec())
    };
    [0, 1].map(block).into_iter().flat_map(samples).collect()
}
