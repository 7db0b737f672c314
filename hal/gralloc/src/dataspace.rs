//! Between Android's dataspaces and the core's colours.

use v4l2_hal::image::{Colour, Matrix, Range, Size};

use crate::Dataspace;

/// The matrix and range that a dataspace names. What it leaves unspecified is taken from `default`.
pub fn colour_of(dataspace: Dataspace, default: Colour) -> Colour {
    let matrix = match Dataspace(dataspace.0 & Dataspace::STANDARD_MASK.0) {
        Dataspace::STANDARD_BT709 => Matrix::Bt709,
        Dataspace::STANDARD_BT601_625 | Dataspace::STANDARD_BT601_525 => Matrix::Bt601,
        Dataspace::STANDARD_BT2020 => Matrix::Bt2020,
        _ => default.matrix,
    };
    let range = match Dataspace(dataspace.0 & Dataspace::RANGE_MASK.0) {
        Dataspace::RANGE_FULL => Range::Full,
        Dataspace::RANGE_LIMITED => Range::Limited,
        _ => default.range,
    };
    Colour { matrix, range }
}

/// The dataspace of standard-range video in this colour.
pub fn dataspace_of(colour: Colour) -> Dataspace {
    let standard = match colour.matrix {
        Matrix::Bt601 => Dataspace::STANDARD_BT601_625,
        Matrix::Bt709 => Dataspace::STANDARD_BT709,
        Matrix::Bt2020 => Dataspace::STANDARD_BT2020,
    };
    let range = if colour.range == Range::Full { Dataspace::RANGE_FULL } else { Dataspace::RANGE_LIMITED };
    Dataspace(standard.0 | range.0 | Dataspace::TRANSFER_SMPTE_170M.0)
}

/// The colour that players assume of video which does not state one.
pub fn default_video_colour(size: Size) -> Colour {
    let landscape = Size::new(size.width.max(size.height), size.width.min(size.height));
    if Size::new(720, 576).covers(landscape) {
        Colour::SDTV
    } else {
        Colour::HDTV
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn androids_named_dataspaces_mean_what_they_say() {
        let named = [
            (Dataspace::JFIF, Colour::JPEG),
            (Dataspace::BT601_625, Colour::SDTV),
            (Dataspace::BT709, Colour::HDTV),
        ];
        let other = Colour { matrix: Matrix::Bt2020, range: Range::Full };
        for (dataspace, colour) in named {
            assert_eq!((colour_of(dataspace, other), dataspace_of(colour)), (colour, dataspace));
        }
        assert_eq!(colour_of(Dataspace::UNKNOWN, other), other);
    }
}
