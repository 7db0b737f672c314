//! Streams in vicodec's own format, which only its encoder makes.

use std::sync::Arc;

use v4l2_hal::image::{Layout, Picture, PixelFormat, Size};
use v4l2_hal_client::codec2::{Encoder, EncoderEvent, EncoderFormat, Store};

use super::{Coded, Unit, FRAME_US};

/// vicodec takes nothing smaller.
pub const SIZES: [Size; 2] = [Size::new(640, 360), Size::new(704, 384)];
/// An emulated processor is slow, but there are more pictures than works may be in flight.
const LENGTH: u32 = 10;
const GROUP: f32 = 3.0;
const RATE: f32 = 30.0;

pub fn encode(store: &Store, size: Size) -> Coded {
    let render = |number| Arc::from(lab_scene::render(size.width as usize, size.height as usize, number));
    let pictures: Vec<Arc<[u8]>> = (0..LENGTH).map(render).collect();
    let format = EncoderFormat { key_frame_interval: GROUP / RATE, ..EncoderFormat::new(size, RATE) };
    let mut encoder = Encoder::open(store, "c2.v4l2.fwht.encoder", &format).unwrap();
    for (bytes, number) in pictures.iter().zip(0..) {
        let picture = Picture::new(&Layout::packed(PixelFormat::I420, size), [&bytes[..]]).unwrap();
        encoder.queue_picture(&picture, number * FRAME_US).unwrap();
    }
    encoder.queue_end().unwrap();
    let mut units = Vec::new();
    loop {
        match encoder.wait().unwrap() {
            EncoderEvent::Packet(packet) => units.push(Unit {
                picture: Some(pictures[units.len()].clone()),
                data: packet.data,
                timestamp_us: packet.timestamp_us,
                key: packet.key_frame,
            }),
            EncoderEvent::End => return Coded { size, config: Vec::new(), units, exact: false },
            _ => {}
        }
    }
}
