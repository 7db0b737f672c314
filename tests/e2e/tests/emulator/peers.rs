//! FFmpeg and v4l2-compliance, unmodified, on the emulated boards.

use std::fs;
use std::process::Command;

use lab_e2e::{bench, corpus, output, psnr, run, run_bytes};
use lab_rig::{Lab, Options, TempFolder};
use lab_scene::{check_i420, Encoding};
use serde_json::json;

use crate::streams::{access_units, counters, decode_in_software, footage, probe, run_on, with, x264};
use crate::{MINIMAL, REFERENCE};

const DECODE: &str = "-fps_mode passthrough -pix_fmt yuv420p";
/// v4l2-compliance 1.22 demands a media device of every codec. Later versions do so only of stateless ones.
const NEEDS_MEDIA_DEVICE: &str = "node->function != MEDIA_ENT_F_PROC_VIDEO_";
const MISSED_DEADLINES: [&str; 2] = ["): !thread_streamoff.done", "): ret == 0"];

fn ffmpeg(lab: &Lab, arguments: &str) -> Command {
    with(lab.command("ffmpeg"), &format!("-nostdin -v error {arguments}"))
}

#[test]
fn ffmpeg_decodes_as_it_does_in_software() {
    let stream = x264(320, 180, 25, "");
    for nodes in [REFERENCE, MINIMAL] {
        let lab = Lab::start(&nodes.options()).unwrap();
        let video =
            run_on(&stream, ffmpeg(&lab, &format!("-c:v h264_v4l2m2m -f h264 -i in {DECODE} -f rawvideo -")));
        assert_eq!(counters(&video, 320, 180), Vec::from_iter(0..25));
        assert!(video == decode_in_software(&stream), "on {}", nodes.board);
    }
}

#[test]
fn ffmpeg_decodes_the_corpus() {
    let Some(streams) = corpus("h264") else { return };
    let lab = Lab::start(&REFERENCE.options()).unwrap();
    // FFmpeg takes the size of a decoder's visible rectangle, but not its offset.
    for stream in streams.iter().filter(|stream| !stream.file.ends_with("CVFC1_Sony_C.h264")) {
        let mut command = ffmpeg(&lab, "-c:v h264_v4l2m2m -i");
        command.arg(&stream.file);
        let checksum = run(&mut with(command, &format!("{DECODE} -f md5 -")));
        assert_eq!(checksum.trim(), format!("MD5={}", stream.md5), "{}", stream.file.display());
    }
}

#[test]
fn ffmpeg_encodes() {
    let source = footage(640, 480, 20);
    for (nodes, format, profile) in
        [(REFERENCE, "nv12", "High"), (MINIMAL, "yuv420p", "Constrained Baseline")]
    {
        let lab = Lab::start(&nodes.options()).unwrap();
        let arguments =
            format!("-f rawvideo -s 640x480 -i in -pix_fmt {format} -c:v h264_v4l2m2m -b:v 2M -f h264 -");
        let stream = run_on(&source, ffmpeg(&lab, &arguments));
        let video = decode_in_software(&stream);
        assert_eq!(probe(&stream, "stream=profile"), profile);
        assert_eq!(counters(&video, 640, 480), Vec::from_iter(0..20));
        assert!(psnr(&source, &video) > 35.0);
    }
}

#[test]
fn ffmpeg_captures_the_scene() {
    let cases = [
        (REFERENCE, "mjpeg", 1920, 1080, "yuvj420p", Encoding::JFIF),
        (REFERENCE, "mjpeg", 176, 144, "yuvj420p", Encoding::JFIF),
        (MINIMAL, "yuyv422", 640, 480, "yuv420p", Encoding::BT601),
    ];
    for (nodes, source, width, height, format, encoding) in cases {
        let lab = Lab::start(&nodes.options()).unwrap();
        let input =
            format!("-f v4l2 -input_format {source} -video_size {width}x{height} -i {}", nodes.camera);
        let output = format!("-frames 8 -fps_mode passthrough -pix_fmt {format} -f rawvideo -");
        let video = run_bytes(&mut ffmpeg(&lab, &format!("{input} {output}")));
        assert_eq!(counters(&video, width, height), Vec::from_iter(0..8));
        assert_eq!(check_i420(&video, width, height, encoding, 3), Ok(()));
    }
}

/// A stream as `--stream-from-hdr` reads it: a mark and a length before each buffer.
fn with_buffer_headers(stream: &[u8]) -> Vec<u8> {
    let framed = |unit: Vec<u8>| [&b"rdhV"[..], &(unit.len() as u32).to_be_bytes(), &unit].concat();
    access_units(stream).into_iter().flat_map(framed).collect()
}

/// v4l2-compliance's report. It gives a device as little as 250 ms, which a busy machine may take for itself,
/// so a run that missed a deadline is repeated.
fn compliance_report(command: impl Fn() -> Command) -> String {
    let run = || String::from_utf8_lossy(&output(&mut command()).stdout).into_owned();
    let mut report = run();
    for _ in 0..2 {
        if MISSED_DEADLINES.iter().any(|line| report.contains(line)) {
            report = run();
        }
    }
    report
}

fn assert_compliant(lab: &Lab, arguments: &str, passed: &[&str]) {
    let report = compliance_report(|| {
        let mut command = with(lab.command("v4l2-compliance"), arguments);
        command.current_dir(lab.path(""));
        command
    });
    let count = |text: &str| report.matches(text).count();
    assert_eq!(count("Total for"), 1, "{report}");
    assert_eq!([count(": FAIL"), count("fail: ")], [count(NEEDS_MEDIA_DEVICE); 2], "{report}");
    for test in passed {
        assert!(report.lines().any(|line| line.contains(test) && line.ends_with("OK")), "{test}\n{report}");
    }
}

/// v4l2-compliance 1.22 does not take a node for a decoder if it has a format from after its time.
fn without_av1(board: &str, folder: &TempFolder) -> Options {
    let mut devices = bench::entries(board);
    for formats in devices.iter_mut().filter_map(|device| device.get_mut("output")?.as_array_mut()) {
        formats.retain(|format| format["fourcc"] != "AV01");
    }
    fs::write(folder.join("board.json"), json!({"version": 1, "devices": devices}).to_string()).unwrap();
    Options::board(folder.join("board.json")).without_services()
}

#[test]
fn v4l2_compliance_passes() {
    let stream = with_buffer_headers(&x264(320, 180, 20, ""));
    let (mmap, dmabuf) = ("test MMAP (select", "test DMABUF (select");
    for (nodes, encoder_tests) in [(REFERENCE, &[mmap, dmabuf][..]), (MINIMAL, &[mmap])] {
        let folder = TempFolder::new().unwrap();
        let lab = Lab::start(&without_av1(nodes.board, &folder)).unwrap();
        fs::write(lab.path("stream"), &stream).unwrap();
        assert_compliant(&lab, &format!("-d {} -s10 --stream-from-hdr stream", nodes.decoder), &[mmap]);
        // The camera only lends its buffers.
        assert_compliant(
            &lab,
            &format!("-d {} -s10 --expbuf-device {}", nodes.encoder, nodes.camera),
            encoder_tests,
        );
        assert_compliant(&lab, &format!("-d {} -s5", nodes.camera), &[mmap]);
        assert_compliant(&lab, &format!("-d {}", nodes.other), &["test VIDIOC_REQBUFS"]);
    }
}
