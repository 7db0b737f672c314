//! For each MUST that a board decides, one board that breaks it, and its mended twin that does not.

use super::*;
use crate::cdd::check::Rule;

const REAR: &str = "<camera name='rear' facing='back'/>";
const FRONT: &str = "<camera name='front' facing='front'/>";
const BOTH: &str = "<camera name='front' facing='front'/><camera name='rear' facing='back'/>";
const FRONT_FIRST: &str = "<camera name='front' facing='front' id='0'/><camera name='rear' facing='back'/>";

/// The board is only the evidence for these. Android's software, or the integrator's kernel, makes up for it.
const UNBREAKABLE: [&str; 2] = ["5.2/C-1-1", "7.5.3/C-1-2"];

fn at_30(name: &str, size: &str) -> Case {
    camera(name, &[(size, "1/30")])
}

#[rustfmt::skip]
fn cases() -> Vec<(&'static str, Case, Case)> {
    use sys::*;
    let both = || at_30("front", "640x480").and(at_30("rear", "1920x1080"));
    let without_bitrate = || encoder("H264", HD).with("/controls", json!([]));
    let hd_only = || encoder("H264", HD).with("/capture/0/modes/0/size/min", json!("1280x720"));
    let h264_profiles = |items| decoder("H264", HD).menu(V4L2_CID_MPEG_VIDEO_H264_PROFILE, items);
    let h264_encoder = |items| encoder("H264", HD).menu(V4L2_CID_MPEG_VIDEO_H264_PROFILE, items);
    let h264_level = |top| decoder("H264", HD).menu(V4L2_CID_MPEG_VIDEO_H264_LEVEL, &[top]);
    let vp9_level = |top| decoder("VP90", UHD).menu(V4L2_CID_MPEG_VIDEO_VP9_LEVEL, &[top]);
    let hevc_level = |top| decoder("HEVC", UHD).menu(V4L2_CID_MPEG_VIDEO_HEVC_LEVEL, &[top]);
    vec![
        // Android's own VP9 decoder stops at 2048x2048, and it has none for FWHT.
        ("5.1/own-streams", encoder("VP90", UHD), encoder("VP90", UHD).and(decoder("VP90", UHD))),
        ("5.1/own-streams", encoder("FWHT", HD), encoder("FWHT", HD).and(decoder("FWHT", HD))),
        ("5.1/own-streams", encoder("MPG4", "720x576").menu(V4L2_CID_MPEG_VIDEO_MPEG4_PROFILE, &[0, 1]), encoder("MPG4", "720x576")),
        ("5.2/C-2-1", without_bitrate(), encoder("H264", HD)),
        ("5.2/C-4-1", hd_only().and(at_30("usb", "640x480")), hd_only().and(at_30("usb", "1280x720"))),
        ("5.2.1/C-1-1", encoder("H263", "128x96"), encoder("H263", "352x288")),
        ("5.2.2/C-1-1", h264_encoder(&[4]), h264_encoder(&[1, 4])),
        ("5.2.2/C-1-2", encoder("H264", "640x480"), encoder("H264", "720x576")),
        ("5.2.2/C-2-1", encoder("H264", HD).timed("H.264", "1920x1080", 24), encoder("H264", "1280x720")),
        ("5.2.3/C-1-1", encoder("VP80", "352x288"), encoder("VP80", "640x480")),
        ("5.2.3/C-2-1", encoder("VP80", HD).timed("VP8", "1280x720", 29), encoder("VP80", HD).timed("VP8", "1920x1080", 30)),
        ("5.2.4/C-1-2", encoder("VP90", HD).menu(V4L2_CID_MPEG_VIDEO_VP9_LEVEL, &[3]), encoder("VP90", HD)),
        ("5.2.5/C-1-1", encoder("HEVC", "640x480"), encoder("HEVC", HD)),
        ("5.3/C-1-1", decoder("H264", HD).with("/output/0/flags", json!("COMPRESSED")), decoder("H264", HD)),
        ("5.3.1/C-1-1", decoder("MPG2", "720x576"), decoder("MPG2", HD)),
        ("5.3.2/C-1-1", decoder("H263", "176x144"), decoder("H263", "352x288")),
        ("5.3.3/C-1-1", decoder("MPG4", HD).menu(V4L2_CID_MPEG_VIDEO_MPEG4_LEVEL, &[3]), decoder("MPG4", HD)),
        ("5.3.4/C-1-1", h264_profiles(&[0, 1]), h264_profiles(&[2])),
        ("5.3.4/C-1-2", decoder("H264", "720x576"), decoder("H264", "1280x720")),
        ("5.3.4/C-2-1", h264_level(9), h264_level(9).screen(800, 480)),
        ("5.3.4/C-2-2", decoder("H264", "1280x720"), decoder("H264", "1280x720").screen(1280, 720)),
        ("5.3.4/C-2-2", h264_level(12).television(), h264_level(13).television()),
        ("5.3.5/C-1-1", decoder("HEVC", HD).with("/output/0/modes/0/size/min", json!("640x480")), decoder("HEVC", HD)),
        ("5.3.5/C-1-2", decoder("HEVC", "1024x576"), decoder("HEVC", HD)),
        ("5.3.5/C-2-1", hevc_level(7).screen(3840, 2160), hevc_level(7).and(vp9_level(9)).screen(3840, 2160)),
        ("5.3.6/C-1-1", decoder("VP80", "352x288"), decoder("VP80", HD)),
        ("5.3.6/C-2-1", decoder("VP80", HD).timed("VP8", "1280x720", 45).television(), decoder("VP80", HD).timed("VP8", "1280x720", 45)),
        ("5.3.6/C-2-2", decoder("VP80", "1280x720"), decoder("VP80", HD)),
        ("5.3.7/C-1-1", decoder("VP90", "352x288"), decoder("VP90", HD)),
        ("5.3.7/C-2-1", vp9_level(6).television(), vp9_level(6)),
        ("5.3.7/C-3-1", Case::default().screen(3840, 2160), hevc_level(8).screen(3840, 2160)),
        ("5.3.9/C-1-1", decoder("AV01", HD).with("/output/0/raw_formats", json!(["NV12"])), decoder("AV01", HD)),
        ("7.5.1/C-1-2", at_30("rear", "1280x800").config(REAR), at_30("rear", "1920x1080").config(REAR)),
        ("7.5.2/C-1-2", at_30("front", "352x288").config(FRONT), at_30("front", "480x640").config(FRONT)),
        ("7.5.2/C-1-3", both().config(FRONT_FIRST), both().config(BOTH)),
        ("7.5.3/C-2-1", at_30("usb", "176x144"), at_30("usb", "320x240")),
        ("7.5.4/old-api", camera("usb", &[("640x480", "1/25")]), camera("usb", &[("640x480", "1001/30000")])),
        ("7.5.5/C-1-1", both().config(BOTH).screen(1080, 1920), both().config(BOTH).screen(1920, 1080)),
    ]
}

#[test]
fn each_breach_is_caught_and_its_twin_is_not() {
    for (id, broken, mended) in cases() {
        let (broken, mended) = (broken.finding(id), mended.finding(id));
        assert!(broken.is_failed_must() && broken.advice.is_some(), "{broken:?}");
        assert_ne!(mended.verdict, Verdict::Fail, "{mended:?}");
    }
}

#[test]
fn every_must_that_a_board_decides_has_a_breach() {
    let covered: Vec<_> = cases().into_iter().map(|(id, ..)| id).chain(UNBREAKABLE).collect();
    let decided = clauses::all().filter(|clause| matches!(clause.rule, Rule::Board(_) | Rule::Codec(_)));
    let musts = decided.filter(|clause| clause.strength == Strength::Must).map(|clause| clause.id);
    assert_eq!(musts.filter(|id| !covered.contains(id)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn a_speed_passes_only_on_a_timing_that_is_as_large_and_as_fast() {
    let verdict = |case: Case| case.finding("5.3.4/C-2-1").verdict;
    let timed = |size, rate| decoder("H264", HD).timed("H.264", size, rate);
    assert_eq!(verdict(decoder("H264", HD)), Verdict::NotMeasured);
    assert_eq!(verdict(timed("720x480", 900)), Verdict::NotMeasured);
    assert_eq!(verdict(timed("1920x1080", 59)), Verdict::NotMeasured);
    assert_eq!(verdict(timed("1920x1080", 60)), Verdict::Pass);
    assert_eq!(verdict(timed("720x480", 59)), Verdict::Fail);
    assert_eq!(verdict(Case::default()), Verdict::Framework);
}

#[test]
fn no_number_in_a_board_overflows() {
    let most = "4294967295x4294967295";
    for fourcc in ["H264", "VP80", "H263"] {
        let case = encoder(fourcc, most).and(decoder(fourcc, most)).and(at_30("usb", "640x480"));
        let case = case.timed("VP8", most, u32::MAX).timed("H.264", "0x0", 0);
        assert!(case.file("media_codecs.xml").unwrap().contains("max=\"32768x32768\""));
        assert_eq!(case.finding("5.1/own-streams").verdict, Verdict::Pass);
    }
}
