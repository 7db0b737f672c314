//! A still on its way to becoming a JPEG file. It owns its pixels, so another thread can compress it.

use std::time::SystemTime;

use super::{centred, Capture};
use crate::image::exif::{Exif, Location};
use crate::image::{jpeg, scale, Colour, Error, Image, PixelFormat, Rect, Result, Size};

/// EXIF has 64 KiB for everything.
const THUMBNAIL_ROOM: usize = 60 << 10;

/// How much the quality drops each time that a JPEG does not fit.
const QUALITY_STEP: usize = 15;

/// What an app asks of a still.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StillSettings {
    /// From 1 to 100.
    pub quality: u8,
    /// Degrees clockwise that a viewer must turn it.
    pub orientation: u32,
    /// The thumbnail's size and quality.
    pub thumbnail: Option<(Size, u8)>,
    /// Where it was taken.
    pub location: Option<Location>,
}

/// The pixels of one still, with what is to be said of them.
#[derive(Debug)]
pub struct Still {
    image: Image,
    settings: StillSettings,
    model: String,
    taken: SystemTime,
}

impl Still {
    /// Copies the camera's latest frame, zoomed in on `region` of the array.
    pub fn take(capture: &mut Capture, region: Rect, size: Size, settings: StillSettings) -> Result<Self> {
        let mut image = Image::default();
        capture.render(region, &mut image.reshape(PixelFormat::I420, size)?, Colour::JPEG)?;
        Ok(Self { image, settings, model: capture.camera().device.card.clone(), taken: SystemTime::now() })
    }

    /// Writes the JPEG file and gives its length.
    pub fn compress(&self, out: &mut [u8]) -> Result<usize> {
        let exif = Exif {
            model: &self.model,
            size: self.image.picture()?.size(),
            orientation: self.settings.orientation,
            taken: self.taken,
            location: self.settings.location.as_ref(),
            thumbnail: &self.thumbnail()?,
        };
        compress_to_fit(&self.image, self.settings.quality, &exif.encode(), out)
    }

    fn thumbnail(&self) -> Result<Vec<u8>> {
        let Some((size, quality)) = self.settings.thumbnail else { return Ok(Vec::new()) };
        let (picture, mut small, mut out) =
            (self.image.picture()?, Image::default(), vec![0; THUMBNAIL_ROOM]);
        scale(
            &picture.crop(centred(picture.size().into(), size))?,
            &mut small.reshape(PixelFormat::I420, size)?,
        )?;
        let length = compress_to_fit(&small, quality, &[], &mut out)?;
        out.truncate(length);
        Ok(out)
    }
}

/// A slightly worse photo is better than none.
fn compress_to_fit(image: &Image, quality: u8, exif: &[u8], out: &mut [u8]) -> Result<usize> {
    let (picture, room) = (image.picture()?, out.len());
    let mut qualities = (1..=quality.max(1)).rev().step_by(QUALITY_STEP);
    qualities
        .find_map(|quality| jpeg::encode(&picture, quality, exif, out).ok())
        .ok_or(Error::JpegTooLarge(room))
}
