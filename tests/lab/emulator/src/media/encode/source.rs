//! Reading the pictures that an encoder is given: any YCbCr format, or RGB, which it converts itself.

use v4l2_hal::v4l2::{Fourcc, Rect};

use crate::media::av::Frame;
use crate::media::colour::CodePoints;
use crate::media::formats::Layout;
use crate::refusal::Result;
use crate::v4l2::Format;

/// The formats of four bytes a pixel, with the place of red and of blue.
const RGB: [(&[u8; 4], [usize; 2]); 2] = [(b"AB24", [0, 2]), (b"BGR4", [2, 0])];

pub enum Source {
    Yuv(Layout),
    Rgb { stride: usize, red: usize, blue: usize, colour: CodePoints },
}

impl Source {
    pub fn of(format: &Format) -> Result<Self> {
        match RGB.iter().find(|(letters, _)| Fourcc::new(letters) == format.fourcc) {
            Some(&(_, [red, blue])) => {
                let stride = format.first_plane().stride as usize;
                Ok(Self::Rgb { stride, red, blue, colour: format.colorimetry.into() })
            }
            None => Layout::of(format).map(Self::Yuv),
        }
    }

    /// A copy of the `crop` of a picture, which has even edges.
    pub fn read(&self, planes: &[&mut [u8]], crop: Rect) -> Result<Frame> {
        let [left, top] = [crop.left, crop.top].map(|edge| edge as usize);
        Frame::filled(crop.size, |component, row, samples| {
            let shift = component.min(1);
            match self {
                Self::Yuv(layout) => {
                    let row = layout.rows_for_420(component, (top >> shift) + row).start;
                    layout.components[component].read_row(planes, row, left >> shift, samples);
                }
                Self::Rgb { stride, red, blue, colour } => {
                    let ([r, g, b], offset) = weights(colour, component);
                    let pixels = planes[0][(top + (row << shift)) * stride + 4 * left..].chunks(4 << shift);
                    for (sample, pixel) in samples.iter_mut().zip(pixels) {
                        let sum = r * f32::from(pixel[*red])
                            + g * f32::from(pixel[1])
                            + b * f32::from(pixel[*blue]);
                        *sample = (sum + offset + 0.5) as u8;
                    }
                }
            }
        })
    }
}

/// The weights of red, green and blue in Y', Cb or Cr, and its offset (ITU-T H.273, table 4).
fn weights(colour: &CodePoints, component: usize) -> ([f32; 3], f32) {
    let (kr, kb) = match colour.matrix {
        1 => (0.2126, 0.0722),
        9 => (0.2627, 0.0593),
        _ => (0.299, 0.114),
    };
    let kg = 1.0 - kr - kb;
    let (weights, divisor, span, offset) = match component {
        0 => ([kr, kg, kb], 1.0, 219.0, if colour.full_range { 0.0 } else { 16.0 }),
        1 => ([-kr, -kg, 1.0 - kb], 2.0 * (1.0 - kb), 224.0, 128.0),
        _ => ([1.0 - kr, -kg, -kb], 2.0 * (1.0 - kr), 224.0, 128.0),
    };
    let scale = if colour.full_range { 1.0 } else { span / 255.0 };
    (weights.map(|weight| weight / divisor * scale), offset)
}
