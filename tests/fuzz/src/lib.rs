//! A fuzz target for each parser of outside bytes. `cargo xtask fuzz` runs them under libFuzzer, and this
//! crate's test runs them briefly on seeded changes. A target fails by panicking.

mod camera;
mod codec2;
mod files;
mod input;
mod memory;
mod mutation;
mod pictures;
mod player;
mod streams;

pub use mutation::Random;
pub use player::Player;
pub use streams::units;

/// One parser, and what is built on its answers.
pub struct Target {
    /// For the command line.
    pub name: &'static str,
    /// Says whether the input was good enough to get past the parser.
    pub run: fn(&[u8]) -> bool,
    /// Good inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

macro_rules! front_end {
    ($format:literal) => {
        Target {
            name: $format,
            run: |bytes| streams::decode($format, bytes),
            seeds: || streams::coded($format),
        }
    };
}

/// All of them.
pub static TARGETS: &[Target] = &[
    front_end!("h264"),
    front_end!("hevc"),
    front_end!("vp8"),
    front_end!("vp9"),
    front_end!("av1"),
    front_end!("mpeg2"),
    Target { name: "headers", run: streams::inspect, seeds: streams::with_metadata },
    Target { name: "mjpeg", run: pictures::decode_jpeg, seeds: pictures::jpegs },
    Target { name: "mapper", run: pictures::follow_layout, seeds: pictures::layouts },
    Target { name: "fmq", run: memory::use_queue, seeds: memory::queues },
    Target { name: "params", run: codec2::configure, seeds: codec2::params },
    Target { name: "works", run: codec2::queue, seeds: codec2::works },
    Target { name: "metadata", run: camera::read_request, seeds: camera::requests },
    Target { name: "config", run: files::read_config, seeds: files::configs },
    Target { name: "board", run: files::read_board, seeds: files::boards },
];
