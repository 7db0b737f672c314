//! What Y, Cb and Cr stand for, and moving samples from one meaning to another.

use super::vector::vectorised;
use super::{Error, Image, PixelFormat, Result};
use crate::v4l2::{sys, Colorimetry};

/// The weights of red, green and blue in luma.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matrix {
    /// Standard definition and JPEG.
    Bt601,
    /// High definition.
    Bt709,
    /// Ultra-high definition.
    Bt2020,
}

/// The codes that span black to white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// 16 to 235, and 16 to 240 for chroma.
    Limited,
    /// 0 to 255.
    Full,
}

/// The meaning of a picture's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour {
    /// How luma and chroma come from red, green and blue.
    pub matrix: Matrix,
    /// Which codes are used.
    pub range: Range,
}

impl Colour {
    /// The colour of every JPEG.
    pub const JPEG: Self = Self { matrix: Matrix::Bt601, range: Range::Full };
    /// The colour of standard-definition video, and of most webcams' YUYV.
    pub const SDTV: Self = Self { matrix: Matrix::Bt601, range: Range::Limited };
    /// The colour of high-definition video.
    pub const HDTV: Self = Self { matrix: Matrix::Bt709, range: Range::Limited };

    /// What a driver says of its YCbCr samples, with the defaults of the kernel's `V4L2_MAP_*` macros.
    pub fn from_v4l2(colorimetry: Colorimetry) -> Self {
        let matrix = match (colorimetry.encoding, colorimetry.colorspace) {
            (
                sys::v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_709 | sys::v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_XV709,
                _,
            )
            | (
                0,
                sys::v4l2_colorspace_V4L2_COLORSPACE_REC709 | sys::v4l2_colorspace_V4L2_COLORSPACE_DCI_P3,
            ) => Matrix::Bt709,
            (sys::v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_BT2020, _)
            | (0, sys::v4l2_colorspace_V4L2_COLORSPACE_BT2020) => Matrix::Bt2020,
            _ => Matrix::Bt601,
        };
        let range = match (colorimetry.quantization, colorimetry.colorspace) {
            (sys::v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE, _)
            | (0, sys::v4l2_colorspace_V4L2_COLORSPACE_JPEG) => Range::Full,
            _ => Range::Limited,
        };
        Self { matrix, range }
    }

    /// How to tell a driver.
    pub fn to_v4l2(self) -> Colorimetry {
        let (colorspace, encoding) = match self.matrix {
            Matrix::Bt601 => {
                (sys::v4l2_colorspace_V4L2_COLORSPACE_SMPTE170M, sys::v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_601)
            }
            Matrix::Bt709 => {
                (sys::v4l2_colorspace_V4L2_COLORSPACE_REC709, sys::v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_709)
            }
            Matrix::Bt2020 => {
                (sys::v4l2_colorspace_V4L2_COLORSPACE_BT2020, sys::v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_BT2020)
            }
        };
        let quantization = match self.range {
            Range::Limited => sys::v4l2_quantization_V4L2_QUANTIZATION_LIM_RANGE,
            Range::Full => sys::v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE,
        };
        Colorimetry { colorspace, encoding, quantization, transfer: sys::v4l2_xfer_func_V4L2_XFER_FUNC_709 }
    }

    /// The weights of red and of blue.
    fn weights(self) -> (f32, f32) {
        match self.matrix {
            Matrix::Bt601 => (0.299, 0.114),
            Matrix::Bt709 => (0.2126, 0.0722),
            Matrix::Bt2020 => (0.2627, 0.0593),
        }
    }

    /// The code of black, and the spans of luma and of chroma.
    fn codes(self) -> (i32, f32, f32) {
        match self.range {
            Range::Limited => (16, 219.0, 224.0),
            Range::Full => (0, 255.0, 255.0),
        }
    }

    /// From codes less their offsets to red, green and blue between 0 and 1.
    fn decode(self, [y, cb, cr]: [f32; 3]) -> [f32; 3] {
        let ((kr, kb), (_, luma, chroma)) = (self.weights(), self.codes());
        let (y, cb, cr) = (y / luma, cb / chroma, cr / chroma);
        let (red, blue) = (y + 2.0 * (1.0 - kr) * cr, y + 2.0 * (1.0 - kb) * cb);
        [red, (y - kr * red - kb * blue) / (1.0 - kr - kb), blue]
    }

    /// The inverse of [`decode`](Self::decode).
    fn encode(self, [red, green, blue]: [f32; 3]) -> [f32; 3] {
        let ((kr, kb), (_, luma, chroma)) = (self.weights(), self.codes());
        let y = kr * red + (1.0 - kr - kb) * green + kb * blue;
        [y * luma, (blue - y) / (2.0 * (1.0 - kb)) * chroma, (red - y) / (2.0 * (1.0 - kr)) * chroma]
    }
}

/// How far one sample moves, as a weighted sum of Y, Cb and Cr. No two colours are far apart, so in 256ths
/// that fits a 16-bit lane. Wrapping arithmetic says so, which lets the loops vectorise.
#[derive(Clone, Copy)]
struct Shift {
    /// In 256ths.
    of_luma: i16,
    /// In 65536ths.
    of_chroma: [i16; 2],
    offset: i16,
}

impl Shift {
    /// The one that gives `to`'s Y (0), Cb (1) or Cr (2) from `from`'s samples.
    fn new(from: Colour, to: Colour, component: usize) -> Self {
        let units = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let [luma, cb, cr] = units.map(|unit| to.encode(from.decode(unit))[component] - unit[component]);
        let (of_luma, [old_black, new_black]) =
            ((luma * 256.0).round(), [from, to].map(|it| it.codes().0 as f32));
        // Exact at mid-grey, where the rounding of luma's weight is then spread to either side.
        let at_grey = if component == 0 { new_black - old_black + luma * (128.0 - old_black) } else { 0.0 };
        Self {
            of_luma: of_luma as i16,
            of_chroma: [cb, cr].map(|weight| (weight * 65536.0).round() as i16),
            offset: ((at_grey + 0.5) * 256.0 - of_luma * 128.0).round() as i16,
        }
    }

    /// All of the sum but luma's term.
    #[inline(always)]
    fn by_chroma(self, cb: u8, cr: u8) -> i16 {
        // The high half of a product of two 16-bit lanes is one instruction.
        let term = |sample: u8, weight: i16| {
            let signed = (u16::from(sample) << 8 ^ 0x8000) as i16;
            (i32::from(signed).wrapping_mul(weight.into()) >> 16) as i16
        };
        self.offset.wrapping_add(term(cb, self.of_chroma[0])).wrapping_add(term(cr, self.of_chroma[1]))
    }

    #[inline(always)]
    fn luma(self, luma: u8, by_chroma: i16) -> u8 {
        moved(luma, i16::from(luma).wrapping_mul(self.of_luma).wrapping_add(by_chroma))
    }
}

#[inline(always)]
fn moved(sample: u8, sum: i16) -> u8 {
    i16::from(sample).wrapping_add(sum >> 8).clamp(0, 255) as u8
}

vectorised! {
    /// Rewrites one row of chroma, and the one or two of luma that have it.
    fn recolour_rows(shifts: [Shift; 3], luma: &mut [u8], width: usize, blue: &mut [u8], red: &mut [u8]) {
        let [of_y, of_cb, of_cr] = shifts;
        for row in luma.chunks_mut(width) {
            for (pair, (&cb, &cr)) in row.chunks_exact_mut(2).zip(blue.iter().zip(&*red)) {
                let rest = of_y.by_chroma(cb, cr);
                (pair[0], pair[1]) = (of_y.luma(pair[0], rest), of_y.luma(pair[1], rest));
            }
            if let ([y], [.., cb], [.., cr]) = (row.chunks_exact_mut(2).into_remainder(), &*blue, &*red) {
                *y = of_y.luma(*y, of_y.by_chroma(*cb, *cr));
            }
        }
        // Grey stays grey under every matrix, so luma has no weight in chroma.
        for (cb, cr) in blue.iter_mut().zip(red) {
            (*cb, *cr) = (moved(*cb, of_cb.by_chroma(*cb, *cr)), moved(*cr, of_cr.by_chroma(*cb, *cr)));
        }
    }
}

/// Rewrites an I420 image so that it shows the same colours under another matrix or range.
pub fn recolour(image: &mut Image, from: Colour, to: Colour) -> Result<()> {
    if from == to {
        return Ok(());
    }
    let (format, size) = image.picture().map(|picture| (picture.format(), picture.size()))?;
    if format != PixelFormat::I420 {
        return Err(Error::Unsupported(format, format));
    }
    let (width, chroma_width) = (size.width as usize, size.width.div_ceil(2) as usize);
    let (luma, chroma) = image.bytes_mut().split_at_mut(size.area() as usize);
    let (blue, red) = chroma.split_at_mut(chroma.len() / 2);
    let shifts = [0, 1, 2].map(|component| Shift::new(from, to, component));
    let chroma_rows = blue.chunks_mut(chroma_width).zip(red.chunks_mut(chroma_width));
    for (two_rows, (blue, red)) in luma.chunks_mut(2 * width).zip(chroma_rows) {
        recolour_rows(shifts, two_rows, width, blue, red);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::picture::tests::noise;
    use crate::image::Size;

    #[test]
    fn integers_round_as_floating_point_does() {
        let ranges = |matrix| [Range::Limited, Range::Full].map(|range| Colour { matrix, range });
        let colours = [Matrix::Bt601, Matrix::Bt709, Matrix::Bt2020].map(ranges).concat();
        let zero = |colour: Colour| [colour.codes().0 as f32, 128.0, 128.0];
        let samples = |image: &Image, x: usize, y: usize| {
            let picture = image.picture().unwrap();
            [(0, 1), (1, 2), (2, 2)]
                .map(|(plane, step)| f32::from(picture.rows(plane).nth(y / step).unwrap()[x / step]))
        };
        for (&from, &to) in colours.iter().flat_map(|from| colours.iter().map(move |to| (from, to))) {
            let [before, mut after] = [(); 2].map(|()| noise(PixelFormat::I420, Size::new(201, 9)));
            recolour(&mut after, from, to).unwrap();
            for (x, y) in (0..201).flat_map(|x| (0..9).map(move |y| (x, y))) {
                let (old, new) = (samples(&before, x, y), samples(&after, x, y));
                let exact = to.encode(from.decode([0, 1, 2].map(|at| old[at] - zero(from)[at])));
                let error = |at: usize| ((exact[at] + zero(to)[at]).clamp(0.0, 255.0) - new[at]).abs();
                assert!((0..3).all(|at| error(at) < 0.6), "{from:?} {old:?} became {to:?} {new:?}");
            }
        }
    }

    #[test]
    fn the_standards_colour_bars_map_onto_each_other() {
        let colours = [Colour::JPEG, Colour::SDTV, Colour::HDTV];
        let bars: [[[u8; 3]; 3]; 4] = [
            [[0, 128, 128], [16, 128, 128], [16, 128, 128]],
            [[255, 128, 128], [235, 128, 128], [235, 128, 128]],
            [[150, 44, 21], [145, 54, 34], [173, 42, 26]],
            [[29, 255, 107], [41, 240, 110], [32, 240, 118]],
        ];
        for bar in bars {
            for (from, to) in (0..3).flat_map(|from| (0..3).map(move |to| (from, to))) {
                let samples = |[y, cb, cr]: [u8; 3]| [y, y, y, cb, cb, cr, cr];
                let mut image = Image::default();
                image.reshape(PixelFormat::I420, Size::new(3, 1)).unwrap();
                image.bytes_mut().copy_from_slice(&samples(bar[from]));
                recolour(&mut image, colours[from], colours[to]).unwrap();
                let close = image.bytes().iter().zip(samples(bar[to])).all(|(a, b)| a.abs_diff(b) <= 1);
                assert!(close, "{:?} became {:?}, not {:?}", bar[from], image.bytes(), bar[to]);
            }
        }
    }
}
