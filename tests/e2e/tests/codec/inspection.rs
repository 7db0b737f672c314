//! The bitstream inspector on the corpus, with FFmpeg cutting each stream into units.

use std::fs;
use std::path::Path;
use std::process::Command;

use lab_e2e::corpus;
use v4l2_hal::codec::{Codec, Inspector};

const CODECS: [(&str, Codec); 8] = [
    ("h264", Codec::H264),
    ("hevc", Codec::Hevc),
    ("vp8", Codec::Vp8),
    ("vp9", Codec::Vp9),
    ("av1", Codec::Av1),
    ("mpeg2", Codec::Mpeg2),
    ("mpeg4", Codec::Mpeg4),
    ("h263", Codec::H263),
];

/// The manifest has FFmpeg's default size for this stream, which leaves out a left crop that is not
/// aligned. Its checksum is of the size that the stream gives.
const CROPPED_ON_THE_LEFT: (&str, &str) = ("CVFC1_Sony_C.h264", "300x168");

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

#[test]
fn the_corpus_has_the_frames_sizes_and_depths_of_its_manifest() {
    for (name, codec) in CODECS {
        let Some(streams) = corpus(name) else { return };
        for stream in streams {
            let mut inspector = Inspector::new(codec);
            let (mut frames, mut sizes) = (0, Vec::new());
            for unit in units(&stream.file) {
                let shown = inspector.inspect(&unit).shown_frames as usize;
                let sequence = inspector.sequence().expect("the first unit has the headers");
                assert!(sequence.profile.is_some() && sequence.is_420, "{:?}: {sequence:?}", stream.file);
                assert_eq!(sequence.bit_depth, stream.bit_depth, "{:?}", stream.file);
                frames += shown;
                if shown > 0 && !sizes.contains(&sequence.size.to_string()) {
                    sizes.push(sequence.size.to_string());
                }
            }
            let (cropped, its_size) = CROPPED_ON_THE_LEFT;
            let expected = if stream.file.ends_with(cropped) { vec![its_size.into()] } else { stream.sizes };
            assert_eq!((frames, sizes), (stream.frames, expected), "{:?}", stream.file);
        }
    }
}
