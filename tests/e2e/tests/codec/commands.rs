//! `v4l2-hal list`, `decode` and `encode` doing their jobs.

use std::fs;
use std::path::Path;
use std::process::Command;

use lab_e2e::{psnr, run};
use lab_rig::{Lab, Options};
use serde_json::Value;

use crate::clips::{self, assert_same_frames, Clip};
use crate::samples::{decode, OUTPUT_MODES};
use crate::{DECODER, ENCODER, GOOD_PSNR};

const BOARDS: [&str; 2] = ["reference", "minimal"];
const LAYOUTS: [&str; 6] = ["nv12", "nv21", "yv12", "nv12+padded", "nv21+padded", "yv12+padded"];

/// Runs `test` on each board with each gralloc layout, which it is told for its messages.
fn in_every_lab(test: impl Fn(&Lab, &str)) {
    for board in BOARDS {
        for layout in LAYOUTS {
            let lab = Lab::start(&Options::board(board).layout(layout)).unwrap();
            test(&lab, &format!("{board}, {layout}"));
            lab.assert_services_running();
        }
    }
}

fn assert_decodes_everywhere(clip: &Clip) {
    in_every_lab(|lab, setting| {
        let (input, output) = (lab.path("in"), lab.path("out.yuv"));
        fs::write(&input, &clip.stream).unwrap();
        for mode in OUTPUT_MODES {
            run(decode(lab, &input).args(mode).arg("-o").arg(&output));
            assert_same_frames(&fs::read(&output).unwrap(), &clip.frames, &format!("{setting}, {mode:?}"));
        }
    });
}

#[test]
fn b_frames_come_out_in_display_order() {
    assert_decodes_everywhere(&Clip::with_b_frames());
}

#[test]
fn a_size_that_is_not_whole_macroblocks_is_cropped() {
    assert_decodes_everywhere(&Clip::new("202x118", 12, "bframes=0"));
}

#[test]
fn the_size_can_grow_and_shrink_within_a_stream() {
    let parts = ["176x144", "426x240", "160x90"].map(|size| Clip::new(size, 12, "bframes=2:b-adapt=0"));
    assert_decodes_everywhere(&parts.into_iter().fold(Clip::default(), Clip::then));
}

#[test]
fn decode_writes_y4m_and_a_checksum_that_other_programs_agree_with() {
    let (lab, clip) = (Lab::start(&Options::default()).unwrap(), Clip::new("202x118", 5, "bframes=0"));
    let (input, raw, y4m) = (lab.path("in"), lab.path("expected.yuv"), lab.path("out.y4m"));
    fs::write(&input, &clip.stream).unwrap();
    fs::write(&raw, &clip.frames).unwrap();
    let checksum = run(decode(&lab, &input).args(["--md5", "--component", DECODER, "-o"]).arg(&y4m));
    assert_eq!(Some(checksum.trim_end()), run(Command::new("md5sum").arg(&raw)).split(' ').next());
    assert_same_frames(&clips::decode(&y4m), &clip.frames, "Y4M");
    assert_eq!(run(&mut decode(&lab, &input)), "5 frames of 202x118\n");
}

fn encode(lab: &Lab, input: &Path, bitrate: &str) -> Vec<u8> {
    let output = lab.path("out.h264");
    run(lab
        .command("v4l2-hal")
        .arg("encode")
        .arg(input)
        .args(["--codec", "h264", "--bitrate", bitrate, "-o"])
        .arg(&output));
    fs::read(output).unwrap()
}

#[test]
fn ffmpeg_decodes_what_was_encoded() {
    let folder = lab_rig::TempFolder::new().unwrap();
    let input = folder.join("in.y4m");
    let original = clips::write_y4m(&input, "322x182", 20);
    in_every_lab(|lab, setting| {
        let quality = psnr(&original, &clips::decode_bytes(&encode(lab, &input, "1000000")));
        assert!(quality > GOOD_PSNR, "{setting}: {quality:.1} dB");
    });
}

#[test]
fn the_bitrate_reaches_the_encoder() {
    let lab = Lab::start(&Options::default()).unwrap();
    let input = lab.path("in.y4m");
    clips::write_y4m(&input, "320x240", 60);
    let [low, high] = ["100000", "800000"].map(|bitrate| encode(&lab, &input, bitrate).len());
    assert!(high > 3 * low, "{low} and {high} bytes");
}

#[test]
fn list_shows_the_components_and_cameras() {
    let lab = Lab::start(&Options::default()).unwrap();
    let listing: Value =
        serde_json::from_str(&run(lab.command("v4l2-hal").args(["list", "--json"]))).unwrap();
    let text = run(lab.command("v4l2-hal").arg("list"));
    for (name, kind) in [(DECODER, "decoder"), (ENCODER, "encoder")] {
        let component =
            listing["components"].as_array().unwrap().iter().find(|found| found["name"] == name).unwrap();
        assert_eq!([&component["kind"], &component["media_type"]], [kind, "video/avc"]);
        assert!(component["profiles"][0]["level"].is_u64(), "{component}");
        assert!(text.contains(name), "{text}");
    }
    assert_eq!(listing["cameras"][0]["facing"], "back");
    assert!(text.contains(listing["cameras"][0]["id"].as_str().unwrap()), "{text}");
}
