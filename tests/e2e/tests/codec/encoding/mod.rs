//! The encoders, and what their tests share.

mod cdd;
mod input;
mod rate;
mod structure;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use lab_e2e::{encoder_vts, psnr, run};
use lab_rig::{inside, paths, Options, TempFolder};
use lab_scene::{Encoding, Scene};
use serde_json::Value;
use v4l2_hal::image::{Layout, Picture, PixelFormat, Size};
use v4l2_hal_client::codec2::{
    Decoder, DecoderEvent, DecoderFormat, Encoder, EncoderEvent, EncoderFormat, Key, Packet, Store,
};

use crate::{clips, GOOD_PSNR};

/// A size that every encoder has.
const CIF: Size = Size::new(352, 288);
const FPS: u32 = 30;

/// A coded format.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Coding {
    /// As in a component's name.
    name: &'static str,
    /// The file that FFmpeg knows it by.
    file: &'static str,
    ivf_fourcc: Option<&'static [u8; 4]>,
}

const H264: Coding = Coding { name: "avc", file: "video.h264", ivf_fourcc: None };
const HEVC: Coding = Coding { name: "hevc", file: "video.hevc", ivf_fourcc: None };
const VP8: Coding = Coding { name: "vp8", file: "video.ivf", ivf_fourcc: Some(b"VP80") };
const VP9: Coding = Coding { name: "vp9", file: "video.ivf", ivf_fourcc: Some(b"VP90") };
const MPEG4: Coding = Coding { name: "mpeg4", file: "video.m4v", ivf_fourcc: None };
const H263: Coding = Coding { name: "h263", file: "video.h263", ivf_fourcc: None };
const ALL: [Coding; 6] = [H264, HEVC, VP8, VP9, MPEG4, H263];

impl Coding {
    fn encoder(self) -> String {
        format!("c2.v4l2.{}.encoder", self.name)
    }
}

fn with_store(options: &Options, test: impl FnOnce(&Store)) {
    inside(options, || {
        v4l2_hal_ipc::start("encoding");
        test(&Store::connect().unwrap());
    });
}

/// The `reference` board with a change to each of its encoders.
fn variant(name: &str, change: impl Fn(&mut Value)) -> Options {
    let reference = fs::read(paths::workspace().join("tests/boards/reference.json")).unwrap();
    let mut board: Value = serde_json::from_slice(&reference).unwrap();
    let devices = board["devices"].as_array_mut().unwrap().iter_mut();
    devices.filter(|device| device["driver"] == "lab-encoder").for_each(change);
    let (file, text) =
        (Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.json")), board.to_string());
    // The test comes here again inside its lab, whose services are reading the file.
    if fs::read_to_string(&file).ok().as_ref() != Some(&text) {
        fs::write(&file, text).unwrap();
    }
    Options::board(file)
}

fn controls(device: &mut Value) -> &mut Vec<Value> {
    device["controls"].as_array_mut().unwrap()
}

fn time_of(frame: u32) -> i64 {
    i64::from(frame) * 1_000_000 / i64::from(FPS)
}

/// The first `count` frames of the lab's scene.
fn scene(size: Size, count: u32) -> Vec<Vec<u8>> {
    let mut scene = Scene::new(size.width as usize, size.height as usize, Encoding::BT601);
    let frame = |number| {
        scene.set_counter(number);
        scene.to_i420()
    };
    (0..count).map(frame).collect()
}

fn picture(size: Size, i420: &[u8]) -> Picture<'_> {
    Picture::new(&Layout::packed(PixelFormat::I420, size), [i420]).unwrap()
}

/// Generous settings, with a key frame only at the start.
fn format(size: Size, keys: &[Key]) -> EncoderFormat {
    let plain = EncoderFormat::new(size, FPS as f32);
    EncoderFormat {
        bitrate: plain.bitrate.max(2_000_000),
        key_frame_interval: -1.0,
        keys: keys.into(),
        ..plain
    }
}

/// An encoder at work.
struct Session {
    encoder: Encoder,
    video: Video,
}

impl Session {
    fn open(store: &Store, coding: Coding, format: &EncoderFormat) -> Self {
        let encoder = Encoder::open(store, &coding.encoder(), format).unwrap();
        Self { encoder, video: Video { coding, size: format.size, config: Vec::new(), packets: Vec::new() } }
    }

    fn queue(&mut self, i420: &[u8], time: i64) {
        self.encoder.queue_picture(&picture(self.video.size, i420), time).unwrap();
    }

    /// Waits for the next event, and keeps it if it is part of the video.
    fn wait(&mut self) -> EncoderEvent {
        let event = self.encoder.wait().unwrap();
        match &event {
            EncoderEvent::Config(config) => self.video.config.clone_from(config),
            EncoderEvent::Packet(packet) => self.video.packets.push(packet.clone()),
            EncoderEvent::Released(_) | EncoderEvent::End => {}
        }
        event
    }

    fn wait_for_packets(&mut self, count: usize) {
        while self.video.packets.len() < count {
            self.wait();
        }
    }

    fn finish(mut self) -> Video {
        self.encoder.queue_end().unwrap();
        while !matches!(self.wait(), EncoderEvent::End) {}
        self.encoder.close().unwrap();
        self.video
    }
}

/// Encodes frames at the format's rate.
fn encode(store: &Store, coding: Coding, format: &EncoderFormat, frames: &[Vec<u8>]) -> Video {
    let mut session = Session::open(store, coding, format);
    for (number, frame) in (0..).zip(frames) {
        session.queue(frame, number * 1_000_000 / format.frame_rate as i64);
    }
    session.finish()
}

/// What has come out of an encoder.
struct Video {
    coding: Coding,
    size: Size,
    config: Vec<u8>,
    packets: Vec<Packet>,
}

impl Video {
    fn bytes(&self) -> usize {
        self.packets.iter().map(|packet| packet.data.len()).sum()
    }

    fn key_frames(&self) -> Vec<usize> {
        (0..self.packets.len()).filter(|&index| self.packets[index].key_frame).collect()
    }

    /// Writes it as an elementary stream, or as IVF.
    fn save(&self, folder: &TempFolder) -> PathBuf {
        let mut bytes = self.config.clone();
        if let Some(fourcc) = self.coding.ivf_fourcc {
            let fields = [self.size.width | self.size.height << 16, FPS, 1, self.packets.len() as u32, 0];
            bytes = [b"DKIF\0\0\x20\0", &fourcc[..], &fields.map(u32::to_le_bytes).concat()].concat();
        }
        for (number, packet) in (0..).zip(&self.packets) {
            let header = [packet.data.len() as u32, number, 0].map(u32::to_le_bytes).concat();
            bytes.extend(header.iter().filter(|_| self.coding.ivf_fourcc.is_some()).chain(&packet.data));
        }
        let file = folder.join(self.coding.file);
        fs::write(&file, bytes).unwrap();
        file
    }

    /// What ffprobe says of these fields of the stream, in its own order.
    fn probe(&self, fields: &str) -> String {
        let (folder, mut ffprobe) = (TempFolder::new().unwrap(), Command::new("ffprobe"));
        ffprobe.args(["-v", "error", "-of", "csv=p=0", "-show_entries", &format!("stream={fields}")]);
        run(ffprobe.arg(self.save(&folder))).trim().to_owned()
    }

    fn decode_with_ffmpeg(&self) -> Vec<u8> {
        clips::decode(&self.save(&TempFolder::new().unwrap()))
    }

    /// Its frames from the board's own decoder, each of which must have the video's size.
    fn decode_on_board(&self, store: &Store) -> Vec<u8> {
        let codec_config = Vec::from_iter(Some(self.config.clone()).filter(|config| !config.is_empty()));
        let format = DecoderFormat { size: self.size, codec_config, surface: false };
        let mut decoder =
            Decoder::open(store, &format!("c2.v4l2.{}.decoder", self.coding.name), &format).unwrap();
        let (mut packets, mut frames) = (self.packets.iter(), Vec::new());
        loop {
            match decoder.next_event().unwrap() {
                DecoderEvent::InputWanted => match packets.next() {
                    Some(packet) => decoder.queue(&packet.data, packet.timestamp_us).unwrap(),
                    None => decoder.queue_end().unwrap(),
                },
                DecoderEvent::Frame(frame) => {
                    assert_eq!(frame.crop.size, self.size, "{}", self.coding.name);
                    frames.extend(frame.samples().unwrap());
                }
                DecoderEvent::End => return frames,
            }
        }
    }

    #[track_caller]
    fn assert_resembles(&self, decoded: &[u8], frames: &[Vec<u8>]) {
        let what = format!("{} at {}", self.coding.name, self.size);
        assert_eq!(decoded.len(), frames.len() * frames[0].len(), "{what}");
        for (number, (frame, copy)) in frames.iter().zip(decoded.chunks(frames[0].len())).enumerate() {
            let quality = psnr(frame, copy);
            assert!(quality > GOOD_PSNR, "{what}: frame {number} has {quality:.1} dB");
        }
    }

    /// Checks that FFmpeg finds these frames of the scene in it, in order.
    #[track_caller]
    fn assert_shows(&self, frames: &[Vec<u8>]) {
        let decoded = self.decode_with_ffmpeg();
        self.assert_resembles(&decoded, frames);
        let (width, height) = (self.size.width as usize, self.size.height as usize);
        let counter = |frame: &[u8]| lab_scene::read_counter(frame, width, height, width);
        let expected = Vec::from_iter(frames.iter().map(|frame| counter(frame)));
        assert_eq!(Vec::from_iter(decoded.chunks(frames[0].len()).map(counter)), expected);
    }
}

#[test]
fn every_encoder_passes_our_versions_of_the_vts_cases() {
    with_store(&Options::default(), |store| {
        ALL.iter().for_each(|coding| encoder_vts::run_all(store, &coding.encoder(), 32));
    });
}
