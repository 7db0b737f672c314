//! Tests that hold for any decoder on any board. Each takes a [`Subject`], and runs inside a lab.

mod bench;
mod coded;
mod fwht;
pub mod random;
pub mod vts;

pub use bench::Bench;
pub use coded::{Coded, Coding, Unit, FRAME_US};
use v4l2_hal::image::Size;
use v4l2_hal_client::codec2::Store;

/// The pictures in a subject's streams: after 30 there is still a key frame to seek to.
pub const LENGTH: usize = 40;
/// The distance between their key frames.
pub const GROUP: usize = 15;
/// Two sizes that every format allows, H.263 too.
pub const SIZES: [Size; 2] = [Size::new(128, 96), Size::new(176, 144)];

/// A decoder, with two streams of different sizes for it.
pub struct Subject {
    /// Where it is.
    pub store: Store,
    /// Its name.
    pub name: String,
    /// The streams.
    pub streams: [Coded; 2],
}

impl Subject {
    /// The lab's decoder for `coding`, with streams that FFmpeg makes.
    pub fn new(coding: &Coding) -> Self {
        let streams = SIZES.map(|size| coding.encode(size, LENGTH, ""));
        Self { store: connect(), name: coding.decoder(), streams }
    }

    /// vicodec's decoder, with short streams from its encoder.
    pub fn fwht() -> Self {
        let store = connect();
        let streams = fwht::SIZES.map(|size| fwht::encode(&store, size));
        Self { store, name: "c2.v4l2.fwht.decoder".into(), streams }
    }

    /// A new instance of it, not yet started.
    pub fn bench(&self) -> Bench {
        Bench::new(&self.store, &self.name)
    }
}

/// The Codec2 service of the lab that this process is in.
pub fn connect() -> Store {
    v4l2_hal_ipc::start("test");
    Store::connect().unwrap()
}
