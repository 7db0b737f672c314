//! The videos that sections 5.2 and 5.3 name for each format.

use crate::cdd::limits::Video;
use crate::codec::{Codec, Kind};
use crate::v4l2::Size;

/// When a cell asks for 60 frames a second in place of its own rate.
#[derive(Clone, Copy)]
enum Sixty {
    Never,
    OnTelevision,
    OnTelevisionInHardware,
}

/// One column of a table.
#[derive(Clone, Copy)]
pub struct Cell {
    pub size: Size,
    fps: u32,
    kilobits: u32,
    sixty: Sixty,
}

impl Cell {
    pub(in crate::cdd) fn video(&self, television: bool, hardware: bool) -> Video {
        let is_sixty = match self.sixty {
            Sixty::Never => false,
            Sixty::OnTelevision => television,
            Sixty::OnTelevisionInHardware => television && hardware,
        };
        Video { size: self.size, fps: if is_sixty { 60 } else { self.fps }, bitrate: self.kilobits * 1000 }
    }

    const fn sixty(self, sixty: Sixty) -> Self {
        Self { sixty, ..self }
    }
}

const fn cell(width: u32, height: u32, fps: u32, kilobits: u32) -> Cell {
    Cell { size: Size::new(width, height), fps, kilobits, sixty: Sixty::Never }
}

pub const H264_ENCODING_SD: &[Cell] = &[cell(320, 240, 20, 384), cell(720, 480, 30, 2000)];
pub const VP8_SD: &[Cell] = &[cell(320, 180, 30, 800), cell(640, 360, 30, 2000)];
/// For H.264 and VP8.
pub const OLDER_ENCODING_HD: &[Cell] = &[cell(1280, 720, 30, 4000), cell(1920, 1080, 30, 10_000)];
/// For HEVC and VP9.
pub const NEWER_ENCODING_HD: &[Cell] = &[cell(1280, 720, 30, 4000), cell(1920, 1080, 30, 5000)];
const NEWER_ENCODING_REST: &[Cell] = &[cell(720, 480, 30, 1600), cell(3840, 2160, 30, 20_000)];

/// The clause adds 720p at 30 to the table's SD cells.
pub const H264_SD: &[Cell] = &[cell(320, 240, 30, 800), cell(720, 480, 30, 2000), cell(1280, 720, 30, 8000)];
pub const H264_720: Cell = cell(1280, 720, 60, 8000);
pub const VP8_720: Cell = cell(1280, 720, 30, 8000).sixty(Sixty::OnTelevision);
/// For H.264 and VP8.
pub const OLDER_1080: Cell = cell(1920, 1080, 30, 20_000).sixty(Sixty::OnTelevision);

pub const HEVC_SD: &[Cell] = &[cell(352, 288, 30, 600), cell(720, 480, 30, 1600)];
pub const VP9_SD: &[Cell] = &[cell(320, 180, 30, 600), cell(640, 360, 30, 1600)];
/// For HEVC and VP9.
pub const NEWER_HD: &[Cell] =
    &[cell(1280, 720, 30, 4000), cell(1920, 1080, 30, 5000).sixty(Sixty::OnTelevisionInHardware)];
pub const NEWER_HD_AND_UHD: &[Cell] = &[NEWER_HD[0], NEWER_HD[1], cell(3840, 2160, 60, 20_000)];

/// For the formats that have no table.
const SMALL: &[Cell] = &[cell(176, 144, 15, 64), cell(352, 288, 30, 384)];

/// The sizes at which a codec's speed matters, from the smallest, each with its bits a second.
pub fn sizes_to_time(codec: Codec, kind: Kind) -> Vec<(Size, u32)> {
    let tables: &[&[Cell]] = match (codec, kind) {
        (Codec::H264, Kind::Encoder) => &[H264_ENCODING_SD, OLDER_ENCODING_HD],
        (Codec::Vp8, Kind::Encoder) => &[VP8_SD, OLDER_ENCODING_HD],
        (Codec::Hevc | Codec::Vp9, Kind::Encoder) => &[NEWER_ENCODING_HD, NEWER_ENCODING_REST],
        (Codec::H264 | Codec::Mpeg2, _) => &[H264_SD, &[OLDER_1080]],
        (Codec::Vp8, _) => &[VP8_SD, &[VP8_720, OLDER_1080]],
        (Codec::Hevc | Codec::Av1, _) => &[HEVC_SD, NEWER_HD_AND_UHD],
        (Codec::Vp9, _) => &[VP9_SD, NEWER_HD_AND_UHD],
        (Codec::Mpeg4 | Codec::H263 | Codec::Fwht, _) => &[SMALL],
    };
    let mut sizes: Vec<_> = tables.concat().iter().map(|cell| (cell.size, cell.kilobits * 1000)).collect();
    sizes.sort();
    sizes
}
