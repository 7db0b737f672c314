//! Test videos that FFmpeg makes, each with the frames that FFmpeg decodes from it.

use std::fs;
use std::path::Path;
use std::process::Command;

use lab_e2e::run_bytes;
use lab_rig::TempFolder;

/// An access unit delimiter, which the encoder is told to put before each picture.
const DELIMITER: [u8; 5] = [0, 0, 0, 1, 9];
const START_CODE: [u8; 3] = [0, 0, 1];
const PARAMETER_SETS: [u8; 2] = [7, 8];

/// An H.264 stream.
#[derive(Default)]
pub struct Clip {
    pub stream: Vec<u8>,
    /// Every frame as planar YUV 4:2:0.
    pub frames: Vec<u8>,
}

impl Clip {
    /// `frames` of a moving pattern of `size`, with libx264's `options`.
    pub fn new(size: &str, frames: usize, options: &str) -> Self {
        let options = format!("aud=1:threads=1:{options}");
        let stream = run_bytes(pattern(size, frames).args([
            "-c:v",
            "libx264",
            "-x264-params",
            &options,
            "-f",
            "h264",
            "-",
        ]));
        Self { frames: decode_bytes(&stream), stream }
    }

    /// A stream whose frames come out in another order than they go in. It has one key frame.
    pub fn with_b_frames() -> Self {
        Self::new("320x240", 40, "bframes=3:b-adapt=0:b-pyramid=normal:ref=4:scenecut=0")
    }

    /// This stream followed by another.
    pub fn then(self, next: Self) -> Self {
        Self { stream: [self.stream, next.stream].concat(), frames: [self.frames, next.frames].concat() }
    }

    /// The SPS and the PPS, and the access units without them.
    pub fn split(&self) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
        let is_config = |nal: &&[u8]| PARAMETER_SETS.contains(&(nal[START_CODE.len()] & 0x1F));
        let config = cut(&self.stream, &START_CODE).into_iter().filter(is_config).map(Vec::from).collect();
        let strip = |unit| {
            cut(unit, &START_CODE).into_iter().filter(|nal| !is_config(nal)).flatten().copied().collect()
        };
        (config, cut(&self.stream, &DELIMITER).into_iter().map(strip).collect())
    }
}

/// The pieces of `bytes` that each begin with `marker`.
fn cut<'a>(bytes: &'a [u8], marker: &[u8]) -> Vec<&'a [u8]> {
    let starts: Vec<_> =
        (0..bytes.len()).filter(|&at| bytes[at..].starts_with(marker)).chain([bytes.len()]).collect();
    starts.windows(2).map(|piece| &bytes[piece[0]..piece[1]]).collect()
}

pub fn ffmpeg() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-xerror"]);
    command
}

fn pattern(size: &str, frames: usize) -> Command {
    let mut command = ffmpeg();
    command.args(["-f", "lavfi", "-i", &format!("testsrc2=size={size}:rate=30")]);
    command.args(["-frames:v", &frames.to_string(), "-pix_fmt", "yuv420p"]);
    command
}

/// Writes a Y4M file, and returns its frames.
pub fn write_y4m(path: &Path, size: &str, frames: usize) -> Vec<u8> {
    run_bytes(pattern(size, frames).arg("-y").arg(path));
    decode(path)
}

/// The frames of a file, as FFmpeg decodes them.
pub fn decode(path: &Path) -> Vec<u8> {
    run_bytes(ffmpeg().arg("-i").arg(path).args(["-vsync", "passthrough", "-f", "rawvideo", "-"]))
}

/// The frames of an H.264 stream, as FFmpeg decodes them.
pub fn decode_bytes(stream: &[u8]) -> Vec<u8> {
    let folder = TempFolder::new().unwrap();
    let path = folder.join("clip.h264");
    fs::write(&path, stream).unwrap();
    decode(&path)
}

/// Like `assert_eq!`, without printing megabytes.
#[track_caller]
pub fn assert_same_frames(actual: &[u8], expected: &[u8], what: &str) {
    assert_eq!(actual.len(), expected.len(), "{what}: the frames differ in number or size");
    let difference = actual.iter().zip(expected).position(|(a, b)| a != b);
    assert_eq!(difference, None, "{what}: the frames differ from this byte");
}
