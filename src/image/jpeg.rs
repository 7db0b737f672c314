//! JPEG: the frames that USB cameras send, and the stills that we make. Samples are
//! [`Colour::JPEG`](super::Colour::JPEG) both ways.

use std::ffi::c_int;

use super::convert::extent;
use super::picture::RawPlane;
use super::{libyuv, Error, Picture, PictureMut, PixelFormat, Result};

extern "C" {
    /// In jpeg.c.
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

/// Decodes a camera's frame, with or without Huffman tables, into an I420 picture of its size.
pub fn decode(jpeg: &[u8], to: &mut PictureMut<'_>) -> Result<()> {
    if to.format() != PixelFormat::I420 {
        return Err(Error::Unsupported(PixelFormat::I420, to.format()));
    }
    let ([y, u, v], (width, height)) = (to.planes(), extent(to.size()));
    // SAFETY: `to` is valid I420 of this size, and libyuv refuses a JPEG of any other before it writes.
    let status = unsafe {
        let (data, length) = (jpeg.as_ptr(), jpeg.len());
        libyuv::MJPGToI420(
            data, length, y.data, y.stride, u.data, u.stride, v.data, v.stride, width, height, width, height,
        )
    };
    (status == 0).then_some(()).ok_or(Error::DamagedJpeg(to.size()))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::{Image, Size};

    fn ramp(size: Size) -> Image {
        let mut image = Image::default();
        let mut picture = image.reshape(PixelFormat::I420, size).unwrap();
        for plane in 0..3 {
            for (y, row) in picture.rows_mut(plane).enumerate() {
                row.iter_mut().enumerate().for_each(|(x, sample)| *sample = (40 * plane + x + 2 * y) as u8);
            }
        }
        image
    }

    #[test]
    fn a_size_that_is_no_multiple_of_a_block_survives() {
        let size = Size::new(50, 22);
        let (original, mut jpeg, mut decoded) = (ramp(size), [0; 4096], Image::default());
        let length = encode(&original.picture().unwrap(), 100, &[], &mut jpeg).unwrap();
        decode(&jpeg[..length], &mut decoded.reshape(PixelFormat::I420, size).unwrap()).unwrap();
        assert!(original.bytes().iter().zip(decoded.bytes()).all(|(a, b)| a.abs_diff(*b) <= 2));
    }

    #[test]
    fn too_little_room_a_cut_frame_and_a_wrong_size_are_errors() {
        let size = Size::new(48, 32);
        let (original, mut jpeg, mut decoded) = (ramp(size), [0; 4096], Image::default());
        let picture = original.picture().unwrap();
        assert_eq!(encode(&picture, 90, &[], &mut jpeg[..100]), Err(Error::JpegTooLarge(100)));
        let length = encode(&picture, 90, &[], &mut jpeg).unwrap();
        assert!(decode(&jpeg[..length - 20], &mut decoded.reshape(PixelFormat::I420, size).unwrap()).is_err());
        assert!(decode(&jpeg[..length], &mut decoded.reshape(PixelFormat::I420, Size::new(32, 32)).unwrap())
            .is_err());
    }
}
