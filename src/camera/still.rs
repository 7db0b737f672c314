//! A still on its way to becoming a JPEG file. It owns its pixels, so another thread can compress it.

use std::time::{Duration, SystemTime};

use super::{centred, Capture, Status, View, WhiteBalance};
use crate::board::Device;
use crate::image::exif::{Exif, Location, Shot};
use crate::image::jpeg::{self, Original};
use crate::image::{scale, Colour, Error, Image, Picture, PixelFormat, Result, Size};

/// EXIF has 64 KiB for everything.
const THUMBNAIL_ROOM: usize = 60 << 10;

/// How much the quality drops each time that a JPEG does not fit.
const QUALITY_STEP: usize = 15;

/// Below this an app is choosing a size of file, and each step in quality should change that.
const LEAST_QUALITY_OF_AN_ORIGINAL: u8 = 90;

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

#[derive(Debug)]
enum Content {
    Pixels(Image),
    /// The camera's own JPEG, and the pixels of its thumbnail.
    Original(Original, Image),
}

/// The pixels of one still, with what is to be said of them.
#[derive(Debug)]
pub struct Still {
    content: Content,
    size: Size,
    settings: StillSettings,
    make_and_model: [String; 2],
    shot: Shot,
    taken: SystemTime,
}

impl Still {
    /// Copies a view of the camera's latest frame, whose status is `status`.
    pub fn take(
        capture: &mut Capture,
        status: &Status,
        view: View,
        size: Size,
        settings: StillSettings,
    ) -> Result<Self> {
        let is_whole =
            capture.plan().is_some_and(|plan| capture.camera().is_whole_frame(plan.size, view, size));
        let mut frame = capture.compressed().filter(|_| is_whole);
        let file =
            frame.as_ref().and_then(|frame| frame.file()).filter(|file| takes_original(file, &settings));
        let original = file.and_then(Original::new);
        let made =
            frame.as_mut().zip(settings.thumbnail).and_then(|(it, (size, _))| it.take_thumbnail(view, size));
        let mut render = |size| {
            let mut image = Image::default();
            capture.render(view, &mut image.reshape(PixelFormat::I420, size)?, Colour::JPEG).map(|()| image)
        };
        let content = match (original, settings.thumbnail) {
            (Some(original), Some((small, _))) => {
                Content::Original(original, made.map_or_else(|| render(small), Ok)?)
            }
            (Some(original), None) => Content::Original(original, Image::default()),
            (None, _) => Content::Pixels(render(size)?),
        };
        let make_and_model = make_and_model(&capture.camera().device);
        Ok(Self {
            content,
            size,
            settings,
            make_and_model,
            shot: shot(capture, status, view),
            taken: SystemTime::now(),
        })
    }

    /// Writes the JPEG file and gives its length.
    pub fn compress(&self, out: &mut [u8]) -> Result<usize> {
        let [make, model] = &self.make_and_model;
        let exif = Exif {
            make,
            model,
            shot: &self.shot,
            size: self.size,
            orientation: self.settings.orientation,
            taken: self.taken,
            location: self.settings.location.as_ref(),
            thumbnail: &self.thumbnail()?,
        };
        let (exif, quality) = (exif.encode(), self.settings.quality);
        match &self.content {
            Content::Pixels(image) => compress_to_fit(&image.picture()?, quality, &exif, out),
            Content::Original(original, _) => original.write(&exif, out).or_else(|_| {
                let mut image = Image::default();
                jpeg::decode(original.bytes(), &mut image.reshape(PixelFormat::I420, self.size)?)?;
                compress_to_fit(&image.picture()?, quality, &exif, out)
            }),
        }
    }

    fn thumbnail(&self) -> Result<Vec<u8>> {
        let Some((size, quality)) = self.settings.thumbnail else { return Ok(Vec::new()) };
        let (mut scaled, mut out) = (Image::default(), vec![0; THUMBNAIL_ROOM]);
        let small = match &self.content {
            Content::Pixels(image) => {
                let part = image.picture()?.crop(centred(self.size.into(), size))?;
                scale(&part, &mut scaled.reshape(PixelFormat::I420, size)?)?;
                &scaled
            }
            Content::Original(_, small) => small,
        };
        let length = compress_to_fit(&small.picture()?, quality, &[], &mut out)?;
        out.truncate(length);
        Ok(out)
    }
}

/// Whether a frame is no finer than a still is to be. To compress it again would only make it larger and worse.
pub(super) fn takes_original(frame: &[u8], settings: &StillSettings) -> bool {
    settings.quality >= LEAST_QUALITY_OF_AN_ORIGINAL && Original::is_within(frame, settings.quality)
}

fn shot(capture: &Capture, status: &Status, view: View) -> Shot {
    let (camera, applied) = (capture.camera(), &status.applied);
    let steps_per_stop =
        camera.abilities.compensation.as_ref().map_or(1, |compensation| compensation.steps_per_stop);
    let shown = if let View::Region(region) = view { region.size } else { camera.array };
    let ratio = |whole: u32, part: u32| whole as f32 / part as f32;
    let exposure = status.exposed.map(|exposed| exposed.time).or_else(|| capture.exposure_time());
    Shot {
        // Android wants the field of every built-in camera.
        exposure: exposure.or(camera.optics.map(|_| Duration::ZERO)),
        sensitivity: status.exposed.map(|exposed| exposed.sensitivity().try_into().unwrap_or(u16::MAX)),
        manual_exposure: applied.manual.is_some(),
        flash: camera.has_flash().then_some(status.is_lit),
        bias: applied.compensation as f32 / steps_per_stop as f32,
        lens: camera.optics.map(|optics| (optics.focal_length, optics.aperture)),
        manual_white_balance: applied.white_balance != WhiteBalance::Auto,
        zoom: ratio(camera.array.width, shown.width).min(ratio(camera.array.height, shown.height)),
    }
}

/// Android wants the product's, whichever camera took the photo.
#[cfg(target_os = "android")]
fn make_and_model(_: &Device) -> [String; 2] {
    [c"ro.product.manufacturer", c"ro.product.model"].map(|name| {
        let mut value = [0u8; libc::PROP_VALUE_MAX as usize];
        // SAFETY: the name ends in a zero byte, and the value has the room that the call requires.
        let length = unsafe { libc::__system_property_get(name.as_ptr(), value.as_mut_ptr().cast()) };
        String::from_utf8_lossy(value.get(..length as usize).unwrap_or_default()).into_owned()
    })
}

/// V4L2 does not name a camera's maker, so its driver stands in.
#[cfg(not(target_os = "android"))]
fn make_and_model(device: &Device) -> [String; 2] {
    [device.driver.clone(), device.card.clone()]
}

/// A slightly worse photo is better than none.
fn compress_to_fit(picture: &Picture<'_>, quality: u8, exif: &[u8], out: &mut [u8]) -> Result<usize> {
    let room = out.len();
    let mut qualities = (1..=quality.max(1)).rev().step_by(QUALITY_STEP);
    qualities
        .find_map(|quality| jpeg::encode(picture, quality, exif, out).ok())
        .ok_or(Error::JpegTooLarge(room))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::compressed::tests::film;

    #[test]
    fn an_original_that_does_not_fit_is_compressed_again() {
        let (size, mut image) = (Size::new(64, 48), Image::default());
        let frame = film(size, 1);
        let still = Still {
            content: Content::Original(Original::new(&frame).unwrap(), Image::default()),
            size,
            settings: StillSettings { quality: 95, ..StillSettings::default() },
            make_and_model: Default::default(),
            shot: Shot::default(),
            taken: SystemTime::now(),
        };
        let mut out = vec![0; frame.len()];
        let length = still.compress(&mut out).unwrap();
        jpeg::decode(&out[..length], &mut image.reshape(PixelFormat::I420, size).unwrap()).unwrap();
    }
}
