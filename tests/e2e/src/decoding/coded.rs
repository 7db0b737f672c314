//! Streams that FFmpeg makes, cut into works, with the picture that FFmpeg decodes from each.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use lab_rig::TempFolder;
use v4l2_hal::image::Size;

use crate::run_bytes;

/// The time from one picture to the next.
pub const FRAME_US: i64 = 33_333;
const START_CODE: [u8; 3] = [0, 0, 1];

/// A format, and how FFmpeg makes it: with closed groups, and with reordering where the format has it.
pub struct Coding {
    /// Its part of a component's name.
    pub name: &'static str,
    encoder: &'static str,
    /// Whether the byte after a start code begins codec config.
    is_config: fn(u8) -> bool,
}

impl Coding {
    /// H.264.
    pub const AVC: Self = Self {
        name: "avc",
        encoder: "libx264 -preset veryfast -bf 3 -b_strategy 0 -sc_threshold 0",
        is_config: |code| matches!(code & 0x1F, 7 | 8),
    };
    /// HEVC.
    pub const HEVC: Self = Self {
        name: "hevc",
        encoder: "libx265 -preset ultrafast -x265-params log-level=error:pools=none:open-gop=0:info=0",
        is_config: |code| matches!(code >> 1, 32..=34),
    };
    /// VP8.
    pub const VP8: Self = Self { name: "vp8", encoder: "libvpx -cpu-used 8", is_config: |_| false };
    /// VP9.
    pub const VP9: Self = Self { name: "vp9", encoder: "libvpx-vp9 -cpu-used 5", is_config: |_| false };
    /// AV1, with hidden frames that later units show.
    pub const AV1: Self =
        Self { name: "av1", encoder: "libaom-av1 -cpu-used 6 -lag-in-frames 8", is_config: |_| false };
    /// MPEG-2.
    pub const MPEG2: Self = Self {
        name: "mpeg2",
        encoder: "mpeg2video -bf 2 -flags +cgop -sc_threshold 1000000000",
        is_config: |code| matches!(code, 0xB3 | 0xB5),
    };
    /// MPEG-4 Simple Profile.
    pub const MPEG4: Self =
        Self { name: "mpeg4", encoder: "mpeg4", is_config: |code| !matches!(code, 0xB3 | 0xB6) };
    /// H.263.
    pub const H263: Self = Self { name: "h263", encoder: "h263", is_config: |_| false };
    /// All of them.
    pub const ALL: [Self; 8] =
        [Self::AVC, Self::HEVC, Self::VP8, Self::VP9, Self::AV1, Self::MPEG2, Self::MPEG4, Self::H263];

    /// The name of its decoder.
    pub fn decoder(&self) -> String {
        format!("c2.v4l2.{}.decoder", self.name)
    }

    /// `count` pictures of a moving pattern. `options` are FFmpeg's, and override ours.
    pub fn encode(&self, size: Size, count: usize, options: &str) -> Coded {
        let folder = TempFolder::new().unwrap();
        let arguments = format!(
            "-f lavfi -i testsrc2=size={size}:rate=30 -frames:v {count} -pix_fmt yuv420p -threads 1 -g {} \
             -c:v {} {options}",
            super::GROUP,
            self.encoder
        );
        let container = if matches!(self.name, "vp8" | "vp9" | "av1") { "ivf" } else { "rawvideo" };
        let others = format!("|[f=nut]whole|[f={container}]stream");
        let mut units = cut(ffmpeg().args(arguments.split_whitespace()), &folder, &others);
        lab_rig::add_stream(&folder.join("stream"));
        let mut decode = ffmpeg();
        decode.args(["-threads", "1", "-i"]).arg(folder.join("whole"));
        let pictures = run_bytes(decode.args(["-vsync", "passthrough", "-f", "rawvideo", "-"]));
        assert_eq!((units.len(), pictures.len() % count), (count, 0), "{arguments}");
        let pictures: Vec<Arc<[u8]>> = pictures.chunks(pictures.len() / count).map(Arc::from).collect();
        let mut config = Vec::new();
        for unit in &mut units {
            unit.picture = Some(pictures[(unit.timestamp_us / FRAME_US) as usize].clone());
            let found = self.take_config(&mut unit.data);
            if config.is_empty() {
                config = found;
            }
        }
        Coded { size, config, units, exact: true }
    }

    /// Takes the codec config off the start of a unit, so that a decoder cannot do without what it was told.
    fn take_config(&self, data: &mut Vec<u8>) -> Vec<u8> {
        let first_other =
            data.windows(4).position(|four| four[..3] == START_CODE && !(self.is_config)(four[3]));
        let has_config =
            data.windows(4).take(2).any(|four| four[..3] == START_CODE && (self.is_config)(four[3]));
        data.drain(..first_other.filter(|_| has_config).unwrap_or(0)).collect()
    }
}

/// An access unit.
#[derive(Clone)]
pub struct Unit {
    /// Its bytes.
    pub data: Vec<u8>,
    /// When its picture is shown.
    pub timestamp_us: i64,
    /// Whether decoding can start here.
    pub key: bool,
    /// Its picture as planar YUV 4:2:0, if that is known.
    pub picture: Option<Arc<[u8]>>,
}

/// A stream.
#[derive(Clone)]
pub struct Coded {
    /// Of its pictures.
    pub size: Size,
    /// Its codec config, which is empty for a format that has none.
    pub config: Vec<u8>,
    /// Its access units, in decoding order.
    pub units: Vec<Unit>,
    /// Whether its pictures are a decoder's output, and not an encoder's input.
    pub exact: bool,
}

impl Coded {
    /// The units of a file, numbered in decoding order, with codec config left in place and no pictures.
    pub fn read(file: &Path, size: Size) -> Self {
        let mut units =
            cut(ffmpeg().arg("-i").arg(file).args(["-c", "copy"]), &TempFolder::new().unwrap(), "");
        units.iter_mut().zip(0..).for_each(|(unit, number)| unit.timestamp_us = number * FRAME_US);
        Self { size, config: Vec::new(), units, exact: true }
    }

    /// The position of the first key frame from `position` on.
    pub fn key_from(&self, position: usize) -> Option<usize> {
        (position..self.units.len()).find(|&at| self.units[at].key)
    }
}

fn ffmpeg() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error"]);
    command
}

/// Runs FFmpeg in `folder`, and gives its packets. It also writes the `others` among its tee's outputs.
fn cut(ffmpeg: &mut Command, folder: &TempFolder, others: &str) -> Vec<Unit> {
    let outputs = format!("[f=framecrc]table|[f=rawvideo]packets{others}");
    run_bytes(ffmpeg.current_dir(folder.join(".")).args(["-map", "0:v", "-f", "tee", &outputs]));
    let (table, packets) =
        (fs::read_to_string(folder.join("table")).unwrap(), fs::read(folder.join("packets")).unwrap());
    let mut rest = &packets[..];
    let unit = |line: &str| {
        let cells: Vec<_> = line.split(',').map(str::trim).collect();
        let [_stream, _decoded, shown, _duration, size, more @ ..] = &cells[..] else { panic!("{line}") };
        let data;
        (data, rest) = rest.split_at(size.parse().unwrap());
        Unit {
            data: data.to_vec(),
            timestamp_us: shown.parse::<i64>().unwrap().saturating_mul(FRAME_US),
            // The flags are left out if they say "key frame" and no more.
            key: !more.iter().any(|cell| cell.starts_with("F=")),
            picture: None,
        }
    };
    table.lines().filter(|line| !line.starts_with('#')).map(unit).collect()
}
