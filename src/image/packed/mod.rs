//! The tiled, column and bit-packed formats that decoders write. Each is NV12 or P010 with its bytes in
//! another order, and is only ever read.
//!
//! `plane` finds the rows, `gather` copies them out of tiles, and `words` widens 10-bit samples.

mod gather;
mod plane;
#[cfg(test)]
mod tests;
mod words;

use plane::{Plane, Tiles};

use super::{convert, Error, Image, PictureMut, PixelFormat, Rect, Result, Size};
use crate::v4l2::{Fourcc, PixFormat};

/// How samples are packed along a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Samples {
    Bytes,
    /// Four 10-bit samples in five bytes, the lowest bits first.
    FourInFive,
    /// Three 10-bit samples in the low 30 bits of a little-endian word.
    ThreeInFour,
}

impl Samples {
    /// The samples and the bytes of one group.
    fn group(self) -> (usize, usize) {
        match self {
            Self::Bytes => (1, 1),
            Self::FourInFive => (4, 5),
            Self::ThreeInFour => (3, 4),
        }
    }
}

/// How the bytes of a plane are ordered.
#[derive(Clone, Copy)]
enum Order {
    Rows,
    /// Tiles from left to right, then down: their width in bytes, and their rows of luma and of chroma.
    Tiles(usize, [usize; 2]),
    /// Columns of this many bytes, each with its luma and then its chroma. The format's stride is then
    /// the height of a column.
    Columns(usize),
}

/// The most wanted first.
const FORMATS: [(Fourcc, Samples, Order); 6] = [
    (Fourcc::new(b"NC12"), Samples::Bytes, Order::Columns(128)),
    (Fourcc::new(b"ST12"), Samples::Bytes, Order::Tiles(32, [32, 32])),
    (Fourcc::new(b"MM21"), Samples::Bytes, Order::Tiles(16, [32, 16])),
    (Fourcc::new(b"VT12"), Samples::Bytes, Order::Tiles(4, [4, 4])),
    (Fourcc::new(b"NV15"), Samples::FourInFive, Order::Rows),
    (Fourcc::new(b"NC30"), Samples::ThreeInFour, Order::Columns(128)),
];

/// Rows that are unpacked at a time on the way to another format: few enough to stay in the cache.
const BAND: u32 = 32;

/// The layout of a buffer in one of these formats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packing {
    samples: Samples,
    size: Size,
    /// Luma, then interleaved chroma.
    planes: [Tiles; 2],
}

impl Packing {
    /// Each of these formats, with the one that it unpacks to.
    pub(super) fn formats() -> impl Iterator<Item = (Fourcc, PixelFormat)> {
        FORMATS.into_iter().map(|(fourcc, samples, _)| (fourcc, unpacked(samples)))
    }

    pub(super) fn from_v4l2(pix: &PixFormat) -> Option<Self> {
        let (_, samples, order) = FORMATS.into_iter().find(|row| row.0 == pix.fourcc)?;
        let rows = pix.size.height as usize;
        let plane = |index: usize| {
            let block = index.min(pix.planes.len().checked_sub(1)?);
            let stride = Some(pix.planes[block].stride as usize).filter(|&stride| stride > 0)?;
            let (width, height, across, down, luma_length) = match order {
                Order::Rows => (stride, 1, stride, stride, stride.checked_mul(rows)?),
                Order::Tiles(width, heights) => {
                    let (height, luma_rows) = (heights[index], rows.checked_next_multiple_of(heights[0])?);
                    (
                        width,
                        height,
                        width * height,
                        stride.checked_mul(height)?,
                        stride.checked_mul(luma_rows)?,
                    )
                }
                Order::Columns(width) => {
                    (width, stride, width.checked_mul(stride)?, 0, width.checked_mul(rows)?)
                }
            };
            Some(Tiles {
                block,
                offset: if index > block { luma_length } else { 0 },
                width,
                height,
                across,
                down,
            })
        };
        Some(Self { samples, size: pix.size, planes: [plane(0)?, plane(1)?] })
    }

    /// NV12 or P010.
    pub(super) fn unpacked(&self) -> PixelFormat {
        unpacked(self.samples)
    }

    /// Fills `to`, which is any 4:2:0 format, from the part of `blocks` whose corner is `rect`'s.
    pub(super) fn copy(&self, blocks: [&[u8]; 2], rect: Rect, to: &mut PictureMut<'_>) -> Result<()> {
        if !rect.fits(self.size) {
            return Err(Error::OutOfBounds { format: self.unpacked(), size: rect.size });
        } else if rect.size != to.size() {
            return Err(Error::SizeMismatch(rect.size, to.size()));
        } else if to.format() == self.unpacked() {
            return self.unpack(blocks, rect.left, rect.top, to);
        }
        let mut scratch = Image::default();
        for top in (0..rect.size.height).step_by(BAND as usize) {
            let size = Size::new(rect.size.width, BAND.min(rect.size.height - top));
            let mut band = scratch.reshape(self.unpacked(), size)?;
            self.unpack(blocks, rect.left, rect.top + top, &mut band)?;
            convert(&band.as_picture(), &mut to.reborrow().crop(Rect { left: 0, top, size })?)?;
        }
        Ok(())
    }

    fn unpack(&self, blocks: [&[u8]; 2], left: u32, top: u32, to: &mut PictureMut<'_>) -> Result<()> {
        let outside = Error::OutOfBounds { format: to.format(), size: self.size };
        // As in any crop, the corner moves back to a chroma sample.
        let (left, top) = (left as usize & !1, top as usize & !1);
        let copied = self.planes.iter().enumerate().try_for_each(|(index, tiles)| {
            let plane = Plane { samples: self.samples, tiles, block: blocks[tiles.block] };
            plane.unpack(left, top >> index, to.rows_mut(index))
        });
        copied.ok_or(outside)
    }
}

fn unpacked(samples: Samples) -> PixelFormat {
    if samples == Samples::Bytes {
        PixelFormat::Nv12
    } else {
        PixelFormat::P010
    }
}
