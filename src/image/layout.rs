//! Where the planes of a picture lie in memory, and how V4L2's formats say so.

use super::{PixelFormat, Size};
use crate::v4l2::{Fourcc, PixFormat};

/// Where one plane lies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Plane {
    /// Which block of memory holds it: zero, unless the planes are separate allocations.
    pub block: usize,
    /// Bytes from the start of that block to its first row.
    pub offset: usize,
    /// Bytes from one row to the next.
    pub stride: usize,
}

/// A claim about memory, from a driver or from gralloc. Making a picture of it checks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The arrangement of the samples.
    pub format: PixelFormat,
    /// The size in pixels.
    pub size: Size,
    /// The planes in the format's order. Those that it does not have are zero.
    pub planes: [Plane; 3],
}

/// The order of a V4L2 format's chroma planes in memory.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    Listed,
    CrFirst,
}

/// The V4L2 formats that can be read and written, the most wanted first.
const V4L2_FORMATS: &[(Fourcc, PixelFormat, Order)] = &[
    (Fourcc::new(b"NV12"), PixelFormat::Nv12, Order::Listed),
    (Fourcc::new(b"NM12"), PixelFormat::Nv12, Order::Listed),
    (Fourcc::new(b"YU12"), PixelFormat::I420, Order::Listed),
    (Fourcc::new(b"YM12"), PixelFormat::I420, Order::Listed),
    (Fourcc::new(b"NV21"), PixelFormat::Nv21, Order::Listed),
    (Fourcc::new(b"NM21"), PixelFormat::Nv21, Order::Listed),
    (Fourcc::new(b"YV12"), PixelFormat::I420, Order::CrFirst),
    (Fourcc::new(b"YM21"), PixelFormat::I420, Order::CrFirst),
    (Fourcc::new(b"P010"), PixelFormat::P010, Order::Listed),
    (Fourcc::new(b"YUYV"), PixelFormat::Yuyv, Order::Listed),
    (Fourcc::new(b"UYVY"), PixelFormat::Uyvy, Order::Listed),
    (Fourcc::new(b"AB24"), PixelFormat::Rgba, Order::Listed),
    (Fourcc::new(b"XB24"), PixelFormat::Rgba, Order::Listed),
    (Fourcc::new(b"AR24"), PixelFormat::Bgra, Order::Listed),
    (Fourcc::new(b"XR24"), PixelFormat::Bgra, Order::Listed),
    (Fourcc::new(b"BGR4"), PixelFormat::Bgra, Order::Listed),
    (Fourcc::new(b"RGB3"), PixelFormat::Rgb, Order::Listed),
    (Fourcc::new(b"BGR3"), PixelFormat::Bgr, Order::Listed),
    (Fourcc::new(b"RGBP"), PixelFormat::Rgb565, Order::Listed),
    (Fourcc::new(b"GREY"), PixelFormat::Grey, Order::Listed),
];

/// The V4L2 formats that are only ever passed on to an encoder. Those that ignore alpha come first.
const RGB_FORMATS: &[(Fourcc, PixelFormat, Order)] = &[
    (Fourcc::new(b"XB24"), PixelFormat::Rgba, Order::Listed),
    (Fourcc::new(b"AB24"), PixelFormat::Rgba, Order::Listed),
    (Fourcc::new(b"XR24"), PixelFormat::Bgra, Order::Listed),
    (Fourcc::new(b"BGR4"), PixelFormat::Bgra, Order::Listed),
    (Fourcc::new(b"AR24"), PixelFormat::Bgra, Order::Listed),
];

impl PixelFormat {
    /// The format behind a V4L2 code.
    pub fn from_fourcc(fourcc: Fourcc) -> Option<Self> {
        V4L2_FORMATS.iter().find(|row| row.0 == fourcc).map(|row| row.1)
    }

    /// Every V4L2 code of YCbCr that is known, the most wanted first, with its format.
    pub fn fourccs() -> impl Iterator<Item = (Fourcc, Self)> {
        V4L2_FORMATS.iter().map(|row| (row.0, row.1))
    }

    /// The V4L2 codes of RGB, the most wanted first, with their formats.
    pub fn rgb_fourccs() -> impl Iterator<Item = (Fourcc, Self)> {
        RGB_FORMATS.iter().map(|row| (row.0, row.1))
    }

    /// The most wanted 4:2:0 format among those that a codec offers.
    pub fn best_yuv420(offered: &[Fourcc]) -> Option<Fourcc> {
        V4L2_FORMATS.iter().find(|row| row.1.is_yuv420() && offered.contains(&row.0)).map(|row| row.0)
    }
}

impl Layout {
    /// Planes one after the other, with no padding.
    pub fn packed(format: PixelFormat, size: Size) -> Self {
        let mut planes = [Plane::default(); 3];
        let mut offset = 0usize;
        for (plane, cell) in planes.iter_mut().zip(format.cells()) {
            let (stride, rows) = cell.extent(size);
            *plane = Plane { block: 0, offset, stride };
            offset = offset.saturating_add(stride.saturating_mul(rows));
        }
        Self { format, size, planes }
    }

    /// The layout of a V4L2 buffer, if its pixel format is known.
    pub fn from_v4l2(pix: &PixFormat) -> Option<Self> {
        let &(_, format, order) = V4L2_FORMATS.iter().chain(RGB_FORMATS).find(|row| row.0 == pix.fourcc)?;
        let (cells, first) = (format.cells(), pix.planes.first()?);
        let mut planes = [Plane::default(); 3];
        let mut offset = 0usize;
        for (index, (plane, cell)) in planes.iter_mut().zip(cells).enumerate() {
            *plane = if pix.planes.len() > 1 || index == 0 {
                Plane { block: index, offset: 0, stride: pix.planes.get(index)?.stride as usize }
            } else {
                // In one block, each plane's stride follows from the first one's.
                let columns = first.stride as usize / cells[0].bytes * cells[0].columns as usize;
                let stride = columns.div_ceil(cell.columns as usize).checked_mul(cell.bytes)?;
                Plane { block: 0, offset, stride }
            };
            offset = offset.checked_add(plane.stride.checked_mul(cell.extent(pix.size).1)?)?;
        }
        if order == Order::CrFirst {
            planes.swap(1, 2);
        }
        Some(Self { format, size: pix.size, planes })
    }

    /// How long its first block must be.
    pub(crate) fn first_length(&self) -> Option<usize> {
        self.ends()
            .try_fold(0, |most, end| end.map(|(block, end)| if block == 0 { end.max(most) } else { most }))
    }

    /// Where each plane's last row ends, with the block that it is in. `None` if rows would overlap or
    /// the numbers are beyond what libyuv can address.
    pub(super) fn ends(&self) -> impl Iterator<Item = Option<(usize, usize)>> + '_ {
        self.planes.iter().zip(self.format.cells()).map(|(plane, cell)| {
            let (row, rows) = cell.extent(self.size);
            let length = plane.stride.checked_mul(rows.checked_sub(1)?)?.checked_add(row)?;
            let sound = row > 0 && row <= plane.stride && length.max(plane.stride) <= i32::MAX as usize;
            sound.then_some((plane.block, plane.offset.checked_add(length)?))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v4l2::PlaneFormat;

    fn planes(fourcc: &[u8; 4], strides: &[u32]) -> [(usize, usize, usize); 3] {
        let planes = strides.iter().map(|&stride| PlaneFormat { stride, length: 0 }).collect();
        let pix = PixFormat { planes, ..PixFormat::new(Fourcc::new(fourcc), Size::new(100, 50)) };
        Layout::from_v4l2(&pix).unwrap().planes.map(|plane| (plane.block, plane.offset, plane.stride))
    }

    #[test]
    fn planes_follow_the_stride_and_the_padded_height() {
        assert_eq!(planes(b"NV12", &[128]), [(0, 0, 128), (0, 6400, 128), (0, 0, 0)]);
        assert_eq!(planes(b"YU12", &[128]), [(0, 0, 128), (0, 6400, 64), (0, 8000, 64)]);
        assert_eq!(planes(b"YV12", &[128]), [(0, 0, 128), (0, 8000, 64), (0, 6400, 64)]);
        assert_eq!(planes(b"YM21", &[128, 80, 96]), [(0, 0, 128), (2, 0, 96), (1, 0, 80)]);
        assert_eq!(planes(b"YUYV", &[208])[0], (0, 0, 208));
        assert_eq!(planes(b"RGB3", &[320])[0], (0, 0, 320));
    }
}
