//! Changing a picture's format and size.

use super::PixelFormat::{Bgr, Bgra, Grey, Nv12, Nv21, Rgb, Rgb565, Rgba, Uyvy, Yuyv, I420, P010};
use super::{libyuv, recolour, Colour, Error, Image, Picture, PictureMut, Result, Size};

/// Copies a picture into one of the same size, in one pass: any 4:2:0 format into any other, and any
/// format into I420, and P010 into P010. RGB becomes [`Colour::SDTV`].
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

/// Scales one I420 picture into another, with filtering.
pub fn scale(from: &Picture<'_>, to: &mut PictureMut<'_>) -> Result<()> {
    scale_by_halves(from, to, &mut Halves::default())
}

/// The pictures on the way to one with as little as a 64th of the sides.
type Halves = [Image; 5];

/// libyuv rounds down when it shrinks by more than half at once, which tints grey green. So it halves first.
fn scale_by_halves(from: &Picture<'_>, to: &mut PictureMut<'_>, halves: &mut [Image]) -> Result<()> {
    let side = |from: u32, to: u32| if from.div_ceil(2) > to { from.div_ceil(2) } else { from };
    let size =
        Size::new(side(from.size().width, to.size().width), side(from.size().height, to.size().height));
    let Some((half, rest)) = halves.split_first_mut().filter(|_| size != from.size()) else {
        return scale_at_once(from, to);
    };
    scale_at_once(from, &mut half.reshape(I420, size)?)?;
    scale_by_halves(&half.picture()?, to, rest)
}

fn scale_at_once(from: &Picture<'_>, to: &mut PictureMut<'_>) -> Result<()> {
    if (from.format(), to.format()) != (I420, I420) {
        return Err(Error::Unsupported(from.format(), to.format()));
    }
    let luma = (from.size(), to.size());
    let chroma = (halved(luma.0), halved(luma.1));
    for ((a, b), (from_size, to_size)) in
        from.planes().into_iter().zip(to.planes()).zip([luma, chroma, chroma])
    {
        let ((from_width, from_height), (width, height)) = (extent(from_size), extent(to_size));
        // SAFETY: each plane is valid for the size given with it.
        unsafe {
            let filter = libyuv::FILTER_BOX;
            libyuv::ScalePlane(
                a.data,
                a.stride,
                from_width,
                from_height,
                b.data,
                b.stride,
                width,
                height,
                filter,
            );
        }
    }
    Ok(())
}

/// A checked view's size, which fits libyuv's integers.
pub(super) fn extent(size: Size) -> (i32, i32) {
    (size.width as i32, size.height as i32)
}

fn halved(size: Size) -> Size {
    Size::new(size.width.div_ceil(2), size.height.div_ceil(2))
}

/// Brings any picture to any 4:2:0 format, size and colour in as few passes as it can, and keeps the
/// memory for the steps between.
#[derive(Debug, Default)]
pub struct Converter {
    unpacked: Image,
    halves: Halves,
    scaled: Image,
}

impl Converter {
    /// Fills `to` from the whole of `from`. `from_colour` is ignored for RGB.
    pub fn run(
        &mut self,
        from: &Picture<'_>,
        from_colour: Colour,
        to: &mut PictureMut<'_>,
        to_colour: Colour,
    ) -> Result<()> {
        let from_colour = if from.format().is_rgb() { Colour::SDTV } else { from_colour };
        let one_pass = from.format().is_yuv420() || to.format() == I420;
        if from.size() == to.size() && from_colour == to_colour && one_pass {
            return convert(from, to);
        }
        // Write-combined buffers are very slow to read back, so `to` is only ever written.
        let mut scaled = self.scaled.reshape(I420, to.size())?;
        if from.size() == to.size() {
            convert(from, &mut scaled)?;
        } else if from.format() == I420 {
            scale_by_halves(from, &mut scaled, &mut self.halves)?;
        } else {
            let mut unpacked = self.unpacked.reshape(I420, from.size())?;
            convert(from, &mut unpacked)?;
            scale_by_halves(&unpacked.as_picture(), &mut scaled, &mut self.halves)?;
        }
        recolour(&mut self.scaled, from_colour, to_colour)?;
        convert(&self.scaled.picture()?, to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::Layout;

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

    #[test]
    fn grey_stays_the_same_grey_at_any_smaller_size() {
        let (size, bytes) = (Size::new(820, 616), vec![128; 820 * 616 * 3 / 2]);
        let source = Picture::new(&Layout::packed(I420, size), [&bytes[..]]).unwrap();
        for (width, height) in
            [(640, 480), (410, 308), (408, 306), (320, 240), (176, 144), (800, 100), (30, 22)]
        {
            let mut image = Image::default();
            scale(&source, &mut image.reshape(I420, Size::new(width, height)).unwrap()).unwrap();
            assert!(image.bytes().iter().all(|&sample| sample == 128), "{width}x{height}");
        }
    }

    #[test]
    fn packed_red_comes_out_red_at_another_size_and_colour() {
        let reds: [(_, &[u8]); 7] = [
            (Rgba, &[255, 0, 0, 255]),
            (Bgra, &[0, 0, 255, 255]),
            (Rgb, &[255, 0, 0]),
            (Bgr, &[0, 0, 255]),
            (Rgb565, &[0, 0xf8]),
            (Yuyv, &[81, 90, 81, 240]),
            (Uyvy, &[90, 81, 240, 81]),
        ];
        for (format, cell) in reds {
            let bytes = cell.repeat(64);
            let source = Picture::new(&Layout::packed(format, Size::new(8, 8)), [&bytes[..]]).unwrap();
            let mut image = Image::default();
            let mut target = image.reshape(Nv21, Size::new(2, 2)).unwrap();
            Converter::default().run(&source, Colour::SDTV, &mut target, Colour::HDTV).unwrap();
            // Red in BT.709's limited range.
            let close = image.bytes().iter().zip([63, 63, 63, 63, 240, 102]).all(|(a, b)| a.abs_diff(b) <= 1);
            assert!(close, "{format:?} gave {:?}", image.bytes());
        }
    }
}
