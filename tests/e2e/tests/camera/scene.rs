//! Checks that a picture shows the lab's scene, the right way round and in the right colours.

use lab_scene::Encoding;
use v4l2_hal::image::{self, Colour, PixelFormat, Size};
use v4l2_hal_client::camera::Image;
use v4l2_hal_gralloc::colour_of;

/// In levels. It allows for two rounds of JPEG, and is well below what a wrong matrix or range does.
const TOLERANCE: u8 = 4;

/// Checks a frame of packed I420, and returns its counter.
#[track_caller]
pub fn check_i420(frame: &[u8], size: Size, encoding: Encoding) -> u32 {
    let (width, height) = (size.width as usize, size.height as usize);
    lab_scene::check_i420(frame, width, height, encoding, TOLERANCE).unwrap();
    lab_scene::read_counter(frame, width, height, width).expect("the counter is readable")
}

/// Checks a JPEG, and returns its counter. It does not decode unless it has this size.
#[track_caller]
pub fn check_jpeg(jpeg: &[u8], size: Size) -> u32 {
    let mut pixels = image::Image::default();
    image::jpeg::decode(jpeg, &mut pixels.reshape(PixelFormat::I420, size).unwrap()).unwrap();
    check_i420(pixels.bytes(), size, Encoding::JFIF)
}

/// Checks an image of a YUV stream against the colour that the service stated, and returns its counter.
#[track_caller]
pub fn check_image(image: &Image, size: Size) -> u32 {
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
    check_i420(pixels.bytes(), size, encoding)
}
