//! The decoding of a camera's JPEG frames, beside FFmpeg's.

use std::process::Command;

use lab_e2e::run_bytes;
use lab_rig::TempFolder;
use v4l2_hal::v4l2::Size;

use crate::scene::Frame;

fn ffmpeg(arguments: &str) -> Vec<u8> {
    run_bytes(Command::new("ffmpeg").args(format!("-nostdin -v error {arguments} -").split(' ')))
}

#[test]
fn each_sampling_gives_ffmpegs_picture() {
    let folder = TempFolder::new().unwrap();
    let file = folder.join("frame.jpg");
    // Whole blocks are decoded in place, and others are not.
    for size in [Size::new(96, 64), Size::new(90, 54)] {
        for format in ["yuvj420p", "yuvj422p", "yuvj444p"] {
            let jpeg =
                ffmpeg(&format!("-f lavfi -i testsrc=s={size} -frames:v 1 -pix_fmt {format} -f mjpeg"));
            std::fs::write(&file, &jpeg).unwrap();
            let input = file.display();
            let expected =
                ffmpeg(&format!("-i {input} -sws_flags area+accurate_rnd -pix_fmt yuvj420p -f rawvideo"));
            let found = Frame::decode(&jpeg, size).planes().concat();
            let worst = found.iter().zip(&expected).map(|(a, b)| a.abs_diff(*b)).max();
            assert!(found.len() == expected.len() && worst <= Some(3), "{format} {size}: {worst:?}");
        }
    }
}
