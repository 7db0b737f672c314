//! What the kernel refuses, the emulator refuses with the same error.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileTypeExt;

use lab_rig::inside;
use libc::{EACCES, EAGAIN, EBUSY, EFAULT, EINVAL, ERANGE, POLLERR, POLLIN, POLLOUT, POLLPRI};

use crate::client::*;
use crate::{MINIMAL, REFERENCE};

#[test]
fn only_the_boards_nodes_exist() {
    inside(&MINIMAL.options(), || {
        let entries = fs::read_dir("/dev").unwrap().map(Result::unwrap);
        let nodes = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("video"));
        let mut names = Vec::new();
        for node in nodes {
            assert!(node.metadata().unwrap().file_type().is_char_device());
            names.push(node.file_name());
        }
        names.sort();
        assert_eq!(names, ["video0", "video1", "video2", "video5"]);
        assert_eq!(File::open("/dev/video3").unwrap_err().kind(), io::ErrorKind::NotFound);
    });
}

#[test]
fn calls_out_of_order_are_refused() {
    for nodes in [REFERENCE, MINIMAL] {
        inside(&nodes.options(), || {
            let node = Node::open(nodes.decoder);
            assert_eq!(node.stream(CAPTURE, true), Err(EINVAL));
            assert_eq!(node.request(CAPTURE, MMAP, 100), Ok(32));
            assert_eq!(node.set_format(CAPTURE, b"NV12", 64, 64).err(), Some(EBUSY));
            assert_eq!(node.set_format(OUTPUT, b"H264", 64, 64).err(), Some(EBUSY));
            assert_eq!((node.give(0), node.give(0), node.give(32)), (Ok(()), Err(EINVAL), Err(EINVAL)));
            assert_eq!(node.take(CAPTURE).err(), Some(EINVAL));
            node.stream(CAPTURE, true).unwrap();
            assert_eq!(node.take(CAPTURE).err(), Some(EAGAIN));
            assert_eq!(node.request(CAPTURE, MMAP, 0), Err(EBUSY));
            assert_eq!(node.import(CAPTURE, 1, &allocate(1 << 20), 0), Err(EINVAL));
        });
    }
}

#[test]
fn controls_keep_to_their_menus() {
    inside(&REFERENCE.options(), || {
        let node = Node::open(REFERENCE.encoder);
        assert_eq!(node.set_control(V4L2_CID_MPEG_VIDEO_H264_PROFILE, 3), Err(EINVAL));
        assert_eq!(node.set_control(V4L2_CID_MPEG_VIDEO_H264_PROFILE, 5), Err(ERANGE));
        assert_eq!(node.set_control(V4L2_CID_MIN_BUFFERS_FOR_OUTPUT, 4), Err(EACCES));
        assert_eq!(node.set_control(V4L2_CID_BRIGHTNESS, 0), Err(EINVAL));
    });
}

#[test]
fn an_import_must_be_a_dmabuf_that_is_long_enough() {
    inside(&REFERENCE.options(), || {
        let node = Node::open(REFERENCE.encoder);
        let length = node.set_format(OUTPUT, b"NV12", 640, 480).unwrap().length;
        node.request(OUTPUT, DMABUF, 2).unwrap();
        assert_eq!(node.import(OUTPUT, 0, &File::open("/dev/zero").unwrap(), length), Err(EINVAL));
        assert_eq!(node.import(OUTPUT, 0, &allocate(length / 2), 0), Err(EINVAL));
        assert_eq!(node.import(OUTPUT, 0, &allocate(length / 2), length), Err(EFAULT));
        assert_eq!(node.import(OUTPUT, 0, &allocate(length), 0), Ok(()));
        assert_eq!(node.export(OUTPUT, 0, libc::O_RDWR).err(), Some(EINVAL));
    });
    inside(&MINIMAL.options(), || {
        assert_eq!(Node::open(MINIMAL.encoder).request(OUTPUT, DMABUF, 2), Err(EINVAL))
    });
}

#[test]
fn a_dmabuf_keeps_its_size_and_its_access_mode() {
    inside(&REFERENCE.options(), || {
        let dmabuf = allocate(1 << 16);
        assert_eq!(with_mapping(&dmabuf, 0, 1 << 17, |_| ()), Err(EINVAL));
        assert!(dmabuf.set_len(0).is_err());
        assert_eq!(
            [0, 3, 8].map(|flags: u64| ioctl(&dmabuf, DMA_BUF_SYNC, flags).err()),
            [Some(EINVAL), None, Some(EINVAL)]
        );

        let node = Node::open(REFERENCE.decoder);
        node.request(CAPTURE, MMAP, 1).unwrap();
        assert_eq!(
            with_mapping(&node.export(CAPTURE, 0, libc::O_RDONLY).unwrap(), 0, 1, |_| ()),
            Err(EACCES)
        );
        assert_eq!(with_mapping(&node.export(CAPTURE, 0, libc::O_RDWR).unwrap(), 0, 1, |_| ()), Ok(()));
    });
}

#[test]
fn polling_an_idle_queue_is_an_error() {
    inside(&REFERENCE.options(), || {
        for node in [REFERENCE.decoder, REFERENCE.camera].map(Node::open) {
            assert_eq!((node.poll(POLLIN, 0), node.poll(POLLPRI, 0)), (POLLERR, 0));
            node.request(CAPTURE, MMAP, 1).unwrap();
            node.stream(CAPTURE, true).unwrap();
            assert_eq!(node.poll(POLLIN | POLLOUT, 0), POLLERR);
            node.give(0).unwrap();
            assert_eq!(node.poll(POLLIN | POLLOUT, 0) & POLLERR, 0);
        }
    });
}

#[test]
fn poll_wakes_for_a_host_descriptor_beside_a_node() {
    inside(&REFERENCE.options(), || {
        let node = Node::open(REFERENCE.decoder);
        let (reader, mut writer) = io::pipe().unwrap();
        let mut entries = [(node.file.as_raw_fd(), POLLPRI), (reader.as_raw_fd(), POLLIN)]
            .map(|(fd, events)| libc::pollfd { fd, events, revents: 0 });
        std::thread::scope(|scope| {
            scope.spawn(|| writer.write_all(b"!").unwrap());
            // SAFETY: two entries.
            assert_eq!(unsafe { libc::poll(entries.as_mut_ptr(), 2, -1) }, 1);
        });
        assert_eq!(entries.map(|entry| entry.revents), [0, POLLIN]);
    });
}
