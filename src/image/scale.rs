//! Changing the size of an I420 picture, with filtering.

use super::convert::{extent, halved};
use super::vector::vectorised;
use super::PixelFormat::I420;
use super::{libyuv, Error, Image, Picture, PictureMut, Result, Size};

/// Scales one I420 picture into another, with filtering.
pub fn scale(from: &Picture<'_>, to: &mut PictureMut<'_>) -> Result<()> {
    Scaler::default().run(from, to)
}

/// Does that, and keeps the memory for it.
#[derive(Debug, Default)]
pub(super) struct Scaler {
    /// The pictures on the way to one with as little as a 64th of the sides.
    halves: [Image; 5],
    rows: Vec<u8>,
}

impl Scaler {
    pub fn run(&mut self, from: &Picture<'_>, to: &mut PictureMut<'_>) -> Result<()> {
        let mut from = *from;
        // libyuv rounds down when it shrinks by more than half at once, which tints grey green. So it halves
        // first.
        for half in &mut self.halves {
            let side = |from: u32, to: u32| if from.div_ceil(2) > to { from.div_ceil(2) } else { from };
            let (now, goal) = (from.size(), to.size());
            let size = Size::new(side(now.width, goal.width), side(now.height, goal.height));
            if size == now {
                break;
            }
            scale_at_once(&from, &mut half.reshape(I420, size)?, &mut self.rows)?;
            from = half.picture()?;
        }
        scale_at_once(&from, to, &mut self.rows)
    }
}

/// Whether each 3 by 3 samples of a plane become 2 by 2, as from 1080p to 720p.
fn is_two_thirds(from: Size, to: Size) -> bool {
    let holds = |from: u32, to: u32| 2 * u64::from(from) == 3 * u64::from(to);
    holds(from.width, to.width) && holds(from.height, to.height)
}

fn scale_at_once(from: &Picture<'_>, to: &mut PictureMut<'_>, scratch: &mut Vec<u8>) -> Result<()> {
    if (from.format(), to.format()) != (I420, I420) {
        return Err(Error::Unsupported(from.format(), to.format()));
    }
    let luma = (from.size(), to.size());
    let chroma = (halved(luma.0), halved(luma.1));
    for (plane, (from_size, to_size)) in [luma, chroma, chroma].into_iter().enumerate() {
        if is_two_thirds(from_size, to_size) {
            scratch.resize(from_size.width as usize, 0);
            let (mut rows, mut out) = (from.rows(plane), to.rows_mut(plane));
            while let [Some(upper), Some(middle), Some(lower)] = [(); 3].map(|()| rows.next()) {
                for (near, out) in [upper, lower].into_iter().zip(&mut out) {
                    shrink_row(near, middle, scratch, out);
                }
            }
        } else {
            scale_plane(from, to, plane, [from_size, to_size]);
        }
    }
    Ok(())
}

fn scale_plane(from: &Picture<'_>, to: &mut PictureMut<'_>, plane: usize, sizes: [Size; 2]) {
    let (a, b, filter) = (from.planes()[plane], to.planes()[plane], libyuv::FILTER_BOX);
    let [(from_width, from_height), (width, height)] = sizes.map(extent);
    // SAFETY: each plane is valid for the size given with it.
    unsafe {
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

vectorised! {
    /// Makes a row of two thirds the length from the two rows that it lies between. This is libyuv's bilinear
    /// filter, whose weights at this ratio are always three to one, and which does not know that.
    fn shrink_row(near: &[u8], far: &[u8], between: &mut [u8], out: &mut [u8]) {
        #[inline(always)]
        fn blend(near: u8, far: u8) -> u8 {
            // Two means of bytes, the first rounded down: that is exact, and needs no wider lanes.
            let half = (near & far).wrapping_add((near ^ far) >> 1);
            (u16::from(near).wrapping_add(half.into()).wrapping_add(1) >> 1) as u8
        }
        for (between, (&near, &far)) in between.iter_mut().zip(near.iter().zip(far)) {
            *between = blend(near, far);
        }
        for (out, three) in out.chunks_exact_mut(2).zip(between.chunks_exact(3)) {
            (out[0], out[1]) = (blend(three[0], three[1]), blend(three[2], three[1]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::picture::tests::noise;
    use crate::image::Layout;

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
    fn two_thirds_agree_with_libyuv() {
        // The chroma of the second is not at that ratio.
        for (width, height) in [(200, 12), (134, 6), (2, 2)] {
            let (large, small) = (Size::new(width / 2 * 3, height / 2 * 3), Size::new(width, height));
            let (source, mut fast, mut plain) = (noise(I420, large), Image::default(), Image::default());
            let (source, mut expected) = (source.picture().unwrap(), plain.reshape(I420, small).unwrap());
            scale(&source, &mut fast.reshape(I420, small).unwrap()).unwrap();
            scale_plane(&source, &mut expected, 0, [large, small]);
            (1..3).for_each(|plane| scale_plane(&source, &mut expected, plane, [large, small].map(halved)));
            assert!(fast.bytes().iter().zip(plain.bytes()).all(|(a, b)| a.abs_diff(*b) <= 1), "{small}");
        }
    }
}
