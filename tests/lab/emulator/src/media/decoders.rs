//! The table of formats that are decoded, and what a decoder needs to know of a stream.

use std::ffi::CStr;

use v4l2_hal::v4l2::{Fourcc, Rect, Size};

use super::h264;
use super::start_codes::{self, Splitter};
use crate::refusal::{invalid, Result};
use crate::v4l2::Colorimetry;

pub struct Decoding {
    fourcc: Fourcc,
    /// libavcodec's name for the decoder.
    pub decoder: &'static CStr,
    pub parser: fn() -> Box<dyn Parser>,
    /// How many references the format keeps, where the parser does not tell the sequence. The pictures that
    /// libavcodec gives then do.
    pub references: Option<u32>,
    pub release: Release,
}

/// How libavcodec is made to give up the frames that wait for their turn, and yet keep its references.
#[derive(Clone, Copy, PartialEq)]
pub enum Release {
    /// No frame ever waits.
    Needless,
    /// It gives up one frame for each packet like this.
    Packet(&'static [u8]),
    /// It cannot be. The stream is ended, and decoded again from the last key frame if more follows.
    Replay,
}

const fn row(
    fourcc: &[u8; 4],
    decoder: &'static CStr,
    parser: fn() -> Box<dyn Parser>,
    references: Option<u32>,
    release: Release,
) -> Decoding {
    Decoding { fourcc: Fourcc::new(fourcc), decoder, parser, references, release }
}

static DECODINGS: [Decoding; 8] = [
    row(b"H264", c"h264", || Box::<h264::Parser>::default(), None, Release::Packet(h264::END_OF_SEQUENCE)),
    row(b"HEVC", c"hevc", || Splitter::boxed(start_codes::hevc), Some(6), Release::Replay),
    row(b"VP80", c"vp8", || Box::new(WholeFrames), Some(3), Release::Needless),
    row(b"VP90", c"vp9", || Box::new(WholeFrames), Some(8), Release::Needless),
    // By default it applies film grain, and gives only the highest spatial layer.
    row(b"AV01", c"libdav1d", || Box::new(WholeFrames), Some(8), Release::Needless),
    row(b"MPG2", c"mpeg2video", || Splitter::boxed(start_codes::mpeg2), Some(2), Release::Replay),
    row(b"MPG4", c"mpeg4", || Splitter::boxed(start_codes::mpeg4), Some(2), Release::Replay),
    row(b"H263", c"h263", || Box::new(WholeFrames), Some(1), Release::Needless),
];

pub fn find(fourcc: Fourcc) -> Result<&'static Decoding> {
    DECODINGS.iter().find(|row| row.fourcc == fourcc).ok_or(invalid("the emulator cannot decode this format"))
}

/// Reads the headers that a decoder must act on before it decodes.
pub trait Parser: Send {
    /// Looks at the content of one output buffer, perhaps more than once. An error means that the stream is
    /// of a kind that the decoder cannot take.
    fn inspect(&mut self, bytes: &[u8]) -> Result<Unit>;
}

/// For the formats that have no headers apart from their frames.
struct WholeFrames;

impl Parser for WholeFrames {
    fn inspect(&mut self, _: &[u8]) -> Result<Unit> {
        Ok(Unit { has_picture: true, ..Unit::default() })
    }
}

/// What one output buffer holds.
#[derive(Default)]
pub struct Unit {
    /// That of its picture, or without one, that of its headers.
    pub sequence: Option<Sequence>,
    pub has_picture: bool,
    /// Its picture is an H.264 IDR picture.
    pub restarts_order: bool,
    pub is_malformed: bool,
    pub ends_stream: bool,
    /// A header on whose change libavcodec would drop the frame that waits.
    pub setup: Option<Vec<u8>>,
}

/// What a stream asks of the capture queue.
#[derive(Clone, Copy)]
pub struct Sequence {
    pub coded: Size,
    pub visible: Rect,
    /// Bits in a sample.
    pub depth: u32,
    /// The decoded picture buffer, and the picture being decoded.
    pub buffers: u32,
    /// How many frames are held back to put them in display order.
    pub reorder: u32,
    pub colorimetry: Option<Colorimetry>,
}

impl Sequence {
    /// Whether going from one to the other is a source change.
    pub fn differs(&self, other: &Self) -> bool {
        (self.coded, self.visible, self.depth, self.buffers)
            != (other.coded, other.visible, other.depth, other.buffers)
    }
}
