//! Format, size and colour at once. The steps take turns on a band of rows that stays in the cache, so the
//! source is read once and the target written once.

use super::scale::Scaler;
use super::PixelFormat::{Nv12, Uyvy, Yuyv, I420};
use super::{convert, recolour, Colour, Image, Picture, PictureMut, Rect, Result, Size};

/// The target's rows in a band.
const BAND: u32 = 16;

/// Brings any picture to any 4:2:0 format, size and colour in as few passes as it can, and keeps the
/// memory for the steps between.
#[derive(Debug, Default)]
pub struct Converter {
    /// For pictures that cannot be scaled in bands: the steps before them.
    whole: Steps,
    band: Steps,
}

#[derive(Debug, Default)]
struct Steps {
    unpacked: Image,
    scaler: Scaler,
    result: Image,
}

impl Steps {
    /// Makes the result I420 of `size`.
    fn run(&mut self, from: &Picture<'_>, size: Size) -> Result<&mut Image> {
        let mut result = self.result.reshape(I420, size)?;
        if from.size() == size {
            convert(from, &mut result)?;
        } else if from.format() == I420 {
            self.scaler.run(from, &mut result)?;
        } else {
            let mut unpacked = self.unpacked.reshape(I420, from.size())?;
            convert(from, &mut unpacked)?;
            self.scaler.run(&unpacked.as_picture(), &mut result)?;
        }
        Ok(&mut self.result)
    }
}

impl Converter {
    /// Whether it reads a picture just once and in order on the way from one size to the other.
    pub fn is_one_pass(from: Size, to: Size) -> bool {
        // Halving and two thirds mix no rows of two bands, if they leave whole rows of chroma.
        let is_shrunk = |halves: u64, multiple: u32| {
            let holds =
                |from: u32, to: u32| 2 * u64::from(from) == halves * u64::from(to) && to % multiple == 0;
            holds(from.width, to.width) && holds(from.height, to.height)
        };
        from == to || [(3, 4), (4, 2), (6, 4), (8, 2), (12, 4)].into_iter().any(|(it, by)| is_shrunk(it, by))
    }

    /// Fills `to` from the whole of `from`. `from_colour` is ignored for RGB.
    pub fn run(
        &mut self,
        from: &Picture<'_>,
        from_colour: Colour,
        to: &mut PictureMut<'_>,
        to_colour: Colour,
    ) -> Result<()> {
        let (from_colour, size) =
            (if from.format().is_rgb() { Colour::SDTV } else { from_colour }, to.size());
        let from = if Self::is_one_pass(from.size(), size) {
            *from
        } else {
            self.whole.run(from, size)?.picture()?
        };
        let is_direct = from.format().is_yuv420()
            || matches!((from.format(), to.format()), (_, I420) | (Yuyv | Uyvy, Nv12));
        if from.size() == size && from_colour == to_colour && is_direct {
            return convert(&from, to);
        }
        let source_rows =
            |rows: u32| (u64::from(rows) * u64::from(from.size().height) / u64::from(size.height)) as u32;
        for top in (0..size.height).step_by(BAND as usize) {
            let rows = BAND.min(size.height - top);
            let part = Size::new(from.size().width, source_rows(rows));
            let source = from.crop(Rect { left: 0, top: source_rows(top), size: part })?;
            let place = Rect { left: 0, top, size: Size::new(size.width, rows) };
            // Write-combined buffers are very slow to read back, so `to` is only ever written.
            let band = self.band.run(&source, place.size)?;
            recolour(band, from_colour, to_colour)?;
            convert(&band.picture()?, &mut to.reborrow().crop(place)?)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::picture::tests::noise;
    use crate::image::PixelFormat::{Bgr, Bgra, Grey, Nv21, Rgb, Rgb565, Rgba, P010};
    use crate::image::{scale, Layout};

    #[test]
    fn bands_and_short_cuts_give_what_whole_steps_give() {
        let sizes = [
            [70, 37, 70, 37],
            [132, 78, 88, 52],
            [129, 75, 86, 50],
            [100, 60, 64, 36],
            [132, 68, 66, 34],
            [132, 108, 44, 36],
            [88, 72, 22, 18],
            [120, 120, 20, 20],
            [20, 10, 50, 40],
        ];
        for [from_width, from_height, width, height] in sizes {
            let (large, size) = (Size::new(from_width, from_height), Size::new(width, height));
            for from in [I420, Nv12, Nv21, P010, Yuyv, Uyvy, Grey, Rgb] {
                let source = noise(from, large);
                let source = source.picture().unwrap();
                for (to, colour) in
                    [I420, Nv12, Nv21].into_iter().flat_map(|to| [(to, Colour::SDTV), (to, Colour::JPEG)])
                {
                    let [mut unpacked, mut scaled, mut plain, mut fast] = [(); 4].map(|()| Image::default());
                    convert(&source, &mut unpacked.reshape(I420, large).unwrap()).unwrap();
                    scale(&unpacked.picture().unwrap(), &mut scaled.reshape(I420, size).unwrap()).unwrap();
                    recolour(&mut scaled, Colour::SDTV, colour).unwrap();
                    convert(&scaled.picture().unwrap(), &mut plain.reshape(to, size).unwrap()).unwrap();
                    let mut target = fast.reshape(to, size).unwrap();
                    Converter::default().run(&source, Colour::SDTV, &mut target, colour).unwrap();
                    assert!(fast.bytes() == plain.bytes(), "{from:?} {large} to {to:?} {size} {colour:?}");
                }
            }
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
