//! Keeps the emulator honest: other people's programs run against it, and a small client of its own checks
//! the rules that they do not reach. None of it uses the HALs' V4L2 code, except to probe.

mod camera;
mod client;
mod decoder;
mod encoder;
mod misuse;
mod peers;
mod streams;

use lab_rig::{inside, paths, Options};
use v4l2_hal::board::Board;

/// A board's name, and its nodes.
struct Nodes {
    board: &'static str,
    decoder: &'static str,
    encoder: &'static str,
    camera: &'static str,
    other: &'static str,
}

const REFERENCE: Nodes = Nodes {
    board: "reference",
    decoder: "/dev/video17",
    encoder: "/dev/video9",
    camera: "/dev/video3",
    other: "/dev/video4",
};
const MINIMAL: Nodes = Nodes {
    board: "minimal",
    decoder: "/dev/video1",
    encoder: "/dev/video2",
    camera: "/dev/video5",
    other: "/dev/video0",
};

impl Nodes {
    fn options(&self) -> Options {
        Options::board(self.board).without_services()
    }
}

#[test]
fn probing_gives_each_board_back() {
    let folder = paths::workspace().join("tests/boards");
    let mut names = paths::names_in(&folder).unwrap();
    names.sort();
    assert!(names.len() >= 2);
    for file in names.iter().map(|name| folder.join(name)) {
        inside(&Options::board(&file).without_services(), || {
            assert_eq!(Board::probe(), Board::load(&file).unwrap())
        });
    }
}
