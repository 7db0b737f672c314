//! The pixel formats that only decoders write: 10 bits, tiles and columns. Each is 4:2:0, with a plane of
//! luma and a plane of Cb and Cr in turn.

use v4l2_hal::v4l2::{Fourcc, Size};

use crate::v4l2::{Format, PlaneFormat};

/// How the samples of a row become bytes. Numbers are little-endian.
#[derive(Clone, Copy)]
enum Packing {
    Byte,
    /// In the high bits of a 16-bit word.
    Word,
    /// So many samples of 10 bits in so many bytes, the first in the lowest bits.
    Group(u32, u32),
}

/// Where the bytes of a row go.
#[derive(Clone, Copy)]
enum Order {
    /// Tiles from left to right and from top to bottom. Their width, and their height in luma and in chroma.
    Tiles(u32, [u32; 2]),
    /// Columns from left to right, each with its luma and then its chroma. `bytesperline` is the number of
    /// rows in one.
    Columns,
}

const ROWS: Order = Order::Tiles(1, [1, 1]);
const COLUMN_BYTES: u32 = 128;

pub struct Storage {
    fourcc: &'static [u8; 4],
    pub description: &'static str,
    packing: Packing,
    order: Order,
    /// Each plane is a piece of memory of its own.
    separate: bool,
}

const fn row(
    fourcc: &'static [u8; 4],
    description: &'static str,
    packing: Packing,
    order: Order,
    separate: bool,
) -> Storage {
    Storage { fourcc, description, packing, order, separate }
}

static STORAGES: [Storage; 7] = [
    row(b"P010", "10-bit Y/UV 4:2:0", Packing::Word, ROWS, false),
    row(b"NV15", "10-bit Y/UV 4:2:0 (Packed)", Packing::Group(4, 5), ROWS, false),
    row(b"VT12", "Y/UV 4:2:0 (4x4 Linear)", Packing::Byte, Order::Tiles(4, [4, 4]), false),
    row(b"ST12", "Y/UV 4:2:0 (32x32 Linear)", Packing::Byte, Order::Tiles(32, [32, 32]), false),
    row(b"MM21", "Mediatek 8-bit Block Format", Packing::Byte, Order::Tiles(16, [32, 16]), true),
    row(b"NC12", "Y/CbCr 4:2:0 (128b cols)", Packing::Byte, Order::Columns, false),
    row(b"NC30", "10-bit Y/CbCr 4:2:0 (128b cols)", Packing::Group(3, 4), Order::Columns, false),
];

pub fn find(fourcc: Fourcc) -> Option<&'static Storage> {
    STORAGES.iter().find(|storage| Fourcc::new(storage.fourcc) == fourcc)
}

impl Packing {
    fn length(self, samples: u32) -> u32 {
        match self {
            Self::Byte => samples,
            Self::Word => 2 * samples,
            Self::Group(count, bytes) => samples.div_ceil(count) * bytes,
        }
    }

    fn pack(self, samples: &[u16]) -> Vec<u8> {
        let join = |group: &[u16]| group.iter().rev().fold(0, |bits, &sample| bits << 10 | u64::from(sample));
        match self {
            Self::Byte => samples.iter().map(|sample| (sample >> 2) as u8).collect(),
            Self::Word => samples.iter().flat_map(|sample| (sample << 6).to_le_bytes()).collect(),
            Self::Group(count, bytes) => samples
                .chunks(count as usize)
                .flat_map(|group| join(group).to_le_bytes().into_iter().take(bytes as usize))
                .collect(),
        }
    }
}

impl Storage {
    pub fn depth(&self) -> u32 {
        if matches!(self.packing, Packing::Byte) {
            8
        } else {
            10
        }
    }

    /// The padded size and the planes of a picture. `pad` gives the driver's stride for a tight one.
    pub fn planes(&self, size: Size, pad: impl Fn(u32) -> u32) -> (Size, Vec<PlaneFormat>) {
        let tight = self.packing.length(size.width.next_multiple_of(2));
        let Order::Tiles(width, [luma, chroma]) = self.order else {
            let stride = size.height + size.height.div_ceil(2);
            return (
                size,
                vec![PlaneFormat { stride, length: stride * tight.next_multiple_of(COLUMN_BYTES) }],
            );
        };
        let (stride, height) = (pad(tight).next_multiple_of(width), size.height.next_multiple_of(luma));
        let chroma_rows = height.div_ceil(2).next_multiple_of(chroma);
        let rows = if self.separate { vec![height, chroma_rows] } else { vec![height + chroma_rows] };
        let planes = rows.into_iter().map(|rows| PlaneFormat { stride, length: stride * rows });
        (Size::new(size.width, height), planes.collect())
    }

    /// Writes one row of 10-bit samples.
    pub fn write_row(
        &self,
        format: &Format,
        planes: &mut [&mut [u8]],
        is_chroma: bool,
        row: usize,
        samples: &[u16],
    ) {
        let (stride, bytes) = (format.first_plane().stride as usize, self.packing.pack(samples));
        let rows_before = if is_chroma && !self.separate { format.size.height as usize } else { 0 };
        // The row is cut into runs of `width` bytes, which lie `step` apart.
        let (start, width, step) = match self.order {
            Order::Tiles(_, [1, 1]) => ((rows_before + row) * stride, stride, stride),
            Order::Tiles(width, heights) => {
                let (width, height) = (width as usize, heights[usize::from(is_chroma)] as usize);
                ((rows_before + row - row % height) * stride + row % height * width, width, width * height)
            }
            Order::Columns => {
                let width = COLUMN_BYTES as usize;
                ((rows_before + row) * width, width, width * stride)
            }
        };
        let plane = &mut planes[usize::from(is_chroma && self.separate)][start..];
        for (index, run) in bytes.chunks(width).enumerate() {
            plane[index * step..][..run.len()].copy_from_slice(run);
        }
    }
}
