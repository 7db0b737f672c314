//! The scene as USB cameras send it: JPEG in 4:2:2, with restart markers and without Huffman tables.
//!
//! An emulated processor cannot encode whole frames at the camera's rate. But each row of blocks is a restart
//! interval, which stands alone, so only the rows that show the frame counter are encoded anew.

use std::ops::Range;

use anyhow::{Context, Result};
use jpeg_encoder::{ImageBuffer, JpegColorType, SamplingFactor};
use lab_scene::{Encoding, Scene};

const QUALITY: u8 = 85;
/// The pixels that one minimum coded unit covers.
const MCU_WIDTH: u16 = 16;
const MCU_HEIGHT: usize = 8;

const MARKER: u8 = 0xff;
const HUFFMAN_TABLES: u8 = 0xc4;
const RESTARTS: Range<u8> = 0xd0..0xd8;
const START_OF_IMAGE: u8 = 0xd8;
const END_OF_IMAGE: u8 = 0xd9;
const START_OF_SCAN: u8 = 0xda;

/// Makes the frames of one size.
pub struct Encoder {
    scene: Scene,
    size: (u16, u16),
    last: Option<Jpeg>,
}

impl Encoder {
    pub fn new(size: (u16, u16)) -> Self {
        Self { scene: Scene::new(size.0.into(), size.1.into(), Encoding::JFIF), size, last: None }
    }

    /// The frame that shows this number.
    pub fn frame(&mut self, number: u32) -> Result<Vec<u8>> {
        self.scene.set_counter(number);
        let jpeg = match self.last.take() {
            None => self.encode(0..self.size.1.into())?,
            Some(mut jpeg) => {
                let rows = self.scene.counter_rows();
                let changed = rows.start / MCU_HEIGHT..rows.end.div_ceil(MCU_HEIGHT);
                let band = self.encode(changed.start * MCU_HEIGHT..changed.end * MCU_HEIGHT)?;
                jpeg.intervals.splice(changed, band.intervals);
                jpeg
            }
        };
        Ok(self.last.insert(jpeg).to_bytes())
    }

    fn encode(&self, rows: Range<usize>) -> Result<Jpeg> {
        let mut file = Vec::new();
        let mut encoder = jpeg_encoder::Encoder::new(&mut file, QUALITY);
        encoder.set_sampling_factor(SamplingFactor::R_4_2_2);
        encoder.set_restart_interval(self.size.0.div_ceil(MCU_WIDTH));
        encoder.encode_image(Band { scene: &self.scene, width: self.size.0, rows })?;
        Jpeg::parse(&file).context("the encoder's JPEG is cut short")
    }
}

/// A JPEG file in pieces.
struct Jpeg {
    headers: Vec<u8>,
    /// The coded data between the restart markers.
    intervals: Vec<Vec<u8>>,
}

impl Jpeg {
    fn parse(file: &[u8]) -> Option<Self> {
        let mut headers = vec![MARKER, START_OF_IMAGE];
        let mut rest = file.get(headers.len()..)?;
        loop {
            let &[MARKER, kind, high, low, ..] = rest else { return None };
            let segment;
            (segment, rest) = rest.split_at_checked(2 + usize::from(u16::from_be_bytes([high, low])))?;
            if kind != HUFFMAN_TABLES {
                headers.extend(segment);
            }
            if kind == START_OF_SCAN {
                break;
            }
        }
        // In coded data, a zero follows each 0xff that starts no marker.
        let mut intervals = Vec::new();
        while let Some(end) = rest.windows(2).position(|pair| pair[0] == MARKER && pair[1] != 0) {
            intervals.push(rest[..end].to_vec());
            rest = &rest[end + 2..];
        }
        Some(Self { headers, intervals })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut file = self.headers.clone();
        for (interval, restart) in self.intervals.iter().zip(RESTARTS.cycle()) {
            file.extend(interval);
            file.extend([MARKER, restart]);
        }
        // The last interval is followed by the end instead.
        file.pop();
        file.push(END_OF_IMAGE);
        file
    }
}

/// Some rows of the scene, as a picture of their own.
struct Band<'a> {
    scene: &'a Scene,
    width: u16,
    rows: Range<usize>,
}

impl ImageBuffer for Band<'_> {
    fn get_jpeg_color_type(&self) -> JpegColorType {
        JpegColorType::Ycbcr
    }

    fn width(&self) -> u16 {
        self.width
    }

    fn height(&self) -> u16 {
        self.rows.len() as u16
    }

    fn fill_buffers(&self, row: u16, planes: &mut [Vec<u8>; 4]) {
        let [luma, cb, cr] = self.scene.row(self.rows.start + usize::from(row));
        planes[0].extend(luma);
        // The encoder takes chroma at full width, and halves it again.
        planes[1].extend(cb.iter().flat_map(|&sample| [sample; 2]));
        planes[2].extend(cr.iter().flat_map(|&sample| [sample; 2]));
    }
}

#[cfg(test)]
mod tests {
    use super::Encoder;
    use crate::descriptors::SIZES;

    #[test]
    fn a_patched_frame_equals_one_encoded_whole() {
        for size in SIZES {
            let mut encoder = Encoder::new(size);
            let first = encoder.frame(0).unwrap();
            let patched = encoder.frame(12_345).unwrap();
            assert!(patched != first, "{size:?}");
            assert!(patched == Encoder::new(size).frame(12_345).unwrap(), "{size:?}");
        }
    }
}
