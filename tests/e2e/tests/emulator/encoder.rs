//! The sequences of the kernel's `dev-encoder` document, and the encoder's controls.

use lab_rig::inside;
use libc::{EBUSY, EINVAL, EPIPE};

use crate::client::*;
use crate::streams::{counters, decode_in_software, footage, probe};
use crate::{MINIMAL, REFERENCE};

const SPS: u8 = 7;

/// An encoder with buffers for YU12 of this size, and its output queue streaming.
fn open(path: &str, width: u32, height: u32) -> (Node, Format) {
    let node = Node::open(path);
    node.set_format(CAPTURE, b"H264", 0, 0).unwrap();
    let format = node.set_format(OUTPUT, b"YU12", width, height).unwrap();
    for queue in [OUTPUT, CAPTURE] {
        node.request(queue, MMAP, 1).unwrap();
    }
    node.stream(OUTPUT, true).unwrap();
    (node, format)
}

fn receive(node: &Node) -> Done {
    node.give(0).unwrap();
    node.next(CAPTURE)
}

fn encode(node: &Node, frame: &[u8], microseconds: i64) -> Done {
    node.send(0, frame, microseconds).unwrap();
    let done = receive(node);
    node.next(OUTPUT);
    done
}

fn has_headers(done: &Done) -> bool {
    done.bytes.windows(4).any(|bytes| bytes[..3] == [0, 0, 1] && bytes[3] & 0x1f == SPS)
}

fn is_key(done: &Done) -> bool {
    done.flags & V4L2_BUF_FLAG_KEYFRAME != 0
}

#[test]
fn padding_is_encoded_unless_it_is_cropped() {
    inside(&REFERENCE.options(), || {
        let picture = footage(300, 180, 1);
        for (crop, size) in [(false, "300,192"), (true, "300,180")] {
            let (node, format) = open(REFERENCE.encoder, 300, 180);
            assert_eq!((format.stride, format.height), (320, 192));
            let mut padded = vec![0; format.length];
            for (from, to, shift) in [(0, 0, 0), (54_000, 61_440, 1), (67_500, 76_800, 1)] {
                let rows = picture[from..].chunks(300 >> shift).take(180 >> shift);
                rows.zip(padded[to..].chunks_mut(320 >> shift))
                    .for_each(|(from, to)| to[..from.len()].copy_from_slice(from));
            }
            if crop {
                node.set_crop(v4l2_rect { left: 0, top: 0, width: 300, height: 180 }).unwrap();
            }
            node.stream(CAPTURE, true).unwrap();
            let stream = encode(&node, &padded, 0).bytes;
            assert_eq!(probe(&stream, "stream=width,height"), size);
            assert!(!crop || lab_e2e::psnr(&picture, &decode_in_software(&stream)) > 35.0);
        }
    });
}

#[test]
fn key_frames_come_by_period_and_on_demand() {
    inside(&REFERENCE.options(), || {
        let (node, format) = open(REFERENCE.encoder, 320, 240);
        node.set_control(V4L2_CID_MPEG_VIDEO_GOP_SIZE, 4).unwrap();
        node.stream(CAPTURE, true).unwrap();
        let mut results = Vec::new();
        for (number, frame) in (0..).zip(footage(320, 240, 11).chunks(format.length)) {
            if number == 6 {
                node.set_control(V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 0).unwrap();
            }
            node.set_control(V4L2_CID_MPEG_VIDEO_REPEAT_SEQ_HEADER, (number > 6).into()).unwrap();
            results.push(encode(&node, frame, number));
        }
        let those = |test: fn(&Done) -> bool| {
            Vec::from_iter(results.iter().filter(|done| test(done)).map(|done| done.microseconds))
        };
        assert_eq!(those(is_key), [0, 4, 6, 10]);
        assert_eq!(those(has_headers), [0, 10]);
        assert_eq!(counters(&decode_in_software(&results[10].bytes), 320, 240), [10]);
    });
}

#[test]
fn separate_headers_take_a_buffer_and_a_drain_ends_with_the_last() {
    inside(&MINIMAL.options(), || {
        let (node, _) = open(MINIMAL.encoder, 320, 240);
        node.stream(CAPTURE, true).unwrap();
        node.send(0, &footage(320, 240, 1), 0).unwrap();
        node.encoder_command(V4L2_ENC_CMD_STOP).unwrap();
        let (headers, frame) = (receive(&node), receive(&node));
        assert!(has_headers(&headers) && !is_key(&headers) && headers.flags & V4L2_BUF_FLAG_LAST == 0);
        assert!(!has_headers(&frame) && is_key(&frame) && frame.flags & V4L2_BUF_FLAG_LAST != 0);
        assert_eq!(node.take(CAPTURE).err(), Some(EPIPE));
        assert_eq!(counters(&decode_in_software(&[headers.bytes, frame.bytes].concat()), 320, 240), [0]);
    });
}

#[test]
fn the_level_is_checked_when_streaming_starts() {
    inside(&REFERENCE.options(), || {
        let (node, format) = open(REFERENCE.encoder, 1280, 720);
        let set_level = |level| node.set_control(V4L2_CID_MPEG_VIDEO_H264_LEVEL, level);
        let main = v4l2_mpeg_video_h264_profile_V4L2_MPEG_VIDEO_H264_PROFILE_MAIN;
        node.set_control(V4L2_CID_MPEG_VIDEO_H264_PROFILE, main).unwrap();
        set_level(v4l2_mpeg_video_h264_level_V4L2_MPEG_VIDEO_H264_LEVEL_3_0).unwrap();
        assert_eq!(node.stream(CAPTURE, true), Err(EINVAL));
        set_level(v4l2_mpeg_video_h264_level_V4L2_MPEG_VIDEO_H264_LEVEL_3_1).unwrap();
        node.stream(CAPTURE, true).unwrap();
        assert_eq!(set_level(v4l2_mpeg_video_h264_level_V4L2_MPEG_VIDEO_H264_LEVEL_4_0), Err(EBUSY));
        assert_eq!(
            probe(&encode(&node, &vec![128; format.length], 0).bytes, "stream=profile,level"),
            "Main,31"
        );
    });
}

#[test]
fn the_bitrate_can_change_while_streaming() {
    inside(&REFERENCE.options(), || {
        let (node, format) = open(REFERENCE.encoder, 320, 240);
        let mut state = 1_u32;
        // Noise takes whatever bits it is given.
        let mut noise = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            96 + (state >> 26) as u8
        };
        for bitrate in [2_000_000, 500_000] {
            node.set_control(V4L2_CID_MPEG_VIDEO_BITRATE, bitrate).unwrap();
            node.stream(CAPTURE, true).unwrap();
            let mut frame_bits =
                |_| encode(&node, &Vec::from_iter((0..format.length).map(|_| noise())), 0).bytes.len() * 8;
            let bits = Vec::from_iter((0..120).map(&mut frame_bits));
            let share = bits[60..].iter().sum::<usize>() as f64 / 2.0 / f64::from(bitrate);
            assert!((0.75..1.25).contains(&share), "{share} of {bitrate}");
        }
    });
}
