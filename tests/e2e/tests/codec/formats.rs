//! Decoding each of the eight formats, in each depth and pixel format, to the very frames that FFmpeg gives.

use lab_e2e::{corpus, run};
use lab_rig::{Lab, Options};
use v4l2_hal::image::Size;

use crate::clips::{self, assert_same_frames};
use crate::samples::*;

fn reference() -> Lab {
    Lab::start(&Options::default()).unwrap()
}

/// A test for each format's streams in the corpus.
macro_rules! corpus_tests {
    ($($codec:ident)*) => {$(
        #[test]
        fn $codec() {
            super::assert_checksums(stringify!($codec));
        }
    )*};
}

mod every_stream_of_the_corpus_gives_its_checksum {
    corpus_tests!(h264 hevc vp8 vp9 av1 mpeg2 mpeg4 h263);
}

fn assert_checksums(codec: &str) {
    let Some(streams) = corpus(codec) else { return };
    let lab = reference();
    for stream in streams {
        for mode in OUTPUT_MODES {
            let printed = run(decode(&lab, &stream.file).arg("--md5").args(mode));
            assert_eq!(printed, format!("{}\n", stream.md5), "{} {mode:?}", stream.file.display());
        }
    }
    lab.assert_services_running();
}

#[test]
fn no_frame_is_lost_when_the_size_and_the_rate_change() {
    let lab = reference();
    for format in FORMATS {
        let parts = [(QCIF, "-r 30"), (Size::new(352, 288), "-r 25"), (Size::new(128, 96), "-r 15")];
        let parts = parts.map(|(size, rate)| format.reordered(size, 7, rate));
        parts.into_iter().reduce(Sample::then).unwrap().assert_decodes(&lab);
    }
}

#[test]
fn odd_sizes_and_interlaced_pictures_are_decoded() {
    let lab = reference();
    for format in [VP8, VP9, AV1, MPEG2, MPEG4] {
        format.reordered(Size::new(99, 67), 4, "").assert_decodes(&lab);
    }
    HEVC.reordered(Size::new(98, 66), 4, "").assert_decodes(&lab);
    MPEG2.reordered(QCIF, 4, "-flags +ildct+ilme").assert_decodes(&lab);
}

#[test]
fn ten_bits_are_kept_unless_eight_are_asked_for() {
    let lab = reference();
    for format in [HEVC, VP9, AV1] {
        let sample = format.reordered(Size::new(98, 66), 5, TEN_BITS);
        sample.assert_decodes(&lab);
        let file = sample.save(&lab);
        let words = sample.frames.chunks(2).map(|word| u16::from_le_bytes([word[0], word[1]]));
        let high_bits: Vec<_> = words.map(|word| (word >> 2) as u8).collect();
        for options in [&["--8-bit"][..], &["--8-bit", "--surface"]] {
            assert_same_frames(
                &frames_of(&lab, &file, options),
                &high_bits,
                &format!("{file:?} {options:?}"),
            );
        }
        run(decode(&lab, &file).arg("-o").arg(lab.path("out.y4m")));
        assert_same_frames(&clips::decode(&lab.path("out.y4m")), &sample.frames, "Y4M");
    }
}

#[test]
fn the_depth_may_change_within_a_stream() {
    let lab = reference();
    for format in [HEVC, VP9] {
        let parts = ["", TEN_BITS, ""].map(|depth| format.reordered(QCIF, 2, depth));
        parts.into_iter().reduce(Sample::then).unwrap().assert_decodes(&lab);
    }
}

#[test]
fn still_pictures_are_decoded() {
    let (lab, size) = (reference(), Size::new(512, 512));
    HEVC.plain(size, 1, "-profile:v mainstillpicture").assert_decodes(&lab);
    AV1.plain(size, 1, "-still-picture 1").assert_decodes(&lab);
    AV1.plain(size, 1, &format!("-still-picture 1 {TEN_BITS}")).assert_decodes(&lab);
}

#[test]
fn dolby_vision_is_not_listed_and_its_base_layer_plays() {
    // NAL units of the types 63 and 62: a slice of the enhancement layer, and the metadata.
    const EXTRA: &[u8] =
        b"\0\0\0\x01\x7E\x01\x02\x01\xD0\x09\x7E\0\0\0\x01\x7C\x01\x19\x08\x09\x08\x40\x61\x80";
    let (lab, mut sample) = (reference(), HEVC.reordered(QCIF, 7, TEN_BITS));
    sample.units.iter_mut().for_each(|unit| unit.extend(EXTRA));
    sample.assert_decodes(&lab);
    let listing = run(lab.command("v4l2-hal").arg("list"));
    assert!(listing.contains(HEVC.media_type) && !listing.contains("dolby"), "{listing}");
}

#[test]
fn delimiters_and_end_codes_do_no_harm() {
    let lab = reference();
    let end_of_sequence: [(Format, &str, &[u8]); 4] = [
        (H264, "-bsf:v h264_metadata=aud=insert", b"\0\0\0\x01\x0A"),
        (HEVC, "-bsf:v hevc_metadata=aud=insert", b"\0\0\0\x01\x48\x01"),
        (MPEG2, "", b"\0\0\x01\xB7"),
        (MPEG4, "", b"\0\0\x01\xB1"),
    ];
    for (format, options, code) in end_of_sequence {
        let mut sample = format.reordered(QCIF, 7, options);
        sample.units.last_mut().unwrap().extend(code);
        sample.clone().then(sample).assert_decodes(&lab);
    }
}

#[test]
fn tiles_columns_and_packed_samples_are_converted() {
    let lab = Lab::start(&Options::board("tiled")).unwrap();
    // More than two columns, and no whole number of any tile.
    let size = Size::new(274, 102);
    for (format, depth) in [(H264, ""), (HEVC, ""), (HEVC, TEN_BITS), (VP8, ""), (VP9, ""), (VP9, TEN_BITS)] {
        format.reordered(size, 4, depth).assert_decodes(&lab);
    }
}
