//! Streams that are damaged, or that the decoder cannot take.

use std::fs;

use lab_e2e::expect_error;
use lab_rig::{Lab, Options};
use v4l2_hal::image::Size;

use crate::clips::assert_same_frames;
use crate::samples::*;

/// What may happen to an access unit.
const DAMAGES: [fn(&mut Vec<u8>); 3] = [
    |unit| unit.truncate(unit.len() / 2),
    |unit| unit.truncate(6),
    |unit| {
        let middle = unit.len() / 2;
        unit[middle..].iter_mut().for_each(|byte| *byte ^= 0x5A);
    },
];

#[test]
fn damage_lasts_until_the_next_key_frame() {
    const GROUP: usize = 5;
    const DAMAGED: usize = GROUP + 2;
    let lab = Lab::start(&Options::default()).unwrap();
    for format in FORMATS {
        let whole = format.plain(QCIF, 3 * GROUP, &format!("-g {GROUP} -keyint_min {GROUP}"));
        let frame = whole.frames.len() / (3 * GROUP);
        let (before, after) = (&whole.frames[..DAMAGED * frame], &whole.frames[2 * GROUP * frame..]);
        for (number, damage) in DAMAGES.iter().enumerate() {
            let mut sample = whole.clone();
            damage(&mut sample.units[DAMAGED]);
            let frames = frames_of(&lab, &sample.save(&lab), OUTPUT_MODES[number % 2]);
            let what = format!("{}, damage {number}: {} frames", format.media_type, frames.len() / frame);
            assert!((before.len() + after.len()..=whole.frames.len()).contains(&frames.len()), "{what}");
            assert!(frames.starts_with(before) && frames.ends_with(after), "{what}");
        }
    }
    lab.assert_services_running();
}

#[test]
fn a_file_that_is_cut_short_costs_its_last_frame() {
    let lab = Lab::start(&Options::default()).unwrap();
    for format in FORMATS {
        let sample = format.plain(QCIF, 4, "");
        let (file, frame) = (sample.save(&lab), sample.frames.len() / 4);
        let bytes = fs::read(&file).unwrap();
        fs::write(&file, &bytes[..bytes.len() - sample.units[3].len() / 2]).unwrap();
        let frames = frames_of(&lab, &file, &[]);
        assert!([3 * frame, 4 * frame].contains(&frames.len()), "{file:?}: {} bytes", frames.len());
        assert_same_frames(&frames[..3 * frame], &sample.frames[..3 * frame], format.media_type);
    }
}

#[test]
fn an_unsupported_profile_or_size_is_an_error_at_the_start_and_later() {
    let lab = Lab::start(&Options::default()).unwrap();
    let too_wide = Size::new(4112, 64);
    for (format, size, options) in [
        (H264, QCIF, TEN_BITS),
        (HEVC, QCIF, "-pix_fmt yuv422p"),
        (VP9, QCIF, "-pix_fmt yuv444p"),
        (AV1, QCIF, "-pix_fmt yuv420p12le"),
        (MPEG2, QCIF, "-pix_fmt yuv422p"),
        (H264, too_wide, ""),
        (VP9, too_wide, ""),
    ] {
        let (good, bad) = (format.plain(QCIF, 2, ""), format.plain(size, 2, options));
        for sample in [bad.clone(), good.clone().then(bad)] {
            expect_error(&mut decode(&lab, &sample.save(&lab)), "c2.v4l2.");
        }
        good.assert_decodes(&lab);
    }
    // The driver was never left to find out.
    assert!(!lab.logs().contains("has failed"), "{}", lab.logs());
}
