//! The codes of a media bus, and the pixel formats in which a receiver stores them.

use v4l2_hal::v4l2::Fourcc;

use crate::sys::kernel::*;

/// For each depth: its codes, its plain formats and its packed ones, each as RGGB, GRBG, GBRG and BGGR. So
/// the low bit of an index is the column of red, and the high one its row.
type Depth = (u32, [u32; 4], [&'static [u8; 4]; 4], Option<[&'static [u8; 4]; 4]>);
#[rustfmt::skip]
const DEPTHS: [Depth; 3] = [
    (8, [MEDIA_BUS_FMT_SRGGB8_1X8, MEDIA_BUS_FMT_SGRBG8_1X8, MEDIA_BUS_FMT_SGBRG8_1X8, MEDIA_BUS_FMT_SBGGR8_1X8],
        [b"RGGB", b"GRBG", b"GBRG", b"BA81"], None),
    (10, [MEDIA_BUS_FMT_SRGGB10_1X10, MEDIA_BUS_FMT_SGRBG10_1X10, MEDIA_BUS_FMT_SGBRG10_1X10,
          MEDIA_BUS_FMT_SBGGR10_1X10],
        [b"RG10", b"BA10", b"GB10", b"BG10"], Some([b"pRAA", b"pgAA", b"pGAA", b"pBAA"])),
    (12, [MEDIA_BUS_FMT_SRGGB12_1X12, MEDIA_BUS_FMT_SGRBG12_1X12, MEDIA_BUS_FMT_SGBRG12_1X12,
          MEDIA_BUS_FMT_SBGGR12_1X12],
        [b"RG12", b"BA12", b"GB12", b"BG12"], Some([b"pRCC", b"pgCC", b"pGCC", b"pBCC"])),
];
const FINISHED: [(u32, &[u8; 4]); 3] = [
    (MEDIA_BUS_FMT_YUYV8_1X16, b"YUYV"),
    (MEDIA_BUS_FMT_UYVY8_1X16, b"UYVY"),
    (MEDIA_BUS_FMT_RGB888_1X24, b"RGB3"),
];

/// A raw pixel format.
#[derive(Clone, Copy)]
pub struct Bayer {
    code: u32,
    order: usize,
    pub bits: u32,
    packed: bool,
}

impl Bayer {
    pub fn of(fourcc: Fourcc) -> Option<Self> {
        DEPTHS.iter().find_map(|&(bits, codes, plain, packed)| {
            let index =
                plain.iter().chain(packed.iter().flatten()).position(|name| Fourcc::new(name) == fourcc)?;
            Some(Self { code: codes[index % 4], order: index % 4, bits, packed: index >= 4 })
        })
    }

    /// Which of red, green and blue the even and the odd columns of a row see.
    pub fn colours(self, row: usize) -> [usize; 2] {
        [0, 1].map(|column| (column ^ (self.order & 1)) + ((row & 1) ^ (self.order >> 1)))
    }

    /// The bytes of four samples.
    pub fn group_bytes(self) -> usize {
        if self.packed || self.bits == 8 {
            self.bits as usize / 2
        } else {
            8
        }
    }

    /// Four samples in memory, as the first [`Self::group_bytes`] of a little-endian number.
    pub fn pack(self, samples: [u16; 4]) -> u64 {
        let [a, b, c, d] = [samples[0] as u64, samples[1] as u64, samples[2] as u64, samples[3] as u64];
        match (self.bits, self.packed) {
            (8, _) => a | b << 8 | c << 16 | d << 24,
            (_, false) => a | b << 16 | c << 32 | d << 48,
            (10, _) => {
                let low = a & 3 | (b & 3) << 2 | (c & 3) << 4 | (d & 3) << 6;
                a >> 2 | (b >> 2) << 8 | (c >> 2) << 16 | (d >> 2) << 24 | low << 32
            }
            _ => {
                let pair = |a: u64, b: u64| a >> 4 | (b >> 4) << 8 | (a & 15) << 16 | (b & 15) << 20;
                pair(a, b) | pair(c, d) << 24
            }
        }
    }
}

pub fn is_stored_as(code: u32, fourcc: Fourcc) -> bool {
    Bayer::of(fourcc).is_some_and(|bayer| bayer.code == code)
        || FINISHED.iter().any(|row| (row.0, Fourcc::new(row.1)) == (code, fourcc))
}

/// The code of an array that is read backwards along its rows, its columns, or both.
pub fn reversed(code: u32, [across, down]: [bool; 2]) -> u32 {
    let change = usize::from(across) | usize::from(down) << 1;
    let other = |depth: &Depth| Some(depth.1[depth.1.iter().position(|&it| it == code)? ^ change]);
    DEPTHS.iter().find_map(other).unwrap_or(code)
}
