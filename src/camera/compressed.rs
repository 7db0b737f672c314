//! One JPEG frame, and its decoding straight into the buffers that it is wanted in.
//!
//! Where every one of them can be made from a band of rows, the whole picture is never in memory: each band
//! is scaled and converted while it is in the cache. Anything that was not foreseen decodes the frame again.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::still::takes_original;
use super::{Camera, Canvas, Order, Outlet, View};
use crate::image::jpeg::{self, Condition};
use crate::image::{Colour, Converter, Image, Picture, PictureMut, PixelFormat, Rect, Result, Size};
use crate::mailbox::lock;

/// Whole blocks of the frame, and an even number of rows at every size that takes one pass.
const BAND: u32 = 48;

/// Gets rows of the frame, and the number of the first.
type Reader<'a> = &'a mut dyn FnMut(&Picture<'_>, u32);

struct Thumbnail(Mutex<Image>, Size);

impl Canvas for Thumbnail {
    fn paint(&self, work: &mut dyn FnMut(PictureMut<'_>)) {
        lock(&self.0).reshape(PixelFormat::I420, self.1).into_iter().for_each(work);
    }
}

/// A picture that is made as the frame is decoded.
struct Print {
    outlet: Outlet,
    part: Rect,
    is_made: bool,
}

/// A thread's memory for the steps between a frame and its prints.
#[derive(Default)]
pub struct Workspace {
    band: Image,
    converters: Vec<Converter>,
}

/// Its memory serves for later frames.
#[derive(Default)]
pub struct Compressed {
    pub taken: Duration,
    size: Size,
    jpeg: Vec<u8>,
    is_sound: bool,
    prints: Vec<Print>,
    thumbnail: Option<Arc<Thumbnail>>,
    /// Whether `whole` has the picture, once it is decoded.
    keeps_whole: bool,
    whole: Image,
}

impl Compressed {
    /// Copies a frame of `size`, so that the driver can have its buffer back. That may not be cached, either.
    pub fn load(&mut self, jpeg: &[u8], size: Size, taken: Duration) {
        jpeg.clone_into(&mut self.jpeg);
        (self.size, self.taken, self.keeps_whole) = (size, taken, true);
    }

    /// Notes what the request that is to get it wants.
    pub fn foresee(&mut self, camera: &Camera, order: &Order) {
        self.keeps_whole = false;
        order.outlets.iter().for_each(|outlet| self.add_print(camera, outlet.clone()));
        let Some((view, size, settings)) = &order.still else { return };
        if !camera.is_whole_frame(self.size, *view, *size) || !takes_original(&self.jpeg, settings) {
            self.keeps_whole = true;
        } else if let Some((size, _)) = settings.thumbnail {
            let canvas = self.thumbnail.insert(Arc::new(Thumbnail(Mutex::default(), size))).clone();
            self.add_print(camera, Outlet { canvas, size, view: *view, colour: Colour::JPEG, is_free: true });
        }
    }

    fn add_print(&mut self, camera: &Camera, outlet: Outlet) {
        let View::Region(region) = outlet.view else { return };
        let part = camera.part(self.size, region, outlet.size);
        let is_banded =
            part.size.height == self.size.height && Converter::is_one_pass(part.size, outlet.size);
        self.keeps_whole |= !(is_banded && outlet.is_free);
        self.prints.extend(outlet.is_free.then_some(Print { outlet, part, is_made: false }));
    }

    /// Decodes it, and makes what was foreseen.
    pub fn decode(&mut self, workspace: &mut Workspace) -> Result<()> {
        let Workspace { band, converters } = workspace;
        converters.resize_with(converters.len().max(self.prints.len()), Converter::default);
        let (image, rows) = if self.keeps_whole { (&mut self.whole, self.size.height) } else { (band, BAND) };
        let mut band = image.reshape(PixelFormat::I420, Size::new(self.size.width, rows))?;
        let mut decode = |read: Reader<'_>| jpeg::decode_in_bands(&self.jpeg, self.size, &mut band, read);
        let condition = print_all(&mut self.prints, converters, &mut decode, &mut |_, _| {})?;
        self.is_sound = condition != Condition::Usable;
        if let Condition::Sound(length) = condition {
            self.jpeg.truncate(length);
        }
        Ok(())
    }

    /// Whether that has filled the outlet.
    pub fn has_filled(&self, outlet: &Outlet) -> bool {
        self.prints.iter().filter(|print| print.is_made).map(|print| &print.outlet).any(|made| {
            Arc::ptr_eq(&made.canvas, &outlet.canvas)
                && (made.size, made.view, made.colour) == (outlet.size, outlet.view, outlet.colour)
        })
    }

    /// The pixels of a thumbnail, if it has made them.
    pub fn take_thumbnail(&mut self, view: View, size: Size) -> Option<Image> {
        let made = self.thumbnail.take()?;
        let outlet = Outlet { canvas: made.clone(), size, view, colour: Colour::JPEG, is_free: true };
        self.has_filled(&outlet).then(|| std::mem::take(&mut *lock(&made.0)))
    }

    /// The file that it came as, if that is a sound one.
    pub fn file(&self) -> Option<&[u8]> {
        self.is_sound.then_some(&self.jpeg)
    }

    /// The whole of it.
    pub fn picture(&mut self) -> Result<Picture<'_>> {
        if !self.keeps_whole {
            jpeg::decode(&self.jpeg, &mut self.whole.reshape(PixelFormat::I420, self.size)?)?;
            self.keeps_whole = true;
        }
        self.whole.picture()
    }

    /// Lets go of others' buffers.
    pub fn release(&mut self) {
        self.prints.clear();
        self.thumbnail = None;
    }
}

/// Opens each print's canvas, then runs `decode` with a reader that does `read` and makes them all.
fn print_all(
    prints: &mut [Print],
    converters: &mut [Converter],
    decode: &mut dyn FnMut(Reader<'_>) -> Result<Condition>,
    read: Reader<'_>,
) -> Result<Condition> {
    let ([Print { outlet, part, is_made }, prints @ ..], [converter, converters @ ..]) = (prints, converters)
    else {
        return decode(read);
    };
    let mut outcome = None;
    outlet.canvas.paint(&mut |mut target| {
        *is_made = true;
        outcome = Some(print_all(prints, converters, decode, &mut |band, top| {
            read(band, top);
            let mut print = || {
                let [from, to] = shares(*part, outlet.size, top, band.size().height);
                converter.run(
                    &band.crop_finely(from)?,
                    Colour::JPEG,
                    &mut target.reborrow().crop(to)?,
                    outlet.colour,
                )
            };
            *is_made &= print().is_ok();
        }));
    });
    outcome.unwrap_or_else(|| print_all(prints, converters, decode, read))
}

/// What a band of `rows` at `top` has of a `part` of the frame, and where that is in a picture of `size`. The
/// band is the whole frame, or the part is as high as that.
fn shares(part: Rect, size: Size, top: u32, rows: u32) -> [Rect; 2] {
    let rows = rows.min(part.size.height);
    let scaled = |rows: u32| rows * size.height / part.size.height.max(1);
    [
        Rect { size: Size::new(part.size.width, rows), ..part },
        Rect { left: 0, top: scaled(top), size: Size::new(size.width, scaled(rows)) },
    ]
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::camera::describe::tests::webcam;

    /// A frame that is the slower to decode the more `detail` it has.
    pub fn film(size: Size, detail: usize) -> Vec<u8> {
        let (mut image, mut file) = (Image::default(), vec![0; 4 * size.area() as usize]);
        let mut picture = image.reshape(PixelFormat::I420, size).unwrap();
        for plane in 0..3 {
            let samples = picture.rows_mut(plane).flatten().enumerate();
            samples.for_each(|(at, sample)| *sample = (at * at / (7 + plane) * detail) as u8);
        }
        let length = jpeg::encode(&picture.as_picture(), 95, &[], &mut file).unwrap();
        file[..length].to_vec()
    }

    #[test]
    fn prints_are_what_the_whole_picture_would_give() {
        let (camera, size) = (webcam(), Size::new(1152, 648));
        let (file, whole) = (film(size, 1), Rect::from(camera.array));
        let zoomed = Rect { left: 333, top: 251, size: Size::new(400, 300) };
        let cases: [(&[&str], _, _); 3] = [
            (&["1152x648", "768x432", "576x324", "384x216", "288x162", "192x108", "432x324"], whole, false),
            (&["1152x648", "640x360"], whole, true),
            (&["768x432"], zoomed, true),
        ];
        for (sizes, region, keeps_whole) in cases {
            let canvases =
                sizes.iter().map(|size| Arc::new(Thumbnail(Mutex::default(), size.parse().unwrap())));
            let (canvases, view, colour) = (Vec::from_iter(canvases), View::Region(region), Colour::HDTV);
            let outlet =
                |it: &Arc<Thumbnail>| Outlet { canvas: it.clone(), size: it.1, view, colour, is_free: true };
            let mut frame = Compressed::default();
            frame.load(&file, size, Duration::ZERO);
            frame.foresee(&camera, &Order { outlets: canvases.iter().map(outlet).collect(), still: None });
            frame.decode(&mut Workspace::default()).unwrap();
            assert_eq!(frame.keeps_whole, keeps_whole);
            for canvas in &canvases {
                assert!(frame.has_filled(&outlet(canvas)));
                assert!(!frame.has_filled(&Outlet { view: View::Solid([0; 3]), ..outlet(canvas) }));
                let part = frame.picture().unwrap().crop_finely(camera.part(size, region, canvas.1)).unwrap();
                let mut plain = Image::default();
                let mut target = plain.reshape(PixelFormat::I420, canvas.1).unwrap();
                Converter::default().run(&part, Colour::JPEG, &mut target, colour).unwrap();
                assert!(lock(&canvas.0).bytes() == plain.bytes(), "{}", canvas.1);
            }
        }
    }
}
