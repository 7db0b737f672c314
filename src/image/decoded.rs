//! A decoder's buffers, whether their pixels lie in plain rows or are [packed](super::packed).

use super::packed::Packing;
use super::{convert, Layout, Picture, PictureMut, PixelFormat, Rect, Result};
use crate::v4l2::{Fourcc, PixFormat};

/// How a decoder's buffer holds its picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// In rows.
    Linear(Layout),
    /// In tiles, columns or groups of bits.
    Packed(Packing),
}

impl Storage {
    /// Every 4:2:0 format that can be read, the most wanted first, and whether it has 10 bits.
    pub fn formats() -> impl Iterator<Item = (Fourcc, bool)> {
        let all = PixelFormat::fourccs().chain(Packing::formats());
        all.filter(|(_, format)| format.is_yuv420() || *format == PixelFormat::P010)
            .map(|(fourcc, format)| (fourcc, format == PixelFormat::P010))
    }

    /// The most wanted of the formats that a decoder offers: of the wanted depth if it has one.
    pub fn choose(offered: &[Fourcc], ten_bit: bool) -> Option<Fourcc> {
        let usable = Self::formats().filter(|(fourcc, _)| offered.contains(fourcc));
        usable.min_by_key(|&(_, deep)| deep != ten_bit).map(|(fourcc, _)| fourcc)
    }

    /// The storage of a V4L2 buffer, if its format is known.
    pub fn from_v4l2(pix: &PixFormat) -> Option<Self> {
        Layout::from_v4l2(pix).map(Self::Linear).or_else(|| Packing::from_v4l2(pix).map(Self::Packed))
    }

    /// Whether its samples have 10 bits.
    pub fn is_ten_bit(&self) -> bool {
        match self {
            Self::Linear(layout) => layout.format == PixelFormat::P010,
            Self::Packed(packing) => packing.unpacked() == PixelFormat::P010,
        }
    }
}

/// A picture in a decoder's buffer.
#[derive(Clone, Copy, Debug)]
pub struct Decoded<'a> {
    storage: Storage,
    blocks: [&'a [u8]; 3],
}

impl<'a> Decoded<'a> {
    /// A view of the planes of one buffer.
    pub fn new(storage: Storage, planes: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut blocks = [&[][..]; 3];
        blocks.iter_mut().zip(planes).for_each(|(block, plane)| *block = plane);
        Self { storage, blocks }
    }

    /// Whether its samples have 10 bits.
    pub fn is_ten_bit(&self) -> bool {
        self.storage.is_ten_bit()
    }

    /// Copies a part of it to a picture of that part's size: any 8-bit 4:2:0 one, or from 10 bits also P010.
    pub fn copy(&self, part: Rect, to: &mut PictureMut<'_>) -> Result<()> {
        match &self.storage {
            Storage::Linear(layout) => convert(&Picture::new(layout, self.blocks)?.crop(part)?, to),
            Storage::Packed(packing) => packing.copy([self.blocks[0], self.blocks[1]], part, to),
        }
    }
}
