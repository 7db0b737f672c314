//! Bitstreams: the stateless front ends, and the headers and HDR metadata that every decoder reads.

use std::fs;
use std::path::Path;
use std::process::Command;

use lab_rig::{coding_tools, TempFolder};
use v4l2_hal::codec::{Codec, Inspector};

use crate::input::{join, parts};
use crate::Player;

const CODECS: [Codec; 9] = {
    use Codec::*;
    [H264, Hevc, Vp8, Vp9, Av1, Mpeg2, Mpeg4, H263, Fwht]
};

/// The first byte chooses the driver's mode. The other parts are units, and one of a single byte is a seek
/// or a drain.
pub fn decode(format: &str, bytes: &[u8]) -> bool {
    let (mut player, mut shown) = (Player::new(format, bytes.first().is_some_and(|mode| mode & 1 != 0)), 0);
    for (number, unit) in parts(bytes).into_iter().enumerate().skip(1) {
        match unit {
            [command] if command & 1 == 0 => player.flush(),
            [_] => shown += player.drain().len(),
            _ => player.feed(number, unit),
        }
    }
    shown + player.drain().len() > 0
}

/// The start of each stream of [`coding_tools`].
pub fn coded(format: &str) -> Vec<Vec<u8>> {
    let folder = TempFolder::new().unwrap();
    let files = coding_tools::encode(format, &folder).unwrap();
    let both_modes = |file: &std::path::PathBuf| [0, 1].map(|mode| seed(mode, units(file)));
    files.iter().flat_map(both_modes).collect()
}

fn seed(first: u8, units: Vec<Vec<u8>>) -> Vec<u8> {
    join([vec![first]].into_iter().chain(units.into_iter().take(8)))
}

/// As [`decode`], but the first byte chooses the format.
pub fn inspect(bytes: &[u8]) -> bool {
    let mut inspector = Inspector::new(CODECS[usize::from(*bytes.first().unwrap_or(&0)) % CODECS.len()]);
    for unit in parts(bytes).into_iter().skip(1) {
        match unit {
            [_] => inspector.flush(),
            _ => drop(inspector.inspect(unit)),
        }
    }
    inspector.sequence().is_some()
}

/// A stream of each format, with static HDR metadata and HDR10+ where it can have them.
pub fn with_metadata() -> Vec<Vec<u8>> {
    const MASTERING: &[u8] =
        b"\x33\xc2\x86\xc4\x1d\x4c\x0b\xb8\x84\xd0\x3e\x80\x3d\x13\x40\x42\x01\x98\x96\x80\x01\x01\x01\x32";
    const LIGHT: &[u8] = b"\x03\xe8\x01\x90";
    const HDR10_PLUS: &[u8] = b"\xb5\x00\x3c\x00\x01\x04\x01\x40\x00\x0c\x80";
    let messages = [(137, 2, MASTERING), (144, 1, LIGHT), (4, 4, HDR10_PLUS)];
    let sei = messages.map(|(kind, _, body)| [&[kind, body.len() as u8], body].concat()).concat();
    let obus = messages.map(|(_, kind, body)| [&[0x2a, body.len() as u8 + 2, kind], body, &[0x80]].concat());
    let streams = [
        ("h264", "libx264", [b"\0\0\x01\x06", &sei[..], b"\x80"].concat()),
        ("hevc", "libx265 -x265-params log-level=error", [b"\0\0\x01\x4e\x01", &sei[..], b"\x80"].concat()),
        ("vp8.ivf", "libvpx", Vec::new()),
        ("vp9.ivf", "libvpx-vp9", Vec::new()),
        ("av1.ivf", "libaom-av1 -cpu-used 8", obus.concat()),
        ("m2v", "mpeg2video", Vec::new()),
        ("m4v", "mpeg4 -f m4v", Vec::new()),
        ("h263", "h263", Vec::new()),
    ];
    let folder = TempFolder::new().unwrap();
    let make = |(codec, (extension, encoder, metadata)): (u8, (&str, &str, Vec<u8>))| {
        let file = folder.join(format!("seed.{extension}"));
        let arguments = format!("-nostdin -v error -f lavfi -i color=size=128x96 -frames:v 3 -c:v {encoder}");
        assert!(Command::new("ffmpeg").args(arguments.split(' ')).arg(&file).status().unwrap().success());
        seed(codec, [vec![metadata], units(&file)].concat())
    };
    let fwht_header = [&b"OOOO\xff\xff\xff\xff\0\0\0\x03\0\0\x02\x80\0\0\x01\x68"[..], &[0; 24]].concat();
    (0..).zip(streams).map(make).chain([seed(8, vec![fwht_header])]).collect()
}

/// The access units of an IVF file or an elementary stream, as FFmpeg cuts them.
pub fn units(file: &Path) -> Vec<Vec<u8>> {
    const IVF_FRAME_HEADER: usize = 12;
    let bytes = fs::read(file).unwrap();
    let is_ivf = bytes.starts_with(b"DKIF");
    let arguments = ["-v", "error", "-of", "json", "-show_entries", "packet=size,pos"];
    let probe = Command::new("ffprobe").args(arguments).arg(file).output().expect("ffprobe runs");
    let report: serde_json::Value = serde_json::from_slice(&probe.stdout).unwrap();
    let mut end = 0;
    let cut = |packet: &serde_json::Value| {
        let number = |key: &str| packet[key].as_str().unwrap().parse::<usize>().unwrap();
        let start = if is_ivf { number("pos") + IVF_FRAME_HEADER } else { end };
        end = start + number("size");
        bytes[start..end].to_vec()
    };
    report["packets"].as_array().unwrap().iter().map(cut).collect()
}
