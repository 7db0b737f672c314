//! The camera's clock, its frames, its one owner, its controls, how it comes and goes, and a sensor behind a
//! graph.

use std::fs::File;
use std::process::Command;

use lab_e2e::{bench, output, run_bytes};
use lab_rig::{inside, Options};
use lab_scene::read_counter;
use libc::{EACCES, EBUSY, ENODEV, EPIPE, POLLERR, POLLHUP, POLLPRI};

use crate::client::*;
use crate::streams::with;
use crate::REFERENCE;

const INTERVAL_MICROSECONDS: i64 = 33_333;

#[test]
fn a_frame_without_a_buffer_shows_in_the_sequence_and_not_in_the_counter() {
    inside(&REFERENCE.options(), || {
        let node = Node::open(REFERENCE.camera);
        let format = node.set_format(CAPTURE, b"YUYV", 320, 240).unwrap();
        let dmabuf = allocate(format.length);
        node.request(CAPTURE, DMABUF, 1).unwrap();
        node.stream(CAPTURE, true).unwrap();
        let capture = || {
            node.import(CAPTURE, 0, &dmabuf, 0).unwrap();
            let done = node.next(CAPTURE);
            let luma = with_mapping(&dmabuf, 0, format.length, |yuyv| {
                Vec::from_iter(yuyv.iter().copied().step_by(2))
            });
            (done, read_counter(&luma.unwrap(), 320, 240, 320))
        };
        let (first, first_counter) = capture();
        // No event comes, so this lets three frames go by.
        assert_eq!(node.poll(POLLPRI, 100), 0);
        let (second, second_counter) = capture();
        let frames = i64::from(second.sequence - first.sequence);
        assert_eq!((first_counter, second_counter), (Some(0), Some(1)));
        assert!(frames > 3);
        assert!((second.microseconds - first.microseconds - frames * INTERVAL_MICROSECONDS).abs() <= frames);
        assert_eq!(second.flags & V4L2_BUF_FLAG_TIMESTAMP_MASK, V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC);
    });
}

#[test]
fn mjpeg_is_422_without_huffman_tables() {
    inside(&REFERENCE.options(), || {
        let node = Node::open(REFERENCE.camera);
        node.set_format(CAPTURE, b"MJPG", 640, 480).unwrap();
        node.request(CAPTURE, MMAP, 1).unwrap();
        node.give(0).unwrap();
        node.stream(CAPTURE, true).unwrap();
        let jpeg = node.next(CAPTURE).bytes;
        let find = |marker: u8| jpeg.windows(2).position(|pair| pair == [0xff, marker]);
        let (huffman_table, frame_header, luma_sampling) = (0xc4, 0xc0, 11);
        assert_eq!(find(huffman_table), None);
        assert_eq!(jpeg[find(frame_header).unwrap() + luma_sampling], 0x21);
    });
}

#[test]
fn a_camera_has_one_owner_across_processes() {
    inside(&REFERENCE.options(), || {
        let other_process = || {
            with(Command::new("v4l2-ctl"), &format!("-d {} --stream-mmap --stream-count 1", REFERENCE.camera))
        };
        let (owner, other) = (Node::open(REFERENCE.camera), Node::open(REFERENCE.camera));
        owner.request(CAPTURE, MMAP, 2).unwrap();
        assert_eq!(other.request(CAPTURE, MMAP, 2), Err(EBUSY));
        let refused = output(&mut other_process());
        assert!(String::from_utf8_lossy(&[refused.stdout, refused.stderr].concat()).contains("busy"));

        // The file is released with its last descriptor.
        let duplicate = owner.file.try_clone().unwrap();
        drop(owner);
        assert_eq!(other.request(CAPTURE, MMAP, 2), Err(EBUSY));
        drop(duplicate);
        assert_eq!(run_bytes(other_process().arg("--stream-to=-")).len(), 640 * 480 * 2);
    });
}

fn v4l2_ctl(arguments: &str) -> String {
    let output = output(&mut with(Command::new("v4l2-ctl"), arguments));
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

#[test]
fn an_unplugged_node_stays_dead_and_comes_back_under_another_number() {
    inside(&REFERENCE.options(), || {
        let node = Node::open(REFERENCE.camera);
        std::thread::scope(|scope| {
            scope.spawn(|| bench::unplug(3));
            assert_eq!(node.poll(POLLPRI, 60_000), POLLERR | POLLHUP | POLLPRI);
        });
        bench::plug_without_mode(3, &bench::webcam("C270"));
        assert_eq!(node.request(CAPTURE, MMAP, 1), Err(ENODEV));
        assert_eq!(File::open("/dev/video3").unwrap_err().raw_os_error(), Some(EACCES));
        bench::plug(40, &bench::webcam("C922"));
        assert!(v4l2_ctl("-d 40 --info").contains("C922"));
    });
}

#[test]
fn controls_outlive_a_process_and_obey_their_automatic_modes() {
    inside(&Options::board("webcams").without_services(), || {
        assert!(v4l2_ctl("-d 0 -c focus_absolute=50").contains("Permission denied"));
        assert_eq!(v4l2_ctl("-d 0 -c focus_automatic_continuous=0,focus_absolute=52"), "");
        let list = v4l2_ctl("-d 0 -l");
        let line = |name| list.lines().find(|line| line.contains(name)).unwrap();
        assert!(line("focus_absolute").ends_with("value=50"), "{list}");
        assert!(line("exposure_time_absolute").ends_with("flags=inactive"), "{list}");
    });
}

#[test]
fn inputs_follow_what_they_are_fed() {
    inside(&REFERENCE.options(), || {
        let frame_length = |number| {
            let arguments = format!("-d {number} --stream-mmap --stream-count 1 --stream-to=-");
            run_bytes(&mut with(Command::new("v4l2-ctl"), &arguments)).len()
        };
        bench::plug(40, &bench::webcam("Loopback"));
        assert!(!v4l2_ctl("-d 40 --info").contains("Video Capture"));
        let _producer = bench::Producer::start(40, "320x240", 30);
        assert_eq!(frame_length(40), 320 * 240 * 3 / 2);

        bench::plug(41, &bench::webcam("HDMI"));
        assert!(v4l2_ctl("-d 41 --query-dv-timings").contains("Link has been severed"));
        bench::feed(41, "1280x720", 60);
        assert!(v4l2_ctl("-d 41 --set-dv-bt-timings query --get-fmt-video").contains("1280/720"));
    });
}

/// The IMX219 of `rpi4`, which is linked to its capture node for good.
#[test]
fn a_sensor_streams_only_in_its_format_and_obeys_an_exposure_two_frames_late() {
    inside(&Options::board("rpi4").without_services(), || {
        let sensor = |arguments: &str| v4l2_ctl(&format!("-d /dev/v4l-subdev0 {arguments}"));
        let node = Node::open("/dev/video0");
        node.set_format(CAPTURE, b"pBAA", 640, 480).unwrap();
        node.request(CAPTURE, MMAP, 4).unwrap();
        assert_eq!(node.stream(CAPTURE, true), Err(EPIPE));
        // It is mounted upside down. Unflipped, it starts with blue, whatever it is asked for.
        let answer = sensor("--set-subdev-fmt pad=0,width=600,height=500,code=0x300f --get-subdev-fmt 0");
        assert!(answer.contains("640/480") && answer.contains("SBGGR10"), "{answer}");
        sensor("-c exposure=9999");
        assert_eq!(sensor("-C exposure").trim(), "exposure: 508");
        // Frames of half a second, so that even a busy machine sets the exposure during the right one.
        sensor("-c vertical_blanking=26000 -c exposure=100");

        let subdevice = File::open("/dev/v4l-subdev0").unwrap();
        let set = |id, value| v4l2r::ioctl::s_ctrl(&subdevice, id, value).is_ok();
        (0..4).for_each(|index| node.give(index).unwrap());
        node.stream(CAPTURE, true).unwrap();
        let brightest = || node.next(CAPTURE).bytes.chunks(5).map(|group| group[1]).max().unwrap();
        let first = brightest();
        assert!(set(V4L2_CID_EXPOSURE, 300));
        let later = [(); 2].map(|()| (f32::from(brightest() - 16) / f32::from(first - 16)).round());
        assert_eq!(later, [1.0, 3.0]);
        assert!(!set(V4L2_CID_HFLIP, 1), "the Bayer order changed while streaming");
    });
}
