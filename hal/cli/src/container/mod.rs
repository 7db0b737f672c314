//! Video files, read a piece at a time and cut up as Android's extractors deliver them.

mod elementary;
pub mod ivf;
mod mpeg;
mod nal;
pub mod y4m;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::num::NonZeroU32;
use std::path::Path;
use std::rc::Rc;

use anyhow::{bail, Result};
use v4l2_hal::image::Size;

use crate::coding::Coding;

/// How much of a file's start is looked at to recognise it.
const HEAD_SIZE: u64 = 64;
/// The largest input buffer that Android gives a decoder.
const MAX_UNIT_SIZE: usize = 7680 * 4320 * 2;
const MICROSECONDS: i128 = 1_000_000;

type Source = Box<dyn BufRead>;

/// A kind of file that holds coded video.
struct Format {
    name: &'static str,
    recognises: fn(head: &[u8]) -> bool,
    open: fn(Source) -> Result<Video>,
}

/// The first that recognises a file has it, so the least choosy come last.
const FORMATS: &[Format] = &[
    Format { name: "IVF", recognises: ivf::recognises, open: ivf::open },
    Format { name: "H.263", recognises: mpeg::is_h263, open: |source| mpeg::H263.open(source) },
    Format { name: "MPEG-2", recognises: mpeg::is_mpeg2, open: |source| mpeg::MPEG2.open(source) },
    Format { name: "MPEG-4", recognises: mpeg::is_mpeg4, open: |source| mpeg::MPEG4.open(source) },
    Format { name: "H.264", recognises: nal::is_h264, open: |source| nal::H264.open(source) },
    Format { name: "HEVC", recognises: nal::is_hevc, open: |source| nal::HEVC.open(source) },
];

/// So many ticks in so many seconds: a frame rate, or a file's time base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    ticks: NonZeroU32,
    seconds: NonZeroU32,
}

impl Rate {
    /// The rate of a file that names none.
    const ASSUMED: Self = Self { ticks: NonZeroU32::MIN.saturating_add(29), seconds: NonZeroU32::MIN };

    pub fn new(ticks: u32, seconds: u32) -> Option<Self> {
        Some(Self { ticks: NonZeroU32::new(ticks)?, seconds: NonZeroU32::new(seconds)? })
    }

    /// Ticks a second.
    pub fn per_second(self) -> f32 {
        self.ticks.get() as f32 / self.seconds.get() as f32
    }

    /// The time of a `tick`, in microseconds.
    pub fn time_of(self, tick: i64) -> i64 {
        (i128::from(tick) * MICROSECONDS * i128::from(self.seconds.get()) / i128::from(self.ticks.get()))
            as i64
    }

    /// The tick that is nearest to a time in microseconds.
    fn tick_at(self, time: i64) -> i64 {
        (time as f64 * f64::from(self.ticks.get()) / f64::from(self.seconds.get()) / MICROSECONDS as f64)
            .round() as i64
    }
}

/// What a decoder takes at once.
#[derive(Debug)]
pub struct AccessUnit {
    pub data: Vec<u8>,
    pub timestamp_us: i64,
}

/// A coded video, open for reading.
pub struct Video {
    pub coding: &'static Coding,
    /// Of its first pictures.
    pub size: Size,
    pub frame_rate: Rate,
    /// `csd-0`, `csd-1` and so on.
    pub codec_config: Vec<Vec<u8>>,
    pub units: Box<dyn Iterator<Item = Result<AccessUnit>>>,
}

impl Video {
    /// Opens a video, whose format is told by its content.
    pub fn open(mut source: Source) -> Result<Self> {
        let mut head = Vec::new();
        source.by_ref().take(HEAD_SIZE).read_to_end(&mut head)?;
        let Some(format) = FORMATS.iter().find(|format| (format.recognises)(&head)) else {
            let names = FORMATS.iter().map(|format| format.name).collect::<Vec<_>>().join(", ");
            bail!("it is not a video stream ({names}); `ffmpeg -i FILE -c:v copy OUT.h264` unpacks an MP4 or MKV");
        };
        (format.open)(Box::new(Cursor::new(head).chain(source)))
    }
}

/// How far a file has been read.
#[derive(Clone)]
pub struct Position {
    read: Rc<Cell<u64>>,
    /// Zero for a pipe.
    length: u64,
}

impl Position {
    /// From 0 to 1, if the file's length is known.
    pub fn fraction(&self) -> Option<f64> {
        (self.length > 0).then(|| self.read.get() as f64 / self.length as f64)
    }
}

struct Counted(File, Position);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(file, Position { read, .. }) = self;
        file.read(buffer).inspect(|&count| read.set(read.get().saturating_add(count as u64)))
    }
}

/// Opens a file or a pipe, and gives what is needed to show progress through it.
pub fn open(path: &Path) -> io::Result<(Source, Position)> {
    let file = File::open(path)?;
    let position = Position { read: Rc::default(), length: file.metadata()?.len() };
    Ok((Box::new(BufReader::new(Counted(file, position.clone()))), position))
}

/// Reads `length` bytes. Memory grows only as they arrive, whatever a header has claimed.
fn read_exactly(source: &mut Source, length: usize, what: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(length as u64).read_to_end(&mut bytes)? < length {
        bail!("it ends in the middle of {what}");
    }
    Ok(bytes)
}

#[cfg(test)]
fn source(bytes: &[u8]) -> Source {
    // A small buffer puts every pattern across a boundary.
    Box::new(BufReader::with_capacity(3, Cursor::new(bytes.to_vec())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_files_are_not_taken_for_video() {
        let (program_stream, mp4) = (b"\0\0\x01\xBA\x44", b"\0\0\0\x18ftypmp42");
        for bytes in [&b""[..], b"hello", &[0; 100], program_stream, mp4] {
            let error = Video::open(source(bytes)).err().unwrap();
            assert!(error.to_string().contains("not a video"), "{bytes:?}: {error}");
        }
    }

    #[test]
    fn ticks_and_times_convert_both_ways() {
        let rate = Rate::new(30_000, 1001).unwrap();
        assert_eq!((rate.time_of(1), rate.tick_at(rate.time_of(1))), (33_366, 1));
        assert_eq!(Rate::ASSUMED.per_second(), 30.0);
    }
}
