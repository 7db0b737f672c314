//! Decoding the mapper's standard metadata, as `IMapperMetadataTypes.h` encodes it: 64-bit numbers and
//! counted strings with no padding, behind a header that repeats the metadata's name.

use v4l2_hal::image::{Layout, PixelFormat, Plane, Size};

use crate::{Error, Result};

// `StandardMetadataType`.
pub const WIDTH: i64 = 3;
pub const HEIGHT: i64 = 4;
pub const MODIFIER: i64 = 8;
pub const ALLOCATION_SIZE: i64 = 10;
pub const PLANE_LAYOUTS: i64 = 15;
pub const DATASPACE: i64 = 17;

// `PlaneLayoutComponentType`.
const COMPONENT_TYPE: &[u8] = b"android.hardware.graphics.common.PlaneLayoutComponentType";
const Y: usize = 1;
const CB: usize = 2;
const CR: usize = 4;
const RED: usize = 1 << 10;
const BLUE: usize = 1 << 12;

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn past_header(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Self(bytes);
        reader.string()?;
        reader.number()?;
        Some(reader)
    }

    fn number(&mut self) -> Option<usize> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        i64::from_ne_bytes(*bytes).try_into().ok()
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let length = self.number()?;
        let (string, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(string)
    }
}

/// A value that is one number.
pub fn number<T: TryFrom<usize>>(bytes: &[u8]) -> Result<T> {
    let value = Reader::past_header(bytes).and_then(|mut reader| reader.number()?.try_into().ok());
    value.ok_or(Error::Layout("a size that cannot be read"))
}

/// A value that is one 32-bit number.
pub fn word(bytes: &[u8]) -> Option<i32> {
    Reader::past_header(bytes)?.0.first_chunk().copied().map(i32::from_ne_bytes)
}

/// Where the samples of one colour component are, in bytes.
#[derive(Clone, Copy)]
struct Component {
    kind: usize,
    offset: usize,
    step: usize,
    stride: usize,
    subsampling: (usize, usize),
}

impl Component {
    fn plane(self) -> Plane {
        Plane { block: 0, offset: self.offset, stride: self.stride }
    }

    /// Whether `next` lies `bytes` after this component in every pixel.
    fn precedes(self, next: Self, bytes: usize) -> bool {
        self.offset.checked_add(bytes) == Some(next.offset) && self.stride == next.stride
    }
}

fn components(bytes: &[u8]) -> Option<Vec<Component>> {
    let mut reader = Reader::past_header(bytes)?;
    let mut all = Vec::new();
    for _plane in 0..reader.number()? {
        let mut in_plane = Vec::new();
        for _component in 0..reader.number()? {
            let (name, kind, bit_offset, _bits) =
                (reader.string()?, reader.number()?, reader.number()?, reader.number()?);
            in_plane.extend((name == COMPONENT_TYPE).then_some((kind, bit_offset)));
        }
        let [offset, step_bits, stride, _width, _height, _length, across, down] =
            [(); 8].map(|()| reader.number());
        for (kind, bit_offset) in in_plane {
            let offset = offset?.checked_add(bit_offset / 8)?;
            all.push(Component {
                kind,
                offset,
                step: step_bits? / 8,
                stride: stride?,
                subsampling: (across?, down?),
            });
        }
    }
    Some(all)
}

/// The layout that `PLANE_LAYOUTS` describes.
pub fn layout(bytes: &[u8], size: Size) -> Result<Layout> {
    let components = components(bytes).ok_or(Error::Layout("plane layouts that cannot be read"))?;
    let find = |kind| components.iter().copied().find(|component| component.kind == kind);
    let found = match (find(Y), find(CB), find(CR), find(RED), find(BLUE)) {
        (Some(y), Some(cb), Some(cr), ..) => yuv(y, cb, cr),
        (.., Some(red), Some(blue)) => rgb(red, blue),
        _ => return Err(Error::Layout("no YUV or RGB planes for the buffer")),
    };
    let (format, planes) = found.ok_or(Error::Layout("an arrangement of samples that is not supported"))?;
    Ok(Layout { format, size, planes })
}

fn yuv(y: Component, cb: Component, cr: Component) -> Option<(PixelFormat, [Plane; 3])> {
    let none = Plane::default();
    match (y.step, cb.step, cr.step) {
        _ if (cb.subsampling, cr.subsampling) != ((2, 2), (2, 2)) => None,
        (1, 1, 1) => Some((PixelFormat::I420, [y.plane(), cb.plane(), cr.plane()])),
        (1, 2, 2) if cb.precedes(cr, 1) => Some((PixelFormat::Nv12, [y.plane(), cb.plane(), none])),
        (1, 2, 2) if cr.precedes(cb, 1) => Some((PixelFormat::Nv21, [y.plane(), cr.plane(), none])),
        (2, 4, 4) if cb.precedes(cr, 2) => Some((PixelFormat::P010, [y.plane(), cb.plane(), none])),
        _ => None,
    }
}

fn rgb(red: Component, blue: Component) -> Option<(PixelFormat, [Plane; 3])> {
    let none = Plane::default();
    match red.step {
        4 if red.precedes(blue, 2) => Some((PixelFormat::Rgba, [red.plane(), none, none])),
        4 if blue.precedes(red, 2) => Some((PixelFormat::Bgra, [blue.plane(), none, none])),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Planes as (components with their bit offsets, offset, step in bits, stride, subsampling).
    type Described<'a> = (&'a [(usize, usize)], usize, usize, usize, usize);

    fn encode(planes: &[Described<'_>]) -> Vec<u8> {
        let numbers = |values: &[usize]| {
            values.iter().flat_map(|&value| (value as i64).to_ne_bytes()).collect::<Vec<_>>()
        };
        let string = |text: &[u8]| [numbers(&[text.len()]), text.to_vec()].concat();
        let mut bytes =
            [string(b"android.hardware.graphics.common.StandardMetadataType"), numbers(&[15, planes.len()])]
                .concat();
        for &(components, offset, step, stride, subsampling) in planes {
            bytes.extend(numbers(&[components.len()]));
            for &(kind, bit) in components {
                bytes.extend([string(COMPONENT_TYPE), numbers(&[kind, bit, 8])].concat());
            }
            bytes.extend(numbers(&[offset, step, stride, 0, 0, 0, subsampling, subsampling]));
        }
        bytes
    }

    #[test]
    fn interleaved_chroma_is_found_in_one_plane_or_in_two() {
        let luma: Described<'_> = (&[(Y, 0)], 0, 8, 64, 1);
        let one = encode(&[luma, (&[(CB, 8), (CR, 0)], 4096, 16, 64, 2)]);
        let two = encode(&[luma, (&[(CB, 0)], 4097, 16, 64, 2), (&[(CR, 0)], 4096, 16, 64, 2)]);
        for bytes in [one, two] {
            let found = layout(&bytes, Size::new(60, 60)).unwrap();
            assert_eq!((found.format, found.planes[1].offset), (PixelFormat::Nv21, 4096));
        }
    }

    #[test]
    fn an_empty_cut_or_unknown_layout_is_an_error() {
        let planar = |subsampling| {
            encode(&[
                (&[(Y, 0)], 0, 8, 64, 1),
                (&[(CB, 0)], 4096, 8, 64, subsampling),
                (&[(CR, 0)], 8192, 8, 64, subsampling),
            ])
        };
        let (size, good) = (Size::new(60, 60), planar(2));
        assert!(layout(&good, size).is_ok());
        assert!((0..good.len()).all(|length| layout(&good[..length], size).is_err()));
        assert!(layout(&encode(&[]), size).is_err());
        assert!(layout(&planar(1), size).is_err());
    }
}
