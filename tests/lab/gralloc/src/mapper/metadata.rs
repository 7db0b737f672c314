//! Standard metadata, in the encoding of `IMapperMetadataTypes.h`.
//!
//! Nothing is aligned. A string is a 64-bit length and its bytes. A value starts with the name of the enum
//! and the type's number, unless it is an absent optional one, which is no bytes at all.

use std::ffi::CStr;

use v4l2_hal_ipc::aidl::graphics::common::ChromaSiting::ChromaSiting;
use v4l2_hal_ipc::aidl::graphics::common::Compression::Compression;
use v4l2_hal_ipc::aidl::graphics::common::Interlaced::Interlaced;
use v4l2_hal_ipc::aidl::graphics::common::StandardMetadataType::StandardMetadataType as Type;

use super::abi::Error;
use super::import::{refuse, Import, Result};
use crate::buffer::{read_slot, write_slot};
use crate::layout::Plane;

pub const STANDARD: &CStr = c"android.hardware.graphics.common.StandardMetadataType";

/// The types that can be set: the size of each one's value, and whether it may be absent.
const SETTABLE: [(Type, usize, bool); 4] = [
    (Type::DATASPACE, 4, false),
    (Type::BLEND_MODE, 4, false),
    (Type::SMPTE2086, 40, true),
    (Type::CTA861_3, 8, true),
];
const CONSTANT: [Type; 7] = [
    Type::BUFFER_ID,
    Type::NAME,
    Type::WIDTH,
    Type::HEIGHT,
    Type::LAYER_COUNT,
    Type::PIXEL_FORMAT_REQUESTED,
    Type::USAGE,
];
/// While this variable is set, a YUV buffer lists no planes, as with some grallocs on GBM.
const HIDE_PLANES: &str = "LAB_GRALLOC_HIDE_PLANES";
const DRM_FORMAT_MOD_LINEAR: i64 = 0;

/// The types that can be read: all that a mapper must support.
pub fn gettable() -> impl Iterator<Item = Type> {
    let unsupported = [Type::INVALID, Type::SMPTE2094_10, Type::SMPTE2094_40];
    Type::enum_values().into_iter().filter(move |kind| !unsupported.contains(kind))
}

pub fn settable(kind: Type) -> Option<(usize, bool)> {
    SETTABLE.iter().find(|row| row.0 == kind).map(|&(_, size, optional)| (size, optional))
}

pub fn get(import: &Import, kind: Type) -> Result<Vec<u8>> {
    let value = match settable(kind) {
        None => fixed_value(import, kind)?,
        Some((size, optional)) => {
            let mut stored = read_slot(&import.shared, kind)?;
            if optional && stored.is_empty() {
                return Ok(stored);
            }
            // The others start as zero.
            stored.resize(size, 0);
            stored
        }
    };
    Ok([header(kind), value].concat())
}

pub fn set(import: &Import, kind: Type, encoded: &[u8]) -> Result<()> {
    if CONSTANT.contains(&kind) {
        return refuse(Error::BadValue, "this metadata is fixed at allocation");
    }
    let (size, optional) = settable(kind).ok_or(Error::Unsupported)?;
    let value = match encoded.strip_prefix(header(kind).as_slice()) {
        Some(value) if value.len() == size => value,
        None if optional && encoded.is_empty() => encoded,
        _ => return refuse(Error::Unsupported, "the metadata is malformed"),
    };
    Ok(write_slot(&import.shared, kind, value)?)
}

fn fixed_value(import: &Import, kind: Type) -> Result<Vec<u8>> {
    let (buffer, layout) = (&import.buffer, &import.buffer.layout);
    let siting = if layout.planes.len() > 1 { ChromaSiting::UNKNOWN } else { ChromaSiting::NONE };
    Ok(match kind {
        Type::BUFFER_ID => long(buffer.id as i64),
        Type::NAME => string(&read_slot(&import.shared, kind)?),
        Type::WIDTH => long(buffer.width.into()),
        Type::HEIGHT => long(buffer.height.into()),
        Type::LAYER_COUNT => long(1),
        Type::PIXEL_FORMAT_REQUESTED => int(buffer.format.0),
        Type::PIXEL_FORMAT_FOURCC => int(i32::from_le_bytes(layout.format.fourcc)),
        Type::PIXEL_FORMAT_MODIFIER => long(DRM_FORMAT_MOD_LINEAR),
        Type::USAGE => long(buffer.usage),
        Type::ALLOCATION_SIZE => long(layout.size as i64),
        Type::PROTECTED_CONTENT => long(0),
        Type::COMPRESSION => extendable("Compression", Compression::NONE.0),
        Type::INTERLACED => extendable("Interlaced", Interlaced::NONE.0),
        Type::CHROMA_SITING => extendable("ChromaSiting", siting.0),
        Type::PLANE_LAYOUTS if layout.planes.len() > 1 && std::env::var_os(HIDE_PLANES).is_some() => long(0),
        Type::PLANE_LAYOUTS => list(&layout.planes, plane),
        Type::CROP => {
            list(&layout.planes, |plane| [0, 0, plane.width as i32, plane.height as i32].map(int).concat())
        }
        Type::STRIDE => int(buffer.stride()),
        _ => return Err(Error::Unsupported),
    })
}

fn plane(plane: &Plane) -> Vec<u8> {
    let components = list(plane.components, |&(kind, offset, size)| {
        [extendable("PlaneLayoutComponentType", kind.0), long(offset), long(size)].concat()
    });
    let Plane { offset, step, stride, width, height, size, subsampling, .. } = *plane;
    let numbers = [offset, step * 8, stride, width, height, size, subsampling, subsampling];
    [components, numbers.map(|number| long(number as i64)).concat()].concat()
}

fn header(kind: Type) -> Vec<u8> {
    [string(STANDARD.to_bytes()), long(kind.0)].concat()
}

fn extendable(name: &str, value: i64) -> Vec<u8> {
    [string(format!("android.hardware.graphics.common.{name}").as_bytes()), long(value)].concat()
}

fn list<T>(items: &[T], encode: impl Fn(&T) -> Vec<u8>) -> Vec<u8> {
    long(items.len() as i64).into_iter().chain(items.iter().flat_map(encode)).collect()
}

fn string(bytes: &[u8]) -> Vec<u8> {
    [&long(bytes.len() as i64), bytes].concat()
}

fn long(value: i64) -> Vec<u8> {
    value.to_ne_bytes().to_vec()
}

fn int(value: i32) -> Vec<u8> {
    value.to_ne_bytes().to_vec()
}
