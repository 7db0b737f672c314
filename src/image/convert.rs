//! Changing a picture's format.

use super::PixelFormat::{Bgr, Bgra, Grey, Nv12, Nv21, Rgb, Rgb565, Rgba, Uyvy, Yuyv, I420, P010};
use super::{libyuv, Error, Picture, PictureMut, Result, Size};

/// Copies a picture into one of the same size, in one pass: any 4:2:0 format into any other, and any
/// format into I420, packed 4:2:2 into NV12, and P010 into P010. RGB becomes [`Colour::SDTV`].
pub fn convert(from: &Picture<'_>, to: &mut PictureMut<'_>) -> Result<()> {
    if from.size() != to.size() {
        return Err(Error::SizeMismatch(from.size(), to.size()));
    }
    let unpack = match (from.format(), to.format()) {
        (source, target) if source.is_yuv420() && target.is_yuv420() => {
            copy_yuv420(from, to);
            return Ok(());
        }
        (P010, target) if target == P010 || target.is_yuv420() => {
            copy_p010(from, to);
            return Ok(());
        }
        (Yuyv | Uyvy, Nv12) => {
            copy_packed(from, to);
            return Ok(());
        }
        (Yuyv, I420) => libyuv::YUY2ToI420,
        (Uyvy, I420) => libyuv::UYVYToI420,
        (Grey, I420) => libyuv::I400ToI420,
        (Rgb, I420) => libyuv::RAWToI420,
        (Bgr, I420) => libyuv::RGB24ToI420,
        (Rgb565, I420) => libyuv::RGB565ToI420,
        (Rgba, I420) => libyuv::ABGRToI420,
        (Bgra, I420) => libyuv::ARGBToI420,
        (source, target) => return Err(Error::Unsupported(source, target)),
    };
    let ([packed, ..], [y, u, v], (width, height)) = (from.planes(), to.planes(), extent(from.size()));
    // SAFETY: both views are valid for this size in the formats that `unpack` takes.
    unsafe {
        unpack(
            packed.data,
            packed.stride,
            y.data,
            y.stride,
            u.data,
            u.stride,
            v.data,
            v.stride,
            width,
            height,
        )
    };
    Ok(())
}

fn copy_yuv420(from: &Picture<'_>, to: &mut PictureMut<'_>) {
    let ([from_y, a, b], [y, c, d]) = (from.planes(), to.planes());
    let (luma_width, luma_height) = extent(from.size());
    let (width, height) = extent(halved(from.size()));
    // SAFETY: both views are valid for this size, and each call takes the planes that its formats have.
    unsafe {
        libyuv::CopyPlane(from_y.data, from_y.stride, y.data, y.stride, luma_width, luma_height);
        match (from.format(), to.format()) {
            (I420, I420) => {
                libyuv::CopyPlane(a.data, a.stride, c.data, c.stride, width, height);
                libyuv::CopyPlane(b.data, b.stride, d.data, d.stride, width, height);
            }
            (I420, Nv12) => {
                libyuv::MergeUVPlane(a.data, a.stride, b.data, b.stride, c.data, c.stride, width, height)
            }
            (I420, _) => {
                libyuv::MergeUVPlane(b.data, b.stride, a.data, a.stride, c.data, c.stride, width, height)
            }
            (Nv12, I420) => {
                libyuv::SplitUVPlane(a.data, a.stride, c.data, c.stride, d.data, d.stride, width, height)
            }
            (_, I420) => {
                libyuv::SplitUVPlane(a.data, a.stride, d.data, d.stride, c.data, c.stride, width, height)
            }
            (Nv12, Nv21) | (Nv21, Nv12) => {
                libyuv::SwapUVPlane(a.data, a.stride, c.data, c.stride, width, height)
            }
            _ => libyuv::CopyPlane(a.data, a.stride, c.data, c.stride, width * 2, height),
        }
    }
}

/// From YUYV or UYVY to NV12.
fn copy_packed(from: &Picture<'_>, to: &mut PictureMut<'_>) {
    let unpack = if from.format() == Yuyv { libyuv::YUY2ToNV12 } else { libyuv::UYVYToNV12 };
    let ([packed, ..], [y, pairs, _], (width, height)) = (from.planes(), to.planes(), extent(from.size()));
    // SAFETY: both views are valid for this size in the formats that `unpack` takes.
    unsafe { unpack(packed.data, packed.stride, y.data, y.stride, pairs.data, pairs.stride, width, height) };
}

/// Keeps all 10 bits, or the high byte of each sample.
fn copy_p010(from: &Picture<'_>, to: &mut PictureMut<'_>) {
    /// Takes, from each `STEP` bytes of a plane, those at `picks`.
    fn pick<const STEP: usize, const N: usize>(
        from: &Picture<'_>,
        to: &mut PictureMut<'_>,
        plane: usize,
        picks: [usize; N],
    ) {
        for (source, target) in from.rows(plane.min(1)).zip(to.rows_mut(plane)) {
            for (source, target) in source.chunks_exact(STEP).zip(target.chunks_exact_mut(N)) {
                target.copy_from_slice(&picks.map(|byte| source[byte]));
            }
        }
    }
    if to.format() == P010 {
        (0..2).for_each(|plane| {
            from.rows(plane)
                .zip(to.rows_mut(plane))
                .for_each(|(source, target)| target.copy_from_slice(source))
        });
        return;
    }
    pick::<2, 1>(from, to, 0, [1]);
    match to.format() {
        Nv12 => pick::<2, 1>(from, to, 1, [1]),
        Nv21 => pick::<4, 2>(from, to, 1, [3, 1]),
        _ => {
            pick::<4, 1>(from, to, 1, [1]);
            pick::<4, 1>(from, to, 2, [3]);
        }
    }
}

/// A checked view's size, which fits libyuv's integers.
pub(super) fn extent(size: Size) -> (i32, i32) {
    (size.width as i32, size.height as i32)
}

/// The size of a chroma plane.
pub(super) fn halved(size: Size) -> Size {
    Size::new(size.width.div_ceil(2), size.height.div_ceil(2))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::{Image, Layout};

    #[test]
    fn every_pair_of_420_formats_keeps_each_sample() {
        let size = Size::new(3, 1);
        let forms = [
            (I420, [1, 2, 3, 10, 11, 20, 21]),
            (Nv12, [1, 2, 3, 10, 20, 11, 21]),
            (Nv21, [1, 2, 3, 20, 10, 21, 11]),
        ];
        for (from, bytes) in &forms {
            for (to, expected) in &forms {
                let mut image = Image::default();
                let source = Picture::new(&Layout::packed(*from, size), [&bytes[..]]).unwrap();
                convert(&source, &mut image.reshape(*to, size).unwrap()).unwrap();
                assert_eq!(image.bytes(), expected, "{from:?} to {to:?}");
            }
        }
    }
}
