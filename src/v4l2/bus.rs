//! What travels between the pads of a media graph, and the pixel formats that it becomes in memory.

use super::{BusCode, Fourcc};

/// A raw sensor's pixel format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bayer {
    /// The column and the row of red in each cell of 2 by 2. Blue is opposite it.
    pub red: [usize; 2],
    /// Bits in a sample: 8, 10 or 12.
    pub bits: u32,
    /// Whether the low bits of neighbouring samples share a byte, as on a CSI-2 bus. Otherwise a sample of
    /// more than 8 bits is a little-endian word.
    pub packed: bool,
}

const RGGB: [usize; 2] = [0, 0];
const GRBG: [usize; 2] = [1, 0];
const GBRG: [usize; 2] = [0, 1];
const BGGR: [usize; 2] = [1, 1];

type Formats = &'static [&'static [u8; 4]];

/// Each `MEDIA_BUS_FMT_S*` with its order, its bits and its formats. The packed one is first: it is less to
/// read from memory that may not be cached.
const BAYER: [(u32, [usize; 2], u32, Formats); 12] = [
    (0x3014, RGGB, 8, &[b"RGGB"]),
    (0x3002, GRBG, 8, &[b"GRBG"]),
    (0x3013, GBRG, 8, &[b"GBRG"]),
    (0x3001, BGGR, 8, &[b"BA81"]),
    (0x300f, RGGB, 10, &[b"pRAA", b"RG10"]),
    (0x300a, GRBG, 10, &[b"pgAA", b"BA10"]),
    (0x300e, GBRG, 10, &[b"pGAA", b"GB10"]),
    (0x3007, BGGR, 10, &[b"pBAA", b"BG10"]),
    (0x3012, RGGB, 12, &[b"pRCC", b"RG12"]),
    (0x3011, GRBG, 12, &[b"pgCC", b"BA12"]),
    (0x3010, GBRG, 12, &[b"pGCC", b"GB12"]),
    (0x3008, BGGR, 12, &[b"pBCC", b"BG12"]),
];

/// The codes of finished pictures, the most wanted first, with their formats.
const FINISHED: [(u32, Formats); 8] = [
    (0x200f, &[b"NV12", b"UYVY"]), // UYVY8_1X16
    (0x2011, &[b"NV12", b"YUYV"]), // YUYV8_1X16
    (0x2006, &[b"NV12", b"UYVY"]), // UYVY8_2X8
    (0x2008, &[b"NV12", b"YUYV"]), // YUYV8_2X8
    (0x100a, &[b"RGB3", b"BGR3"]), // RGB888_1X24
    (0x1013, &[b"BGR3", b"RGB3"]), // BGR888_1X24
    (0x1017, &[b"RGBP"]),          // RGB565_1X16
    (0x1008, &[b"RGBP"]),          // RGB565_2X8_LE
];

impl BusCode {
    /// The codes of finished pictures that can be used, the most wanted first.
    pub fn finished() -> impl Iterator<Item = Self> {
        FINISHED.iter().map(|row| Self(row.0))
    }

    /// Whether it is one of the YCbCr codes.
    pub fn is_yuv(self) -> bool {
        self.0 >> 12 == 2
    }

    /// The bits in a sample, if it is a Bayer code that can be used.
    pub fn bayer_bits(self) -> Option<u32> {
        BAYER.iter().find(|row| row.0 == self.0).map(|row| row.2)
    }

    /// The formats in which a capture node may store it, the most wanted first.
    pub fn fourccs(self) -> impl Iterator<Item = Fourcc> {
        let mut all = BAYER.iter().map(|row| (row.0, row.3)).chain(FINISHED);
        all.find(|row| row.0 == self.0).into_iter().flat_map(|row| row.1).map(|name| Fourcc::new(name))
    }
}

impl Bayer {
    /// Every raw format that is known.
    pub fn all() -> impl Iterator<Item = (Fourcc, Self)> {
        BAYER.iter().flat_map(|&(_, red, bits, names)| {
            names.iter().map(move |name| (Fourcc::new(name), Self { red, bits, packed: name[0] == b'p' }))
        })
    }

    /// The raw format behind a V4L2 code.
    pub fn of(fourcc: Fourcc) -> Option<Self> {
        Self::all().find(|row| row.0 == fourcc).map(|row| row.1)
    }
}
