//! The pixel formats, and the shape of each one's planes.

use super::Size;

/// How the samples of a picture are arranged. The planes are named in the order that a view lists them,
/// whatever their order in memory: YV12 is [`I420`](Self::I420) with its chroma planes swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelFormat {
    /// 4:2:0 in three planes: Y, Cb, Cr.
    I420,
    /// 4:2:0 in two planes: Y, then Cb and Cr in turn.
    Nv12,
    /// 4:2:0 in two planes: Y, then Cr and Cb in turn.
    Nv21,
    /// As NV12, with each sample in the top 10 bits of a little-endian 16-bit word.
    P010,
    /// 4:2:2 in one plane: Y, Cb, Y, Cr.
    Yuyv,
    /// 4:2:2 in one plane: Cb, Y, Cr, Y.
    Uyvy,
    /// Luma alone.
    Grey,
    /// The bytes red, green and blue.
    Rgb,
    /// The bytes blue, green and red.
    Bgr,
    /// A little-endian word of 5 bits of red at the top, 6 of green and 5 of blue.
    Rgb565,
    /// The bytes red, green, blue and alpha or padding.
    Rgba,
    /// The bytes blue, green, red and alpha or padding.
    Bgra,
}

/// One plane's shape: each cell is `bytes` long and stands for `columns` by `rows` pixels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub bytes: usize,
    pub columns: u32,
    pub rows: u32,
}

impl Cell {
    /// The bytes in one row of a picture of `size`, and the number of rows.
    pub fn extent(self, size: Size) -> (usize, usize) {
        let cells = size.width.div_ceil(self.columns) as usize;
        (cells.saturating_mul(self.bytes), size.height.div_ceil(self.rows) as usize)
    }
}

impl PixelFormat {
    pub(super) fn cells(self) -> &'static [Cell] {
        const LUMA: Cell = Cell { bytes: 1, columns: 1, rows: 1 };
        const CHROMA: Cell = Cell { bytes: 1, columns: 2, rows: 2 };
        const CHROMA_PAIR: Cell = Cell { bytes: 2, columns: 2, rows: 2 };
        match self {
            Self::I420 => &[LUMA, CHROMA, CHROMA],
            Self::Nv12 | Self::Nv21 => &[LUMA, CHROMA_PAIR],
            Self::P010 => &[Cell { bytes: 2, ..LUMA }, Cell { bytes: 4, ..CHROMA_PAIR }],
            Self::Yuyv | Self::Uyvy => &[Cell { bytes: 4, columns: 2, rows: 1 }],
            Self::Grey => &[LUMA],
            Self::Rgb565 => &[Cell { bytes: 2, ..LUMA }],
            Self::Rgb | Self::Bgr => &[Cell { bytes: 3, ..LUMA }],
            Self::Rgba | Self::Bgra => &[Cell { bytes: 4, columns: 1, rows: 1 }],
        }
    }

    /// Whether it is one of the 8-bit 4:2:0 formats.
    pub fn is_yuv420(self) -> bool {
        matches!(self, Self::I420 | Self::Nv12 | Self::Nv21)
    }

    /// Whether it holds red, green and blue.
    pub fn is_rgb(self) -> bool {
        matches!(self, Self::Rgba | Self::Bgra | Self::Rgb | Self::Bgr | Self::Rgb565)
    }
}
