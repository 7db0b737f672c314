//! The tiled, column and bit-packed formats that decoders write. Each is NV12 or P010 with its bytes in
//! another order, and is only ever read.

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

/// Where the bytes of one plane are. A tile is `width` bytes by `height` rows, stored row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Tiles {
    block: usize,
    offset: usize,
    width: usize,
    height: usize,
    /// Bytes to the next tile on the right.
    across: usize,
    /// Bytes to the next tile below.
    down: usize,
}

impl Tiles {
    /// Copies the start of one row. `None` if that reaches outside the block.
    fn read_row(&self, block: &[u8], row: usize, out: &mut [u8]) -> Option<()> {
        let start =
            (row / self.height).checked_mul(self.down)?.checked_add(row % self.height * self.width)?;
        let source = block.get(self.offset..)?.get(start..)?;
        let (whole, rest) = (out.len() / self.width, out.len() % self.width);
        let (out, out_rest) = out.split_at_mut(whole * self.width);
        if rest > 0 {
            out_rest.copy_from_slice(source.get(whole.checked_mul(self.across)?..)?.get(..rest)?);
        }
        // A width that the compiler knows makes each copy one or two instructions.
        match self.width {
            4 => gather(source, self.across, out, 4),
            16 => gather(source, self.across, out, 16),
            32 => gather(source, self.across, out, 32),
            width => gather(source, self.across, out, width),
        }
    }
}

#[inline(always)]
fn gather(source: &[u8], across: usize, out: &mut [u8], width: usize) -> Option<()> {
    let mut pieces = source.chunks(across);
    out.chunks_exact_mut(width).try_for_each(|out| {
        out.copy_from_slice(pieces.next()?.get(..width)?);
        Some(())
    })
}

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
        let mut scratch = Scratch::default();
        let copied = self.planes.iter().enumerate().try_for_each(|(index, tiles)| {
            let mut rows = to.rows_mut(index).zip(top >> index..);
            rows.try_for_each(|(out, row)| {
                self.unpack_row(tiles, blocks[tiles.block], row, left, out, &mut scratch)
            })
        });
        copied.ok_or(outside)
    }

    fn unpack_row(
        &self,
        tiles: &Tiles,
        block: &[u8],
        row: usize,
        left: usize,
        out: &mut [u8],
        scratch: &mut Scratch,
    ) -> Option<()> {
        if self.samples == Samples::Bytes && left == 0 {
            return tiles.read_row(block, row, out);
        }
        let Scratch { packed, words } = scratch;
        let ((samples, bytes), sample_size) =
            (self.samples.group(), if self.samples == Samples::Bytes { 1 } else { 2 });
        let groups = (left + out.len() / sample_size).div_ceil(samples);
        packed.resize(groups * bytes, 0);
        tiles.read_row(block, row, packed)?;
        words.resize(groups * samples * 2, 0);
        match self.samples {
            Samples::Bytes => std::mem::swap(packed, words),
            Samples::FourInFive => widen::<5, 8>(packed, words),
            Samples::ThreeInFour => widen::<4, 6>(packed, words),
        }
        out.copy_from_slice(words.get(left * sample_size..)?.get(..out.len())?);
        Some(())
    }
}

#[derive(Default)]
struct Scratch {
    packed: Vec<u8>,
    words: Vec<u8>,
}

fn unpacked(samples: Samples) -> PixelFormat {
    if samples == Samples::Bytes {
        PixelFormat::Nv12
    } else {
        PixelFormat::P010
    }
}

/// Moves each 10-bit sample of groups of `FROM` bytes to the top of a 16-bit word, in groups of `TO` bytes.
fn widen<const FROM: usize, const TO: usize>(packed: &[u8], words: &mut [u8]) {
    for (group, out) in packed.chunks_exact(FROM).zip(words.chunks_exact_mut(TO)) {
        let mut bytes = [0; 8];
        bytes[..FROM].copy_from_slice(group);
        let bits = u64::from_le_bytes(bytes);
        let spread =
            (0..4).fold(0, |spread, index| spread | (bits >> (10 * index) & 0x3ff) << (16 * index + 6));
        out.copy_from_slice(&u64::to_le_bytes(spread)[..TO]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v4l2::PlaneFormat;

    fn packing(fourcc: &[u8; 4], stride: u32, size: Size) -> Packing {
        let planes = vec![PlaneFormat { stride, length: 0 }];
        Packing::from_v4l2(&PixFormat { planes, ..PixFormat::new(Fourcc::new(fourcc), size) }).unwrap()
    }

    fn copy(packing: &Packing, memory: &[u8], rect: Rect, format: PixelFormat) -> Result<Vec<u8>> {
        let mut image = Image::default();
        packing.copy([memory, &[]], rect, &mut image.reshape(format, rect.size)?)?;
        Ok(image.bytes().to_vec())
    }

    #[test]
    fn a_crop_across_two_tiles_comes_out_in_rows() {
        let (packing, memory) = (packing(b"VT12", 8, Size::new(8, 4)), (0..64).collect::<Vec<u8>>());
        let rect = Rect { left: 2, top: 2, size: Size::new(4, 2) };
        assert_eq!(
            copy(&packing, &memory, rect, PixelFormat::Nv12).unwrap(),
            [10, 11, 24, 25, 14, 15, 28, 29, 38, 39, 52, 53]
        );
        assert_eq!(copy(&packing, &memory, rect, PixelFormat::I420).unwrap()[8..], [38, 52, 39, 53]);
        assert!(copy(&packing, &memory[..53], rect, PixelFormat::Nv12).is_err());
    }

    #[test]
    fn ten_bit_samples_move_to_the_top_of_their_words() {
        let bits = (1u64 | 0x3ff << 10 | 0x200 << 20 | 0x155 << 30).to_le_bytes();
        let size = Size::new(4, 1);
        let words =
            copy(&packing(b"NV15", 5, size), &bits[..5].repeat(2), size.into(), PixelFormat::P010).unwrap();
        assert_eq!(words[..8], [0x40, 0, 0xc0, 0xff, 0, 0x80, 0x40, 0x55]);
        let words =
            copy(&packing(b"NC30", 2, size), &bits[..4].repeat(64), size.into(), PixelFormat::P010).unwrap();
        assert_eq!(words[..8], [0x40, 0, 0xc0, 0xff, 0, 0x80, 0x40, 0]);
    }
}
