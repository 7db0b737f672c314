//! The frames of a camera. The scene is put into the camera's format once; after that only its counter is.

use std::ops::Range;

use lab_scene::{Encoding, Scene};
use v4l2_hal::v4l2::Fourcc;

use super::formats::Layout;
use super::mjpeg::Mjpeg;
use crate::refusal::Result;
use crate::v4l2::{Buffer, Format};

const MJPEG: Fourcc = Fourcc::new(b"MJPG");

pub struct Footage {
    scene: Scene,
    frame: Frame,
}

enum Frame {
    Jpeg(Mjpeg),
    Raw(Layout, Vec<Vec<u8>>),
}

impl Footage {
    pub fn new(format: &Format) -> Result<Self> {
        let (width, height) = (format.size.width as usize, format.size.height as usize);
        if format.fourcc == MJPEG {
            let scene = Scene::new(width, height, Encoding::JFIF);
            return Ok(Self { frame: Frame::Jpeg(Mjpeg::new(&scene, height)?), scene });
        }
        let (scene, layout) = (Scene::new(width, height, Encoding::BT601), Layout::of(format)?);
        let mut planes: Vec<_> = format.planes.iter().map(|plane| vec![0; plane.length as usize]).collect();
        paint(&scene, 0..height, &layout, &mut planes);
        Ok(Self { scene, frame: Frame::Raw(layout, planes) })
    }

    /// Fills a buffer with the frame that shows `counter`.
    pub fn write(&mut self, counter: u32, buffer: &mut Buffer) {
        self.scene.set_counter(counter);
        match &mut self.frame {
            Frame::Jpeg(jpeg) => buffer.set_payload(&jpeg.frame(&self.scene, self.scene.counter_rows())),
            Frame::Raw(layout, planes) => {
                paint(&self.scene, self.scene.counter_rows(), layout, planes);
                buffer
                    .planes()
                    .iter_mut()
                    .zip(&*planes)
                    .for_each(|(to, from)| to[..from.len()].copy_from_slice(from));
                buffer.set_used(&planes.iter().map(|plane| plane.len() as u32).collect::<Vec<_>>());
            }
        }
    }
}

fn paint(scene: &Scene, rows: Range<usize>, layout: &Layout, planes: &mut [Vec<u8>]) {
    let [luma, cb, cr] = layout.components;
    for row in rows {
        let samples = scene.row(row);
        luma.write_row(planes, row, samples[0]);
        if row % layout.chroma_rows == 0 {
            cb.write_row(planes, row / layout.chroma_rows, samples[1]);
            cr.write_row(planes, row / layout.chroma_rows, samples[2]);
        }
    }
}
