//! The frames of a camera. The scene is put into the camera's format once; after that only its counter is.

use std::ops::Range;

use lab_scene::{Encoding, Look, Scene};
use v4l2_hal::v4l2::Fourcc;

use super::formats::Layout;
use super::mjpeg::Mjpeg;
use crate::refusal::Result;
use crate::v4l2::{Buffer, Format};

const MJPEG: Fourcc = Fourcc::new(b"MJPG");
/// The formats that have no chroma planes, and what each byte of a pixel is.
const DIRECT: [(&[u8; 4], &[Channel]); 3] = [
    (b"GREY", &[Channel::Luma]),
    (b"RGB3", &[Channel::Red, Channel::Green, Channel::Blue]),
    (b"BGR3", &[Channel::Blue, Channel::Green, Channel::Red]),
];

#[derive(Clone, Copy)]
enum Channel {
    Luma,
    Red,
    Green,
    Blue,
}

impl Channel {
    /// The colours are by JFIF's equations.
    fn value(self, luma: u8, cb: u8, cr: u8) -> u8 {
        let (cb, cr) = (f32::from(cb) - 128.0, f32::from(cr) - 128.0);
        let difference = match self {
            Self::Luma => 0.0,
            Self::Red => 1.402 * cr,
            Self::Green => -0.344_136 * cb - 0.714_136 * cr,
            Self::Blue => 1.772 * cb,
        };
        (f32::from(luma) + difference + 0.5) as u8
    }
}

fn channels(fourcc: Fourcc) -> Option<&'static [Channel]> {
    DIRECT.iter().find(|row| Fourcc::new(row.0) == fourcc).map(|row| row.1)
}

/// The size of a pixel, if the format is grey or RGB.
pub fn pixel_bytes(fourcc: Fourcc) -> Option<u32> {
    channels(fourcc).map(|channels| channels.len() as u32)
}

pub struct Footage {
    scene: Scene,
    frame: Frame,
}

enum Frame {
    Jpeg(Mjpeg),
    Raw(Painter, Vec<Vec<u8>>),
}

enum Painter {
    Yuv(Layout),
    Direct { channels: &'static [Channel], stride: usize },
}

impl Footage {
    /// `encoding` is for the raw formats that have luma.
    pub fn new(format: &Format, encoding: Encoding, look: Look, private_segments: bool) -> Result<Self> {
        let (width, height) = (format.size.width as usize, format.size.height as usize);
        let is_rgb = pixel_bytes(format.fourcc).is_some_and(|bytes| bytes > 1);
        let encoding = if is_rgb || format.fourcc == MJPEG { Encoding::JFIF } else { encoding };
        let scene = Scene::with_look(width, height, encoding, look);
        if format.fourcc == MJPEG {
            let mut jpeg = Mjpeg::new(&scene, height)?;
            if private_segments {
                jpeg.add_private_segments();
            }
            return Ok(Self { frame: Frame::Jpeg(jpeg), scene });
        }
        let painter = match channels(format.fourcc) {
            Some(channels) => Painter::Direct { channels, stride: format.first_plane().stride as usize },
            None => Painter::Yuv(Layout::of(format)?),
        };
        let mut planes: Vec<_> = format.planes.iter().map(|plane| vec![0; plane.length as usize]).collect();
        painter.paint(&scene, 0..height, &mut planes);
        Ok(Self { scene, frame: Frame::Raw(painter, planes) })
    }

    /// Fills a buffer with the frame that shows `counter`, or with its first half if it is `cut`.
    pub fn write(&mut self, counter: u32, cut: bool, buffer: &mut Buffer) {
        self.scene.set_counter(counter);
        let arrives = |bytes: &[u8]| if cut { bytes.len() / 2 } else { bytes.len() };
        match &mut self.frame {
            Frame::Jpeg(jpeg) => {
                let frame = jpeg.frame(&self.scene, self.scene.counter_rows());
                buffer.set_payload(&frame[..arrives(&frame)]);
            }
            Frame::Raw(painter, planes) => {
                painter.paint(&self.scene, self.scene.counter_rows(), planes);
                for (to, from) in buffer.planes().iter_mut().zip(&*planes) {
                    to[..arrives(from)].copy_from_slice(&from[..arrives(from)]);
                }
                buffer.set_used(&planes.iter().map(|plane| arrives(plane) as u32).collect::<Vec<_>>());
            }
        }
    }
}

impl Painter {
    fn paint(&self, scene: &Scene, rows: Range<usize>, planes: &mut [Vec<u8>]) {
        for row in rows {
            let [luma, cb, cr] = scene.row(row);
            match self {
                Self::Yuv(Layout { components, chroma_rows, .. }) => {
                    components[0].write_row(planes, row, luma);
                    if row % chroma_rows == 0 {
                        components[1].write_row(planes, row / chroma_rows, cb);
                        components[2].write_row(planes, row / chroma_rows, cr);
                    }
                }
                Self::Direct { channels, stride } => {
                    let pixels = planes[0][row * stride..].chunks_exact_mut(channels.len());
                    for (x, (pixel, &luma)) in pixels.zip(luma).enumerate() {
                        for (byte, channel) in pixel.iter_mut().zip(*channels) {
                            *byte = channel.value(luma, cb[x / 2], cr[x / 2]);
                        }
                    }
                }
            }
        }
    }
}
