//! H.264 streams for the tests, and what FFmpeg's software decoder makes of them.

use std::fs;
use std::path::Path;
use std::process::Command;

use lab_e2e::{run, run_bytes};
use lab_rig::TempFolder;
use lab_scene::{read_counter, Encoding, Scene};

/// A command with these space-separated arguments.
pub fn with(mut command: Command, arguments: &str) -> Command {
    command.args(arguments.split_whitespace());
    command
}

pub fn ffmpeg(arguments: &str) -> Command {
    with(Command::new("ffmpeg"), &format!("-nostdin -v error {arguments}"))
}

/// Runs a command in a new folder that has `input` as the file `in`, and returns its standard output.
pub fn run_on(input: &[u8], mut command: Command) -> Vec<u8> {
    let folder = TempFolder::new().unwrap();
    fs::write(folder.join("in"), input).unwrap();
    run_bytes(command.current_dir(folder.join("")))
}

/// The scene's first frames, as I420.
pub fn footage(width: usize, height: usize, frames: u32) -> Vec<u8> {
    let mut scene = Scene::new(width, height, Encoding::BT601);
    let frame = |counter| {
        scene.set_counter(counter);
        scene.to_i420()
    };
    (0..frames).flat_map(frame).collect()
}

/// The counter of each I420 frame.
pub fn counters(video: &[u8], width: usize, height: usize) -> Vec<u32> {
    video
        .chunks(width * height * 3 / 2)
        .map(|frame| read_counter(frame, width, height, width).unwrap())
        .collect()
}

/// The scene through libx264, with B-frames and a key frame every 10.
pub fn x264(width: usize, height: usize, frames: u32, options: &str) -> Vec<u8> {
    let settings =
        "-c:v libx264 -threads 1 -preset veryfast -x264-params keyint=10:bframes=2:b-adapt=0:scenecut=0";
    run_on(
        &footage(width, height, frames),
        ffmpeg(&format!("-f rawvideo -s {width}x{height} -i in {settings} {options} -f h264 -")),
    )
}

pub fn decode_in_software(stream: &[u8]) -> Vec<u8> {
    run_on(stream, ffmpeg("-flags unaligned -f h264 -i in -fps_mode passthrough -f rawvideo -"))
}

/// Comma-separated values from ffprobe, a line for each stream, packet or frame.
pub fn probe(stream: &[u8], entries: &str) -> String {
    let command =
        with(Command::new("ffprobe"), &format!("-v error -f h264 -show_entries {entries} -of csv=p=0 in"));
    String::from_utf8(run_on(stream, command)).unwrap().trim().into()
}

pub fn access_units(mut stream: &[u8]) -> Vec<Vec<u8>> {
    let sizes = probe(stream, "packet=size");
    sizes.lines().map(|size| stream.split_off(..size.parse().unwrap()).unwrap().to_vec()).collect()
}

pub fn md5(file: &Path) -> String {
    run(Command::new("md5sum").arg(file))[..32].into()
}

/// A stream of 32x32 frames that are coded as two fields, which libx264 cannot make. Each field is flat, with
/// the next of these sample values. Returns the headers, and each field.
pub fn flat_fields(values: &[u8]) -> (Vec<u8>, Vec<Vec<u8>>) {
    // Main profile at level 3; 4 bits of frame_num; picture order type 2; one reference; 2x1 macroblocks a
    // field.
    let sps = nal(0x67, "01001101 00000000 00011110 1 1 011 010 0 010 1 0 0 1 0 0");
    let pps = nal(0x68, "1 1 0 0 1 1 1 0 00 1 1 1 1 0 0");
    let field = |(index, value): (usize, &u8)| {
        // An I slice with its frame_num and parity, the marking of references, and no deblocking.
        let (header, marking) = if index == 0 { (0x65, "1 0 0") } else { (0x61, "0") };
        let mut bits =
            format!("1 0001000 1 {:04b} 1 {} {marking} 1 010", index / 2, index % 2).replace(' ', "");
        for _macroblock in 0..2 {
            // I_PCM: the samples themselves, from a byte boundary.
            bits += "000011010";
            bits += &"0".repeat(bits.len().next_multiple_of(8) - bits.len());
            bits += &format!("{value:08b}").repeat(384);
        }
        nal(header, &bits)
    };
    ([sps, pps].concat(), values.iter().enumerate().map(field).collect())
}

/// A NAL unit from bits that need no emulation prevention.
fn nal(header: u8, bits: &str) -> Vec<u8> {
    let bits = bits.replace(' ', "") + "1";
    let byte =
        |bits: &[u8]| (0..8).fold(0, |byte, index| byte << 1 | u8::from(bits.get(index) == Some(&b'1')));
    [0, 0, 0, 1, header].into_iter().chain(bits.as_bytes().chunks(8).map(byte)).collect()
}
