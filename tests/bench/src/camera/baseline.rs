//! What AOSP's external camera HAL does with a frame, on one thread and with nothing around it. It neither
//! filters nor converts colours.

use std::ffi::c_int;

use anyhow::{ensure, Result};
use v4l2_hal::image::{jpeg, Layout, Picture, PixelFormat, Size};

const NO_FILTER: c_int = 0;

#[rustfmt::skip]
extern "C" {
    fn MJPGToI420(jpeg: *const u8, length: usize, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        jpeg_width: c_int, jpeg_height: c_int, width: c_int, height: c_int) -> c_int;
    fn I420Scale(y: *const u8, _: c_int, u: *const u8, _: c_int, v: *const u8, _: c_int, _: c_int, _: c_int,
        y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int, _: c_int, _: c_int, filter: c_int) -> c_int;
    fn I420ToNV21(y: *const u8, _: c_int, u: *const u8, _: c_int, v: *const u8, _: c_int,
        y: *mut u8, _: c_int, pairs: *mut u8, _: c_int, width: c_int, height: c_int) -> c_int;
}

/// A 4:2:0 picture with even sides and no padding.
#[derive(Clone)]
pub struct Buffer {
    size: Size,
    bytes: Vec<u8>,
}

impl Buffer {
    pub fn new(size: Size) -> Self {
        Self { size, bytes: vec![1; size.area() as usize * 3 / 2] }
    }

    /// Its planes, its width and its height.
    fn parts(&mut self) -> ([*mut u8; 3], c_int, c_int) {
        let (start, area) = (self.bytes.as_mut_ptr(), self.size.area() as usize);
        let planes = [0, area, area * 5 / 4].map(|offset| start.wrapping_add(offset));
        (planes, self.size.width as c_int, self.size.height as c_int)
    }

    pub fn decode(&mut self, jpeg: &[u8]) -> Result<()> {
        let ([y, u, v], w, h) = self.parts();
        // SAFETY: the planes are those of this size, and libyuv refuses a frame of any other.
        let status = unsafe { MJPGToI420(jpeg.as_ptr(), jpeg.len(), y, w, u, w / 2, v, w / 2, w, h, w, h) };
        ensure!(status == 0, "libyuv refuses a frame");
        Ok(())
    }

    pub fn scale(&mut self, to: &mut Self) {
        let (([a, b, c], w, h), ([y, u, v], width, height)) = (self.parts(), to.parts());
        let half = width / 2;
        // SAFETY: each picture's planes are those of its size.
        unsafe {
            I420Scale(a, w, b, w / 2, c, w / 2, w, h, y, width, u, half, v, half, width, height, NO_FILTER)
        };
    }

    pub fn convert(&mut self, to: &mut Self) {
        assert_eq!(self.size, to.size);
        let (([a, b, c], w, h), ([y, pairs, _], ..)) = (self.parts(), to.parts());
        // SAFETY: both have this size, at which NV21 is as long as I420.
        unsafe { I420ToNV21(a, w, b, w / 2, c, w / 2, y, w, pairs, w, w, h) };
    }

    /// Our encoder is AOSP's: libjpeg's defaults, on the picture's own rows. The thumbnail is left out.
    pub fn compress(&self, quality: u8, out: &mut [u8]) -> Result<usize> {
        let picture = Picture::new(&Layout::packed(PixelFormat::I420, self.size), [&self.bytes[..]])?;
        Ok(jpeg::encode(&picture, quality, &[], out)?)
    }
}
