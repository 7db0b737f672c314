//! Where each plane of a buffer lies.

use std::str::FromStr;

use anyhow::bail;
use v4l2_hal_ipc::aidl::graphics::common::BufferUsage::BufferUsage;
use v4l2_hal_ipc::aidl::graphics::common::PixelFormat::PixelFormat;
use v4l2_hal_ipc::aidl::graphics::common::PlaneLayoutComponentType::PlaneLayoutComponentType as Kind;

/// The longest side of a picture.
const MAX_SIDE: usize = 16384;
const ROW_ALIGNMENT: usize = 16;
/// What a padded style adds to each row, in pixels. It is odd, so that no alignment holds by luck.
const PADDING_PIXELS: usize = 37;
/// The same for YV12, whose stride must stay a multiple of 16.
const YV12_PADDING_PIXELS: usize = 48;
/// What a padded style adds below each plane.
const PADDING_ROWS: usize = 5;
/// The usages for which IMPLEMENTATION_DEFINED means YUV. For others it means RGBX.
const YUV_USAGES: i64 = BufferUsage::CAMERA_INPUT.0
    | BufferUsage::CAMERA_OUTPUT.0
    | BufferUsage::VIDEO_DECODER.0
    | BufferUsage::VIDEO_ENCODER.0;

/// One kind of sample in a plane: its type, and its offset and size in bits.
pub type Component = (Kind, i64, i64);

/// A format in memory.
#[derive(Debug, PartialEq)]
pub struct Format {
    /// DRM's code.
    pub fourcc: [u8; 4],
    /// Each plane's bytes a sample and components. Planes after the first are subsampled by two each way.
    planes: &'static [(usize, &'static [Component])],
}

const LUMA: (usize, &[Component]) = (1, &[(Kind::Y, 0, 8)]);
const BLOB: Format = Format { fourcc: *b"R8  ", planes: &[(1, &[(Kind::RAW, 0, 8)])] };
const RGBA: Format = Format {
    fourcc: *b"AB24",
    planes: &[(4, &[(Kind::R, 0, 8), (Kind::G, 8, 8), (Kind::B, 16, 8), (Kind::A, 24, 8)])],
};
const RGBX: Format =
    Format { fourcc: *b"XB24", planes: &[(4, &[(Kind::R, 0, 8), (Kind::G, 8, 8), (Kind::B, 16, 8)])] };
const BGRA: Format = Format {
    fourcc: *b"AR24",
    planes: &[(4, &[(Kind::B, 0, 8), (Kind::G, 8, 8), (Kind::R, 16, 8), (Kind::A, 24, 8)])],
};
const NV12: Format = Format { fourcc: *b"NV12", planes: &[LUMA, (2, &[(Kind::CB, 0, 8), (Kind::CR, 8, 8)])] };
const NV21: Format = Format { fourcc: *b"NV21", planes: &[LUMA, (2, &[(Kind::CR, 0, 8), (Kind::CB, 8, 8)])] };
const YV12: Format =
    Format { fourcc: *b"YV12", planes: &[LUMA, (1, &[(Kind::CR, 0, 8)]), (1, &[(Kind::CB, 0, 8)])] };
const P010: Format = Format {
    fourcc: *b"P010",
    planes: &[(2, &[(Kind::Y, 6, 10)]), (4, &[(Kind::CB, 6, 10), (Kind::CR, 22, 10)])],
};

/// What flexible YUV may be, by name.
const FLEXIBLE: [(&str, &Format); 3] = [("nv12", &NV12), ("nv21", &NV21), ("yv12", &YV12)];

/// The choices that Android leaves to a vendor: `nv12`, `nv21` or `yv12`, and optionally `+padded`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    /// An index into [`FLEXIBLE`].
    flexible: usize,
    padded: bool,
}

impl FromStr for Style {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let name = text.strip_suffix("+padded").unwrap_or(text);
        match FLEXIBLE.iter().position(|(known, _)| *known == name) {
            Some(flexible) => Ok(Self { flexible, padded: name != text }),
            None => bail!("{text} is not a layout: choose nv12, nv21 or yv12, optionally with +padded"),
        }
    }
}

impl Style {
    pub(crate) fn to_int(self) -> i32 {
        (self.flexible as i32) << 1 | i32::from(self.padded)
    }

    pub(crate) fn from_int(int: i32) -> Option<Self> {
        let flexible = usize::try_from(int >> 1).ok().filter(|&index| index < FLEXIBLE.len())?;
        Some(Self { flexible, padded: int & 1 != 0 })
    }

    fn resolve(self, format: PixelFormat, usage: i64) -> Option<&'static Format> {
        let flexible = FLEXIBLE[self.flexible].1;
        Some(match format {
            PixelFormat::BLOB => &BLOB,
            PixelFormat::RGBA_8888 => &RGBA,
            PixelFormat::RGBX_8888 => &RGBX,
            PixelFormat::BGRA_8888 => &BGRA,
            PixelFormat::YCRCB_420_SP => &NV21,
            PixelFormat::YV12 => &YV12,
            PixelFormat::YCBCR_P010 => &P010,
            PixelFormat::YCBCR_420_888 => flexible,
            PixelFormat::IMPLEMENTATION_DEFINED if usage & YUV_USAGES != 0 => flexible,
            PixelFormat::IMPLEMENTATION_DEFINED => &RGBX,
            _ => return None,
        })
    }

    /// The stride in pixels and the spare rows after each plane, if the format can have this size.
    fn spacing(self, format: PixelFormat, width: usize, height: usize) -> Option<(usize, usize)> {
        let aligned = width.next_multiple_of(ROW_ALIGNMENT);
        let padded = usize::from(self.padded);
        match format {
            PixelFormat::BLOB => (height == 1).then_some((width, 0)),
            _ if width.max(height) > MAX_SIDE => None,
            // Android defines YV12's layout, all but its stride.
            PixelFormat::YV12 => {
                ((width | height) & 1 == 0).then_some((aligned + padded * YV12_PADDING_PIXELS, 0))
            }
            _ => Some((aligned + padded * PADDING_PIXELS, padded * PADDING_ROWS)),
        }
    }
}

/// One plane. Distances are in bytes, and the width and height in samples.
#[derive(Debug)]
pub struct Plane {
    pub components: &'static [Component],
    pub offset: usize,
    pub step: usize,
    pub stride: usize,
    pub width: usize,
    pub height: usize,
    pub size: usize,
    pub subsampling: usize,
}

/// A whole buffer.
#[derive(Debug)]
pub struct Layout {
    pub format: &'static Format,
    /// In pixels.
    pub stride: usize,
    pub planes: Vec<Plane>,
    /// In bytes.
    pub size: usize,
}

impl Layout {
    /// Lays a buffer out, unless the format is unknown or cannot have this size.
    pub fn new(
        style: Style,
        requested: PixelFormat,
        usage: i64,
        width: usize,
        height: usize,
    ) -> Option<Self> {
        let format = style.resolve(requested, usage)?;
        let (pixels, spare_rows) = style.spacing(requested, width, height)?;
        let luma_stride = pixels * format.planes[0].0;
        let chroma_stride =
            if *format == YV12 { (luma_stride / 2).next_multiple_of(ROW_ALIGNMENT) } else { luma_stride };

        let (mut planes, mut offset) = (Vec::new(), 0);
        for (index, &(step, components)) in format.planes.iter().enumerate() {
            let (stride, subsampling) = if index == 0 { (luma_stride, 1) } else { (chroma_stride, 2) };
            let (width, height) = (width.div_ceil(subsampling), height.div_ceil(subsampling));
            let size = stride * (height + spare_rows);
            planes.push(Plane { components, offset, step, stride, width, height, size, subsampling });
            offset += size;
        }
        Some(Self { format, stride: pixels, planes, size: offset })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(style: &str, format: PixelFormat, width: usize, height: usize) -> Option<Layout> {
        Layout::new(style.parse().unwrap(), format, BufferUsage::VIDEO_DECODER.0, width, height)
    }

    #[test]
    fn planes_hold_their_samples_and_do_not_overlap() {
        let formats = [PixelFormat::YCBCR_420_888, PixelFormat::YCBCR_P010, PixelFormat::BGRA_8888];
        for style in ["nv12", "nv21+padded", "yv12", "yv12+padded"] {
            for (format, width) in formats.into_iter().flat_map(|format| (1..70).map(move |w| (format, w))) {
                let layout = layout(style, format, width, 33).unwrap();
                let mut end = 0;
                for plane in &layout.planes {
                    assert!(plane.offset >= end && plane.stride >= plane.width * plane.step, "{layout:?}");
                    end = plane.offset + plane.stride * plane.height;
                }
                assert!(end <= layout.size, "{layout:?}");
            }
        }
    }

    #[test]
    fn yv12_keeps_androids_layout_in_every_style() {
        for (style, stride, chroma_stride) in [("nv12", 176, 96), ("nv21+padded", 224, 112)] {
            let planes = layout(style, PixelFormat::YV12, 176, 144).unwrap().planes;
            let found: Vec<_> = planes.iter().map(|p| (p.components[0].0, p.offset, p.stride)).collect();
            let (cr, cb) = (stride * 144, stride * 144 + chroma_stride * 72);
            assert_eq!(
                found,
                [(Kind::Y, 0, stride), (Kind::CR, cr, chroma_stride), (Kind::CB, cb, chroma_stride)]
            );
        }
        assert!(layout("nv12", PixelFormat::YV12, 175, 144).is_none());
    }

    #[test]
    fn implementation_defined_follows_the_usage() {
        let format = |usage: BufferUsage| {
            let style = "nv21".parse().unwrap();
            Layout::new(style, PixelFormat::IMPLEMENTATION_DEFINED, usage.0, 64, 64).unwrap().format
        };
        assert_eq!(format(BufferUsage::CAMERA_OUTPUT), &NV21);
        assert_eq!(format(BufferUsage::GPU_TEXTURE), &RGBX);
    }
}
