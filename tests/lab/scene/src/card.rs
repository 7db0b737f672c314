//! The layout of the test card, which the painter and the readers share.
//!
//! Lengths are in units of the height of the largest 4:3 picture that fits the frame, from the frame's
//! centre.

use crate::colour::Rgb;

pub const BLACK: Rgb = [0, 0, 0];
pub const WHITE: Rgb = [255, 255, 255];

/// A rectangle on the card.
#[derive(Clone, Copy)]
pub struct Area {
    pub left: f32,
    pub top: f32,
    pub width: f32,
    pub height: f32,
}

impl Area {
    pub const fn centred(width: f32, height: f32) -> Self {
        Self { left: -width / 2.0, top: -height / 2.0, width, height }
    }

    /// One cell of this area, divided into a grid.
    pub fn cell(self, (column, columns): (usize, usize), (row, rows): (usize, usize)) -> Self {
        let (width, height) = (self.width / columns as f32, self.height / rows as f32);
        Self { left: self.left + column as f32 * width, top: self.top + row as f32 * height, width, height }
    }

    /// The middle `share` of this area's width and height.
    pub fn middle(self, share: f32) -> Self {
        let margin = (1.0 - share) / 2.0;
        Self {
            left: self.left + self.width * margin,
            top: self.top + self.height * margin,
            width: self.width * share,
            height: self.height * share,
        }
    }
}

/// Where the card lies in a picture.
#[derive(Clone, Copy)]
pub struct Placement {
    pub width: usize,
    pub height: usize,
    /// Pixels in one unit.
    pub unit: f32,
}

impl Placement {
    /// As painted, before any crop.
    pub fn whole(width: usize, height: usize) -> Self {
        Self { width, height, unit: (height as f32).min(width as f32 * 0.75) }
    }

    /// The columns and the rows of `area` that are inside the picture.
    pub fn pixels(self, area: Area) -> [std::ops::Range<usize>; 2] {
        let span = |start: f32, length: f32, extent: usize| {
            let at = |offset: f32| (extent as f32 / 2.0 + offset * self.unit).round() as usize;
            at(start).min(extent)..at(start + length).max(at(start) + 1).min(extent)
        };
        [span(area.left, area.width, self.width), span(area.top, area.height, self.height)]
    }
}

pub const FRAME: Area = Area::centred(1.26, 0.72);
pub const PANEL: Area = Area::centred(1.24, 0.70);
pub const DIGITS: Area = Area { left: -0.30, top: 0.12, width: 0.60, height: 0.13 };
pub const STRIPES: Area = Area { left: 0.38, top: 0.10, width: 0.18, height: 0.21 };

/// The part of its cell that a patch fills.
pub const PATCH_SHARE: f32 = 0.92;
const PATCH_ROW: Area = Area { left: -0.58, top: -0.32, width: 1.16, height: 0.23 };
const PATCHES: [(&str, Rgb); 8] = [
    ("red", [210, 50, 50]),
    ("orange", [235, 140, 40]),
    ("yellow", [235, 215, 60]),
    ("green", [50, 180, 70]),
    ("cyan", [50, 190, 210]),
    ("blue", [50, 80, 210]),
    ("magenta", [190, 60, 180]),
    ("light grey", [225, 225, 225]),
];

/// Each colour patch's name, colour and place.
pub fn patches() -> impl Iterator<Item = (&'static str, Rgb, Area)> {
    let place = |index| PATCH_ROW.cell((index, PATCHES.len()), (0, 1));
    PATCHES.into_iter().enumerate().map(move |(index, (name, colour))| (name, colour, place(index)))
}

/// A character of 3 by 5 cells: five groups of three bits, from the top left.
#[derive(Clone, Copy)]
pub struct Glyph(u16);

impl Glyph {
    /// Each cell of the character drawn in `area`, and whether it is lit.
    pub fn cells(self, area: Area) -> impl Iterator<Item = (Area, bool)> {
        (0..15).map(move |index| (area.cell((index % 3, 3), (index / 3, 5)), self.0 >> (14 - index) & 1 == 1))
    }
}

pub const MARK: Area = Area { left: -0.56, top: 0.10, width: 0.15, height: 0.21 };
pub const MARK_GLYPH: Glyph = Glyph(0o74644);
pub const DIGIT_GLYPHS: [Glyph; 10] = [
    Glyph(0o75557),
    Glyph(0o26227),
    Glyph(0o71747),
    Glyph(0o71717),
    Glyph(0o55711),
    Glyph(0o74717),
    Glyph(0o74757),
    Glyph(0o71111),
    Glyph(0o75757),
    Glyph(0o75717),
];

/// Two rows of cells. Each has 16 bits between black, white and black guards at either end.
pub const COUNTER: Area = Area::centred(1.232, 0.12);
const COUNTER_COLUMNS: usize = 22;
const GUARDS: [(usize, bool); 6] = [(0, false), (1, true), (2, false), (19, false), (20, true), (21, false)];
const CHECK_BITS: u32 = 12;
const CHECK_POLYNOMIAL: u32 = 0x80f;
const CHECK_MASK: u32 = (1 << CHECK_BITS) - 1;

/// The counter's guards, and whether each is white.
pub fn guards() -> impl Iterator<Item = (Area, bool)> {
    (0..2).flat_map(|row| {
        GUARDS.map(|(column, white)| (COUNTER.cell((column, COUNTER_COLUMNS), (row, 2)), white))
    })
}

/// The cells of the counter's code word, from its highest bit.
pub fn bit_cells() -> impl Iterator<Item = Area> {
    (0..32).map(|bit| COUNTER.cell((3 + bit % 16, COUNTER_COLUMNS), (bit / 16, 2)))
}

/// The low 20 bits of `counter`, followed by their CRC-12.
pub fn code_word(counter: u32) -> u32 {
    let check = (0..32 - CHECK_BITS).rev().fold(CHECK_MASK, |crc, bit| {
        let carry = (crc >> (CHECK_BITS - 1) ^ counter >> bit) & 1;
        (crc << 1 & CHECK_MASK) ^ (carry * CHECK_POLYNOMIAL)
    });
    counter << CHECK_BITS | check
}

/// The counter in a code word, if its check bits agree.
pub fn counter_in(word: u32) -> Option<u32> {
    Some(word >> CHECK_BITS).filter(|&counter| code_word(counter) == word)
}
