//! JPEG: the frames that USB cameras send, and the stills that we make. Samples are
//! [`Colour::JPEG`](super::Colour::JPEG) both ways.

mod original;
#[cfg(test)]
mod tests;

use std::ffi::c_int;

use super::convert::extent;
use super::picture::RawPlane;
use super::{Error, Picture, PictureMut, PixelFormat, Result};
pub use original::Original;

extern "C" {
    fn v4l2_hal_decompress_i420(
        data: *const u8,
        length: *mut usize,
        planes: *const RawPlane,
        width: c_int,
        height: c_int,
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
    decode_and_judge(jpeg, to).map(drop)
}

/// The same, and says how it went.
pub fn decode_and_judge(jpeg: &[u8], to: &mut PictureMut<'_>) -> Result<Condition> {
    if to.format() != PixelFormat::I420 {
        return Err(Error::Unsupported(PixelFormat::I420, to.format()));
    }
    let (planes, (width, height), mut length) = (to.planes(), extent(to.size()), jpeg.len());
    // SAFETY: `to` is valid I420 of this size, and a JPEG of any other is refused before anything is written.
    match unsafe { v4l2_hal_decompress_i420(jpeg.as_ptr(), &mut length, planes.as_ptr(), width, height) } {
        1 => Ok(Condition::Usable),
        2 => Ok(Condition::Sound(length)),
        _ => Err(Error::DamagedJpeg(to.size())),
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
