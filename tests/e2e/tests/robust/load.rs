//! Many clients at once.

use std::sync::Barrier;
use std::thread;

use lab_e2e::decoding::{connect, Coding, LENGTH};
use lab_e2e::{bench, psnr};
use lab_rig::{inside, Options, TempFolder};
use lab_scene::Encoding;
use v4l2_hal::image::{convert, Image, Layout, Picture, PixelFormat};
use v4l2_hal_client::camera::Event;
use v4l2_hal_client::codec2::{Code, Encoder, EncoderEvent, EncoderFormat};

use crate::jobs::{Capture, Decode, Job, ENCODER, FRAMES};

const WIDTH: usize = Capture::SIZE.width as usize;
const HEIGHT: usize = Capture::SIZE.height as usize;

fn decode(job: &Decode, all_open: &Barrier) {
    let mut bench = job.start().unwrap();
    all_open.wait();
    job.feed(&mut bench);
    // The bench has compared each picture with FFmpeg's.
    bench.expect_end();
}

fn encode(name: &str, extension: &str, all_open: &Barrier) {
    let frames = Vec::from_iter((0..LENGTH as u32).map(|number| lab_scene::render(WIDTH, HEIGHT, number)));
    let format = EncoderFormat { bitrate: 2_000_000, ..EncoderFormat::new(Capture::SIZE, 30.0) };
    let (mut encoder, mut stream) = (Encoder::open(&connect(), name, &format).unwrap(), Vec::new());
    all_open.wait();
    for (frame, number) in frames.iter().zip(0..) {
        let picture = Picture::new(&Layout::packed(PixelFormat::I420, Capture::SIZE), [&frame[..]]).unwrap();
        encoder.queue_picture(&picture, number * 33_333).unwrap();
    }
    encoder.queue_end().unwrap();
    loop {
        match encoder.wait().unwrap() {
            EncoderEvent::Config(bytes) => stream.extend(bytes),
            EncoderEvent::Packet(packet) => stream.extend(packet.data),
            EncoderEvent::Released(_) => {}
            EncoderEvent::End => break,
        }
    }
    let folder = TempFolder::new().unwrap();
    std::fs::write(folder.join(extension), stream).unwrap();
    let mut ffmpeg = std::process::Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-f", extension, "-i"]).arg(folder.join(extension));
    let decoded = lab_e2e::run_bytes(ffmpeg.args(["-vsync", "passthrough", "-f", "rawvideo", "-"]));
    assert!(psnr(&frames.concat(), &decoded) > 30.0, "{name}");
}

fn film(capture: &Capture, all_open: &Barrier) {
    let (session, mut copy, mut counters) = (capture.start().unwrap(), Image::default(), Vec::new());
    all_open.wait();
    while counters.len() < capture.frames {
        match session.next_event().unwrap() {
            Event::Image(image) => {
                let mut target = copy.reshape(PixelFormat::I420, Capture::SIZE).unwrap();
                let reading = image.read().unwrap();
                convert(&reading.picture().unwrap().crop(Capture::SIZE.into()).unwrap(), &mut target)
                    .unwrap();
                lab_scene::check_i420(copy.bytes(), WIDTH, HEIGHT, Encoding::JFIF, 3).unwrap();
                counters.push(lab_scene::read_counter(copy.bytes(), WIDTH, HEIGHT, WIDTH).unwrap());
            }
            Event::Result(..) => {}
            lost => panic!("{lost:?}"),
        }
    }
    assert!(counters.is_sorted_by(|one, next| one < next), "{counters:?}");
    session.close().unwrap();
}

#[test]
fn eight_decoders_two_encoders_and_two_cameras_run_together() {
    let folder = TempFolder::new().unwrap();
    let mut entries = bench::entries("reference");
    entries.retain(|entry| entry["driver"] == "lab-decoder" || entry["driver"] == "lab-encoder");
    entries.extend(["C922", "C270"].map(bench::webcam));
    bench::write_board(&folder.join("board.json"), &entries);
    inside(&Options::board(folder.join("board.json")), || {
        let decodes = Coding::ALL.iter().zip([false, true].into_iter().cycle());
        let decodes = Vec::from_iter(decodes.map(|(coding, surface)| Decode::new(coding, LENGTH, surface)));
        let (captures, all_open) = (Capture::all(LENGTH), &Barrier::new(12));
        assert_eq!((decodes.len(), captures.len()), (8, 2));
        thread::scope(|scope| {
            decodes.iter().for_each(|job| drop(scope.spawn(move || decode(job, all_open))));
            captures.iter().for_each(|capture| drop(scope.spawn(move || film(capture, all_open))));
            scope.spawn(|| encode(ENCODER, "h264", all_open));
            scope.spawn(|| encode("c2.v4l2.hevc.encoder", "hevc", all_open));
        });
    });
}

#[test]
fn one_instance_too_many_gets_the_error_on_which_android_reclaims() {
    inside(&Options::default(), || {
        let job = Decode::new(&Coding::AVC, FRAMES, false);
        let mut running = Vec::from_iter((0..32).map(|_| job.start().unwrap()));
        assert_eq!(job.run(), Err(Code::NO_MEMORY.to_string()));
        running.pop();
        assert_eq!(job.run(), Ok(FRAMES));
    });
}
