//! Colour aspects as `C2Color` numbers them: range, primaries, transfer and matrix. Zero is unspecified.

use v4l2_hal::codec::ColourDescription;
use v4l2_hal::image::{Colour, Matrix, Range};

const RANGE_FULL: u32 = 1;
const RANGE_LIMITED: u32 = 2;
const PRIMARIES_BT709: u32 = 1;
const PRIMARIES_BT601_525: u32 = 4;
const PRIMARIES_BT2020: u32 = 6;
const TRANSFER_170M: u32 = 3;
const MATRIX_BT709: u32 = 1;
const MATRIX_BT601: u32 = 3;
const MATRIX_BT2020: u32 = 5;

/// The colour that aspects name. What they leave unspecified is taken from `default`.
pub fn from_aspects([range, _, _, matrix]: [u32; 4], default: Colour) -> Colour {
    Colour {
        matrix: match matrix {
            MATRIX_BT709 => Matrix::Bt709,
            MATRIX_BT601 => Matrix::Bt601,
            MATRIX_BT2020 => Matrix::Bt2020,
            _ => default.matrix,
        },
        range: match range {
            RANGE_FULL => Range::Full,
            RANGE_LIMITED => Range::Limited,
            _ => default.range,
        },
    }
}

/// The aspects of standard-range video in this colour.
pub fn to_aspects(colour: Colour) -> [u32; 4] {
    let (primaries, matrix) = match colour.matrix {
        Matrix::Bt601 => (PRIMARIES_BT601_525, MATRIX_BT601),
        Matrix::Bt709 => (PRIMARIES_BT709, MATRIX_BT709),
        Matrix::Bt2020 => (PRIMARIES_BT2020, MATRIX_BT2020),
    };
    [if colour.range == Range::Full { RANGE_FULL } else { RANGE_LIMITED }, primaries, TRANSFER_170M, matrix]
}

/// The aspects that a stream states in the codes of ITU-T H.273.
pub fn from_stream(stated: ColourDescription) -> [u32; 4] {
    const UNSPECIFIED: u8 = 2;
    const OTHER: u32 = 0xff;
    const PRIMARIES: &[(u8, u32)] =
        &[(1, 1), (4, 2), (5, 3), (6, 4), (7, 4), (8, 5), (9, 6), (11, 7), (12, 8), (22, 9)];
    #[rustfmt::skip]
    const TRANSFERS: &[(u8, u32)] = &[
        (1, 3), (4, 4), (5, 5), (6, 3), (7, 0x40), (8, 1), (11, 0x41), (12, 0x42), (13, 2), (14, 3), (15, 3), (16, 6),
        (17, 0x43), (18, 7),
    ];
    const MATRICES: &[(u8, u32)] = &[(1, 1), (4, 2), (5, 3), (6, 3), (7, 4), (9, 5), (10, 6)];
    let map = |code: u8, table: &[(u8, u32)]| match table.iter().find(|row| row.0 == code) {
        Some(row) => row.1,
        None if code == UNSPECIFIED => 0,
        None => OTHER,
    };
    let range = stated.full_range.map_or(0, |full| if full { RANGE_FULL } else { RANGE_LIMITED });
    [range, map(stated.primaries, PRIMARIES), map(stated.transfer, TRANSFERS), map(stated.matrix, MATRICES)]
}
