//! A decoded picture, and the writing of it into a buffer of any pixel format.

use libc::EIO;
use v4l2_hal::v4l2::{Fourcc, Rect, Size};

use super::av::Frame;
use super::formats::Layout;
use super::storage;
use crate::refusal::{refuse, Result};
use crate::sys::av::*;
use crate::v4l2::Format;

/// Chroma without colour, in 10 bits.
const NEUTRAL: u16 = 512;

/// Bits in a sample of one of libavcodec's formats, if it is one that the decoder can give.
pub fn depth_of(format: AVPixelFormat) -> Result<u32> {
    match format {
        AV_PIX_FMT_YUV420P | AV_PIX_FMT_YUVJ420P | AV_PIX_FMT_GRAY8 => Ok(8),
        AV_PIX_FMT_YUV420P10LE | AV_PIX_FMT_GRAY10LE => Ok(10),
        _ => refuse(EIO, "the stream is not 4:2:0 with 8 or 10 bits"),
    }
}

/// Bits in a sample of a pixel format.
pub fn depth_in(fourcc: Fourcc) -> u32 {
    storage::find(fourcc).map_or(8, |storage| storage.depth())
}

pub fn require_writable(format: &Format) -> Result<()> {
    storage::find(format.fourcc).map_or_else(|| Layout::of(format).map(drop), |_| Ok(()))
}

impl Frame {
    pub fn visible(&self) -> Rect {
        let (left, top) = (self.crop_left as u32, self.crop_top as u32);
        let Size { width, height } = self.size();
        let size = Size::new(width - left - self.crop_right as u32, height - top - self.crop_bottom as u32);
        Rect { left, top, size }
    }

    /// Whether it was coded without reference to others.
    pub fn is_key(&self) -> bool {
        self.key_frame != 0
    }

    /// Writes the whole picture. A format of 8 bits gets the high ones of 10.
    pub fn write(&self, format: &Format, planes: &mut [&mut [u8]]) -> Result<()> {
        let height = self.size().height as usize;
        if let Some(storage) = storage::find(format.fourcc) {
            for row in 0..height {
                storage.write_row(format, planes, false, row, &self.samples(0, row));
            }
            for row in 0..height.div_ceil(2) {
                let pairs = self.samples(1, row).into_iter().zip(self.samples(2, row));
                storage.write_row(
                    format,
                    planes,
                    true,
                    row,
                    &pairs.flat_map(<[_; 2]>::from).collect::<Vec<_>>(),
                );
            }
            return Ok(());
        }
        let layout = Layout::of(format)?;
        if matches!(self.format, AV_PIX_FMT_YUV420P | AV_PIX_FMT_YUVJ420P) {
            self.copy_to(&layout, planes);
            return Ok(());
        }
        for (index, component) in layout.components.into_iter().enumerate() {
            for row in 0..height.div_ceil(1 << index.min(1)) {
                let bytes: Vec<_> =
                    self.samples(index, row).iter().map(|sample| (sample >> 2) as u8).collect();
                layout.rows_for_420(index, row).for_each(|row| component.write_row(planes, row, &bytes));
            }
        }
        Ok(())
    }

    /// One row of Y', Cb or Cr, in 10 bits.
    fn samples(&self, component: usize, row: usize) -> Vec<u16> {
        let width = (self.width as usize).div_ceil(1 << component.min(1));
        if self.data[component].is_null() {
            return vec![NEUTRAL; width];
        }
        let start = self.data[component].wrapping_add(row * self.linesize[component] as usize);
        // SAFETY: the frame keeps its memory alive, and its rows are aligned and have `width` samples.
        unsafe {
            match depth_of(self.format) {
                Ok(10) => std::slice::from_raw_parts(start.cast(), width).to_vec(),
                _ => std::slice::from_raw_parts(start, width)
                    .iter()
                    .map(|&byte| u16::from(byte) << 2)
                    .collect(),
            }
        }
    }
}
