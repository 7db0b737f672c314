//! Checks that a picture shows the lab's scene, the right way round and in the right colours.

use lab_scene::Encoding;
use v4l2_hal::image::{self, Colour, PixelFormat, Size};
use v4l2_hal_client::camera::Image;
use v4l2_hal_gralloc::colour_of;

/// In levels. It is well below what a wrong matrix or range does.
const TOLERANCE: u8 = 3;
/// Auto-exposure rests within a few hundredths of its goal.
const DEVELOPED_TOLERANCE: u8 = 8;
/// In pixels.
const EDGE_TOLERANCE: f32 = 2.0;
const NO_CHROMA: u8 = 128;

/// A picture as packed I420.
pub struct Frame {
    pub size: Size,
    pub encoding: Encoding,
    bytes: Vec<u8>,
}

impl Frame {
    /// An image of any stream, in the colour that the service stated for it.
    #[track_caller]
    pub fn of(image: &Image) -> Self {
        let size = image.size;
        if image.is_jpeg() {
            return Self::decode(&image.jpeg().unwrap(), size);
        }
        let reading = image.read().unwrap();
        let mut pixels = image::Image::default();
        image::convert(&reading.picture().unwrap(), &mut pixels.reshape(PixelFormat::I420, size).unwrap())
            .unwrap();
        // Android takes a camera's YUV to be a JPEG's unless the dataspace says otherwise.
        let encoding = match colour_of(image.dataspace(), Colour::JPEG) {
            Colour::JPEG => Encoding::JFIF,
            Colour::SDTV => Encoding::BT601,
            Colour::HDTV => Encoding::BT709,
            other => panic!("no stream asks for {other:?}"),
        };
        Self { size, encoding, bytes: pixels.bytes().to_vec() }
    }

    pub fn of_i420(bytes: &[u8], size: Size, encoding: Encoding) -> Self {
        Self { size, encoding, bytes: bytes.to_vec() }
    }

    /// A JPEG does not decode unless it has this size.
    #[track_caller]
    pub fn decode(jpeg: &[u8], size: Size) -> Self {
        let mut pixels = image::Image::default();
        image::jpeg::decode(jpeg, &mut pixels.reshape(PixelFormat::I420, size).unwrap()).unwrap();
        Self { size, encoding: Encoding::JFIF, bytes: pixels.bytes().to_vec() }
    }

    fn sides(&self) -> (usize, usize) {
        (self.size.width as usize, self.size.height as usize)
    }

    /// Y', Cb and Cr.
    pub fn planes(&self) -> [&[u8]; 3] {
        let (luma, chroma) = self.bytes.split_at(self.size.area() as usize);
        let (cb, cr) = chroma.split_at(chroma.len() / 2);
        [luma, cb, cr]
    }

    /// Checks the scene, and returns its counter.
    #[track_caller]
    pub fn check(&self) -> u32 {
        check_i420(&self.bytes, self.size, self.encoding)
    }

    /// Checks the scene as a sensor that exposes and balances by itself shows it, and returns its counter.
    #[track_caller]
    pub fn check_developed(&self) -> u32 {
        let (width, height) = self.sides();
        lab_scene::check_i420(&self.bytes, width, height, self.encoding, DEVELOPED_TOLERANCE).unwrap();
        self.counter()
    }

    #[track_caller]
    pub fn counter(&self) -> u32 {
        let (width, height) = self.sides();
        lab_scene::read_counter(&self.bytes, width, height, width).expect("the counter is readable")
    }

    /// The red, green and blue of a small square, from 0 to 255. `across` and `down` are shares of the
    /// picture.
    pub fn colour_at(&self, across: f32, down: f32) -> [f32; 3] {
        assert_eq!(self.encoding, Encoding::JFIF);
        let ((width, height), planes) = (self.sides(), self.planes());
        let (x, y) = ((width as f32 * across) as usize, (height as f32 * down) as usize);
        let mean = |plane: usize, step: usize| {
            let sample =
                |it: usize| planes[plane][(y + it / 4) / step * (width / step) + (x + it % 4) / step];
            (0..16).map(|it| f32::from(sample(it))).sum::<f32>() / 16.0
        };
        let (luma, cb, cr) = (mean(0, 1), mean(1, 2) - 128.0, mean(2, 2) - 128.0);
        [luma + 1.402 * cr, luma - 0.344 * cb - 0.714 * cr, luma + 1.772 * cb]
    }

    /// Against the scene itself, with the card `unit` pixels high.
    pub fn psnr(&self, unit: f32) -> f64 {
        let (width, height) = self.sides();
        let mut truth = lab_scene::Sketch::new(width, height, unit);
        truth.set_counter(self.counter());
        lab_e2e::psnr(&truth.to_i420(self.encoding), &self.bytes)
    }

    /// The same for a camera that sees no colour.
    #[track_caller]
    pub fn check_grey(&self) -> u32 {
        let ((width, height), [luma, cb, cr]) = (self.sides(), self.planes());
        assert!(cb.iter().chain(cr).all(|sample| sample.abs_diff(NO_CHROMA) <= 1), "the picture has colour");
        lab_scene::check_luma(luma, width, height, self.encoding, TOLERANCE).unwrap();
        lab_scene::read_counter(luma, width, height, width).expect("the counter is readable")
    }

    /// Checks that this is the middle of a frame of the size `source`, enlarged by `scale`.
    #[track_caller]
    pub fn check_scale(&self, source: Size, scale: f32) {
        let (width, height) = self.sides();
        let error = lab_scene::edge_error(
            &self.bytes,
            width,
            height,
            [source.width as usize, source.height as usize],
            scale,
        );
        assert!(
            error.is_some_and(|error| error <= EDGE_TOLERANCE),
            "at {} and a scale of {scale}, an edge is {error:?} pixels off",
            self.size
        );
    }

    #[track_caller]
    pub fn check_solid(&self, rgb: [u8; 3]) {
        for (plane, expected) in self.planes().into_iter().zip(self.encoding.encode(rgb)) {
            let stray = plane.iter().find(|sample| sample.abs_diff(expected) > TOLERANCE);
            assert_eq!(stray, None, "{rgb:?} has {expected} in {:?}", self.encoding);
        }
    }

    pub fn finest_stripes(&self) -> Vec<u8> {
        let (width, height) = self.sides();
        lab_scene::finest_stripes(&self.bytes, width, height)
    }
}

/// Checks a frame of packed I420, and returns its counter.
#[track_caller]
pub fn check_i420(frame: &[u8], size: Size, encoding: Encoding) -> u32 {
    let (width, height) = (size.width as usize, size.height as usize);
    lab_scene::check_i420(frame, width, height, encoding, TOLERANCE).unwrap();
    lab_scene::read_counter(frame, width, height, width).expect("the counter is readable")
}

/// Checks an image of any stream, and returns its counter.
#[track_caller]
pub fn check_image(image: &Image) -> u32 {
    Frame::of(image).check()
}
