//! JPEG: the frames that USB cameras send, and the stills that we make. Samples are
//! [`Colour::JPEG`](super::Colour::JPEG) both ways.

mod original;
#[cfg(test)]
mod tests;

use std::ffi::{c_int, c_void};

use super::convert::extent;
use super::picture::RawPlane;
use super::{Error, Picture, PictureMut, PixelFormat, Result, Size};
pub use original::Original;

/// The most rows that libjpeg gives at once.
const BLOCK_ROWS: u32 = 16;

/// `struct band` in decompress.c.
#[repr(C)]
struct Band {
    planes: [RawPlane; 3],
    rows: c_int,
    filled: extern "C" fn(*mut c_void, c_int, c_int),
    context: *mut c_void,
}

extern "C" {
    fn v4l2_hal_decompress_i420(
        data: *const u8,
        length: *mut usize,
        width: c_int,
        height: c_int,
        band: *const Band,
    ) -> c_int;
    fn v4l2_hal_compress_i420(
        planes: *const RawPlane,
        width: c_int,
        height: c_int,
        quality: c_int,
        exif: *const u8,
        exif_length: usize,
        out: *mut u8,
        room: usize,
    ) -> usize;
}

/// How a frame that gave a picture would serve as a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// libjpeg had to guess at a part of it, or it has several scans.
    Usable,
    /// So many of its bytes are a whole image.
    Sound(usize),
}

/// Decodes a camera's frame, with or without Huffman tables, into an I420 picture of its size.
pub fn decode(jpeg: &[u8], to: &mut PictureMut<'_>) -> Result<()> {
    decode_in_bands(jpeg, to.size(), to, &mut |_, _| {}).map(drop)
}

/// Decodes a frame of `size` through an I420 `band` of its width, which is as high as it or a multiple of 16
/// rows. `read` gets each part, with the number of its first row.
pub fn decode_in_bands(
    jpeg: &[u8],
    size: Size,
    band: &mut PictureMut<'_>,
    read: &mut dyn FnMut(&Picture<'_>, u32),
) -> Result<Condition> {
    extern "C" fn filled(context: *mut c_void, top: c_int, rows: c_int) {
        // SAFETY: this is the pointer to `show` below, which nothing else uses meanwhile.
        unsafe { (*context.cast::<&mut dyn FnMut(u32, u32)>())(top as u32, rows as u32) }
    }
    let rows = band.size().height;
    if band.format() != PixelFormat::I420 {
        return Err(Error::Unsupported(PixelFormat::I420, band.format()));
    } else if band.size().width != size.width || (rows < size.height && rows % BLOCK_ROWS != 0) {
        return Err(Error::SizeMismatch(size, band.size()));
    }
    let planes = band.planes();
    let mut show: &mut dyn FnMut(u32, u32) = &mut |top, rows| {
        band.as_picture().crop(Size::new(size.width, rows).into()).iter().for_each(|part| read(part, top));
    };
    let band = Band { planes, rows: rows as c_int, filled, context: std::ptr::from_mut(&mut show).cast() };
    let ((width, height), mut length) = (extent(size), jpeg.len());
    // SAFETY: the band is valid I420 of this width, and a JPEG of any other size is refused before anything is
    // written. No error can jump out of `filled`, since that calls nothing of this decompressor.
    match unsafe { v4l2_hal_decompress_i420(jpeg.as_ptr(), &mut length, width, height, &band) } {
        1 => Ok(Condition::Usable),
        2 => Ok(Condition::Sound(length)),
        _ => Err(Error::DamagedJpeg(size)),
    }
}

/// Compresses an I420 picture into `out` and gives the length. `quality` runs from 1 to 100, and `exif` is
/// the body of an APP1 segment, or empty.
pub fn encode(from: &Picture<'_>, quality: u8, exif: &[u8], out: &mut [u8]) -> Result<usize> {
    if from.format() != PixelFormat::I420 {
        return Err(Error::Unsupported(from.format(), PixelFormat::I420));
    }
    let (planes, (width, height), room) = (from.planes(), extent(from.size()), out.len());
    if room == 0 {
        // libjpeg writes a byte before it looks for room.
        return Err(Error::JpegTooLarge(room));
    }
    // SAFETY: the three planes are valid for this size, and each slice comes with its length.
    let length = unsafe {
        let out = out.as_mut_ptr();
        v4l2_hal_compress_i420(
            planes.as_ptr(),
            width,
            height,
            quality.into(),
            exif.as_ptr(),
            exif.len(),
            out,
            room,
        )
    };
    (length > 0).then_some(length).ok_or(Error::JpegTooLarge(room))
}
