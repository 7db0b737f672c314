//! `v4l2-hal probe`, `capture` and `record`, run as a user runs them.

use std::fs;
use std::process::Command;

use lab_e2e::{expect_error, run};
use lab_rig::{Lab, Options, TempFolder};
use lab_scene::Encoding;
use serde_json::Value;
use v4l2_hal::board::Board;
use v4l2_hal::v4l2::Size;

use crate::scene;

fn start(board: &str) -> Lab {
    Lab::start(&Options::board(board)).unwrap()
}

/// `v4l2-hal` with these words, in the lab's own folder.
fn v4l2_hal(lab: &Lab, words: &str) -> Command {
    let mut command = lab.command("v4l2-hal");
    command.args(words.split(' ')).current_dir(lab.path(""));
    command
}

/// The option that chooses the USB camera, where the first is a built-in one.
fn usb(lab: &Lab) -> String {
    let list: Value = serde_json::from_str(&run(&mut v4l2_hal(lab, "list --json"))).unwrap();
    let camera = list["cameras"].as_array().unwrap().iter().find(|camera| camera["facing"] == "external");
    format!("--camera {}", camera.unwrap()["id"].as_str().unwrap())
}

fn largest_camera_size(lab: &Lab) -> Size {
    let board: Board = serde_json::from_str(&run(&mut v4l2_hal(lab, "probe --json"))).unwrap();
    let modes = board.cameras().flat_map(|camera| &camera.capture).flat_map(|format| &format.modes);
    modes.map(|mode| mode.size.max()).max_by_key(|size| size.area()).unwrap()
}

/// Checks that a command fails in one line, leaves no file, and harms no service.
#[track_caller]
fn assert_fails(lab: &Lab, words: &str, cause: &str) {
    let folder = TempFolder::new().unwrap();
    expect_error(v4l2_hal(lab, words).current_dir(&*folder), cause);
    assert_eq!(fs::read_dir(&*folder).unwrap().count(), 0, "`{words}` left a file");
    lab.assert_services_running();
}

#[test]
fn probe_says_what_each_node_is_for() {
    let summary = run(&mut v4l2_hal(&start("reference"), "probe"));
    for line in
        ["decoder  H264 to ", "encoder  H264 from ", "camera   MJPG at ", "1280x720@30", "csi0 capture"]
    {
        assert!(summary.contains(line), "{line:?} is not in:\n{summary}");
    }
}

#[test]
fn capture_takes_a_photo_from_mjpeg_and_from_yuyv() {
    for board in ["reference", "minimal"] {
        let lab = start(board);
        let photo = || fs::read(lab.path("photo.jpg")).unwrap();
        run(&mut v4l2_hal(&lab, &format!("capture {} -o photo.jpg", usb(&lab))));
        scene::Frame::decode(&photo(), largest_camera_size(&lab)).check();
        run(&mut v4l2_hal(&lab, &format!("capture {} --size 320x240 -o photo.jpg", usb(&lab))));
        scene::Frame::decode(&photo(), Size::new(320, 240)).check();
        lab.assert_services_running();
    }
}

#[test]
fn a_recording_decodes_to_every_counter_in_order() {
    let lab = start("reference");
    for (option, size, encoding) in [
        ("", Size::new(1280, 720), Encoding::BT709),
        (" --size 640x480", Size::new(640, 480), Encoding::BT601),
    ] {
        run(&mut v4l2_hal(&lab, &format!("record {} --seconds 1 -o video.h264{option}", usb(&lab))));
        run(&mut v4l2_hal(&lab, "decode video.h264 -o video.yuv"));
        let video = fs::read(lab.path("video.yuv")).unwrap();
        let frames = video.chunks(size.area() as usize * 3 / 2);
        let counters: Vec<_> = frames.map(|frame| scene::check_i420(frame, size, encoding)).collect();
        // The emulated camera runs below its 30 fps on a busy machine.
        assert!((2..=30).contains(&counters.len()), "a second has {} frames", counters.len());
        assert!(counters.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counters:?}");
    }
    lab.assert_services_running();
}

#[test]
fn the_commands_use_the_rear_camera_and_wait_for_its_exposure_and_focus() {
    let lab = start("reference");
    run(&mut v4l2_hal(&lab, "capture -o photo.jpg"));
    let photo = scene::Frame::decode(&fs::read(lab.path("photo.jpg")).unwrap(), Size::new(3280, 2464));
    photo.check_developed();
    let psnr = photo.psnr(2464.0);
    eprintln!("the photo has {psnr:.1} dB");
    assert!(psnr > 32.0);

    let size = Size::new(1280, 720);
    run(&mut v4l2_hal(&lab, "record --seconds 1 -o video.h264"));
    run(&mut v4l2_hal(&lab, "decode video.h264 -o video.yuv"));
    let video = fs::read(lab.path("video.yuv")).unwrap();
    let frames = video.chunks(size.area() as usize * 3 / 2);
    let counters =
        Vec::from_iter(frames.map(|it| scene::Frame::of_i420(it, size, Encoding::BT709).check_developed()));
    assert!(counters.len() > 1 && counters.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counters:?}");
}

#[test]
fn a_board_with_nothing_on_it_gives_one_line_each() {
    let folder = TempFolder::new().unwrap();
    let board = folder.join("empty.json");
    fs::write(&board, r#"{"version": 1, "devices": []}"#).unwrap();
    let lab = Lab::start(&Options::board(board)).unwrap();
    assert!(run(&mut v4l2_hal(&lab, "probe")).starts_with("There is no /dev/video* node"));
    assert_fails(&lab, "capture -o photo.jpg", "there is no camera");
    assert_fails(&lab, "record -o video.h264", "there is no camera");
}

#[test]
fn each_mistake_gives_one_line_and_the_services_go_on() {
    let lab = start("reference");
    let mistakes = [
        ("capture --camera nine -o photo.jpg", "no camera nine; choose one of"),
        ("record --camera nine -o video.h264", "no camera nine; choose one of"),
        ("capture --size 123x45 -o photo.jpg", "no photo size 123x45; choose one of"),
        ("record --size 123x45 -o video.h264", "no video size 123x45; choose one of"),
        ("capture --size large -o photo.jpg", "not a size"),
        ("capture -o missing/photo.jpg", "cannot write missing/photo.jpg"),
        ("record --seconds 0 -o video.h264", "seconds"),
        ("record --codec fwht -o video.fwht", "fwht"),
        ("record -o /dev/full", "cannot write /dev/full"),
    ];
    for (words, cause) in mistakes {
        assert_fails(&lab, words, cause);
    }
    run(&mut v4l2_hal(&lab, "capture --size 640x480 -o photo.jpg"));
}

#[test]
fn capture_says_when_the_service_is_not_running() {
    let no_sockets = TempFolder::new().unwrap();
    let options = Options::default().without_services().env("V4L2_HAL_SOCKETS", &*no_sockets);
    let lab = Lab::start(&options).unwrap();
    assert_fails(&lab, "capture -o photo.jpg", "is v4l2-hal-camera running?");
}
