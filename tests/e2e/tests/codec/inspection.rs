//! The bitstream inspector on the corpus, with FFmpeg cutting each stream into units.

use lab_e2e::corpus;
use lab_fuzz::units;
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
