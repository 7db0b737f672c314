//! Pixel formats: how long their planes are, and where each sample lies.

use v4l2_hal::v4l2::Fourcc;

use super::{bus, storage};
use crate::refusal::{invalid, Result};
use crate::sys::kernel::LINUX_VERSION_CODE;
use crate::v4l2::{Format, PlaneFormat};

#[derive(Clone, Copy, PartialEq)]
enum Arrangement {
    /// 4:2:2, with luma and chroma samples in turn. Luma comes first if this is zero.
    Packed { luma: usize },
    /// 4:2:0, with a plane of chroma pairs.
    SemiPlanar,
    /// 4:2:0, with two chroma planes.
    Planar,
}

struct Row {
    fourcc: &'static [u8; 4],
    description: &'static str,
    arrangement: Arrangement,
    cr_first: bool,
    /// Each plane is a piece of memory of its own.
    separate: bool,
}

const fn row(
    fourcc: &'static [u8; 4],
    description: &'static str,
    arrangement: Arrangement,
    cr_first: bool,
    separate: bool,
) -> Row {
    Row { fourcc, description, arrangement, cr_first, separate }
}

const ROWS: [Row; 9] = [
    row(b"YUYV", "YUYV 4:2:2", Arrangement::Packed { luma: 0 }, false, false),
    row(b"UYVY", "UYVY 4:2:2", Arrangement::Packed { luma: 1 }, false, false),
    row(b"NV12", "Y/UV 4:2:0", Arrangement::SemiPlanar, false, false),
    row(b"NV21", "Y/VU 4:2:0", Arrangement::SemiPlanar, true, false),
    row(b"NM12", "Y/UV 4:2:0 (N-C)", Arrangement::SemiPlanar, false, true),
    row(b"NM21", "Y/VU 4:2:0 (N-C)", Arrangement::SemiPlanar, true, true),
    row(b"YU12", "Planar YUV 4:2:0", Arrangement::Planar, false, false),
    row(b"YV12", "Planar YVU 4:2:0", Arrangement::Planar, true, false),
    row(b"YM12", "Planar YUV 4:2:0 (N-C)", Arrangement::Planar, false, true),
];
const OTHER_DESCRIPTIONS: &[(&[u8; 4], &str)] = &[
    (b"H264", "H.264"),
    (b"HEVC", "HEVC"),
    (b"VP80", "VP8"),
    (b"VP90", "VP9"),
    (b"AV01", "AV1 OBU Stream"),
    (b"MPG2", "MPEG-2 ES"),
    (b"MPG4", "MPEG-4 Part 2 ES"),
    (b"H263", "H.263"),
    (b"AB24", "32-bit RGBA 8-8-8-8"),
    (b"BGR4", "32-bit BGRA/X 8-8-8-8"),
    (b"S264", "H.264 Parsed Slice Data"),
    (b"S265", "HEVC Parsed Slice Data"),
    (b"VP8F", "VP8 Frame"),
    (b"VP9F", "VP9 Frame"),
    (b"AV1F", "AV1 Frame"),
    (b"MG2S", "MPEG-2 Parsed Slice Data"),
    (b"MJPG", "Motion-JPEG"),
    (b"UVCH", "UVC Payload Header Metadata"),
];
/// A format without a row can be negotiated, with this many bytes a pixel, but not streamed.
const UNKNOWN_PIXEL_BYTES: u32 = 4;
/// Before Linux 6.2, descriptions said CbCr for UV. v4l2-compliance expects those of its own time.
const SAYS_CBCR: bool = LINUX_VERSION_CODE < 0x06_02_00;

fn find(fourcc: Fourcc) -> Option<&'static Row> {
    ROWS.iter().find(|row| Fourcc::new(row.fourcc) == fourcc)
}

/// The kernel's name for a format.
pub fn description(fourcc: Fourcc) -> String {
    let mut names =
        ROWS.iter().map(|row| (row.fourcc, row.description)).chain(OTHER_DESCRIPTIONS.iter().copied());
    let name = names.find(|(letters, _)| Fourcc::new(letters) == fourcc).map(|(_, name)| name);
    match name.or(storage::find(fourcc).map(|storage| storage.description)) {
        Some(name) if SAYS_CBCR => name.replace("/UV", "/CbCr").replace("/VU", "/CrCb"),
        Some(name) => name.into(),
        None => fourcc.to_string(),
    }
}

pub fn tight_stride(fourcc: Fourcc, width: u32) -> u32 {
    match find(fourcc).map(|row| row.arrangement) {
        Some(Arrangement::Packed { .. }) => width.next_multiple_of(2) * 2,
        Some(_) => width.next_multiple_of(2),
        None => match bus::Bayer::of(fourcc) {
            Some(bayer) => width.div_ceil(4) * bayer.group_bytes() as u32,
            None => width * super::footage::pixel_bytes(fourcc).unwrap_or(UNKNOWN_PIXEL_BYTES),
        },
    }
}

/// The planes in memory of a picture whose first plane has this stride.
pub fn planes(fourcc: Fourcc, stride: u32, height: u32) -> Vec<PlaneFormat> {
    let plane = |stride, rows| PlaneFormat { stride, length: stride * rows };
    let (first, chroma_rows) = (plane(stride, height), height.div_ceil(2));
    let Some(row) = find(fourcc) else { return vec![first] };
    let planes = match row.arrangement {
        Arrangement::Packed { .. } => vec![first],
        Arrangement::SemiPlanar => vec![first, plane(stride, chroma_rows)],
        Arrangement::Planar => vec![first, plane(stride / 2, chroma_rows), plane(stride / 2, chroma_rows)],
    };
    match row.separate {
        true => planes,
        false => vec![PlaneFormat { stride, length: planes.iter().map(|plane| plane.length).sum() }],
    }
}

/// Where the samples of Y', Cb or Cr lie.
#[derive(Clone, Copy)]
pub struct Component {
    plane: usize,
    offset: usize,
    stride: usize,
    /// Bytes from one sample to the next.
    step: usize,
}

impl Component {
    pub fn write_row(self, planes: &mut [impl AsMut<[u8]>], row: usize, samples: &[u8]) {
        let line = &mut planes[self.plane].as_mut()[self.offset + row * self.stride..];
        match self.step {
            1 => line[..samples.len()].copy_from_slice(samples),
            step => line.iter_mut().step_by(step).zip(samples).for_each(|(to, &from)| *to = from),
        }
    }

    pub fn read_row(self, planes: &[impl AsRef<[u8]>], row: usize, column: usize, samples: &mut [u8]) {
        let line = &planes[self.plane].as_ref()[self.offset + row * self.stride + column * self.step..];
        match self.step {
            1 => samples.copy_from_slice(&line[..samples.len()]),
            step => samples.iter_mut().zip(line.iter().step_by(step)).for_each(|(to, &from)| *to = from),
        }
    }
}

/// Where the samples of a picture lie.
pub struct Layout {
    /// Y', Cb and Cr.
    pub components: [Component; 3],
    /// Rows of luma for each row of chroma.
    pub chroma_rows: usize,
}

impl Layout {
    pub fn of(format: &Format) -> Result<Self> {
        let row = find(format.fourcc).ok_or(invalid("the emulator cannot stream this pixel format"))?;
        let (stride, height) = (format.first_plane().stride as usize, format.size.height as usize);
        // `before` is the length of the planes before it, which share its memory unless they are separate.
        let at = |plane, before, offset, stride, step| match row.separate {
            true => Component { plane, offset, stride, step },
            false => Component { plane: 0, offset: before + offset, stride, step },
        };
        let (luma_length, chroma_length) = (stride * height, stride / 2 * height.div_ceil(2));
        let mut components = match row.arrangement {
            Arrangement::Packed { luma } => {
                [at(0, 0, luma, stride, 2), at(0, 0, 1 - luma, stride, 4), at(0, 0, 3 - luma, stride, 4)]
            }
            Arrangement::SemiPlanar => {
                [at(0, 0, 0, stride, 1), at(1, luma_length, 0, stride, 2), at(1, luma_length, 1, stride, 2)]
            }
            Arrangement::Planar => [
                at(0, 0, 0, stride, 1),
                at(1, luma_length, 0, stride / 2, 1),
                at(2, luma_length + chroma_length, 0, stride / 2, 1),
            ],
        };
        if row.cr_first {
            components.swap(1, 2);
        }
        Ok(Self {
            components,
            chroma_rows: if matches!(row.arrangement, Arrangement::Packed { .. }) { 1 } else { 2 },
        })
    }

    /// The rows of a component here that stand for its `row` in a 4:2:0 picture.
    pub fn rows_for_420(&self, component: usize, row: usize) -> std::ops::Range<usize> {
        let repeat = if component == 0 { 1 } else { 2 / self.chroma_rows };
        row * repeat..(row + 1) * repeat
    }
}
