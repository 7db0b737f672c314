//! The sequences of the kernel's `dev-decoder` document.

use std::fs;

use lab_e2e::{board_with_decoder, corpus, run_bytes};
use lab_rig::{inside, TempFolder};
use libc::{EAGAIN, EBUSY, EINVAL, EIO, ENOENT, EPIPE, POLLERR, POLLIN, POLLOUT, POLLPRI};

use crate::client::*;
use crate::streams::{access_units, counters, decode_in_software, ffmpeg, flat_fields, md5, x264};
use crate::{Nodes, MINIMAL, REFERENCE};

struct Picture {
    /// The visible part, as I420.
    samples: Vec<u8>,
    /// The number of the output buffer that it came from.
    source: i64,
    damaged: bool,
}

/// Drives a decoder with one output buffer, and as few capture buffers as it allows.
struct Session {
    node: Node,
    raw_format: &'static [u8; 4],
    /// From the capture set-up on.
    geometry: Option<(Format, v4l2_rect)>,
    sent: i64,
    source_changes: u32,
    pictures: Vec<Picture>,
}

impl Session {
    fn new(nodes: &Nodes, raw_format: &'static [u8; 4]) -> Self {
        Self::open(nodes.decoder, b"H264", raw_format)
    }

    fn open(path: &str, coded_format: &[u8; 4], raw_format: &'static [u8; 4]) -> Self {
        let node = Node::open(path);
        node.subscribe(V4L2_EVENT_SOURCE_CHANGE);
        node.set_format(OUTPUT, coded_format, 0, 0).unwrap();
        node.request(OUTPUT, MMAP, 1).unwrap();
        node.stream(OUTPUT, true).unwrap();
        Self { node, raw_format, geometry: None, sent: 0, source_changes: 0, pictures: Vec::new() }
    }

    /// Sends one buffer, and serves the capture queue until it comes back. Returns its flags.
    fn send(&mut self, unit: &[u8]) -> u32 {
        self.node.send(0, unit, self.sent).unwrap();
        self.sent += 1;
        loop {
            let events = self.node.wait(POLLIN | POLLOUT | if self.geometry.is_none() { POLLPRI } else { 0 });
            assert_eq!(events & POLLERR, 0);
            if events & POLLPRI != 0 || (events & POLLIN != 0 && self.receive()) {
                self.follow_source_change();
            }
            if events & POLLOUT != 0 {
                return self.node.take(OUTPUT).unwrap().flags;
            }
        }
    }

    fn send_all(&mut self, units: &[Vec<u8>]) {
        units.iter().for_each(|unit| assert_eq!(self.send(unit) & V4L2_BUF_FLAG_ERROR, 0));
    }

    fn drain(&mut self) {
        self.node.decoder_command(V4L2_DEC_CMD_STOP).unwrap();
        while !self.receive() {}
    }

    /// Takes a capture buffer, and says whether it is the last.
    fn receive(&mut self) -> bool {
        let done = self.node.next(CAPTURE);
        self.node.give(done.index).unwrap();
        if !done.bytes.is_empty() {
            let damaged = done.flags & V4L2_BUF_FLAG_ERROR != 0;
            self.pictures.push(Picture {
                samples: self.visible(&done.bytes),
                source: done.microseconds,
                damaged,
            });
        }
        done.flags & V4L2_BUF_FLAG_LAST != 0
    }

    fn follow_source_change(&mut self) {
        assert_eq!(self.node.event(), Ok(V4L2_EVENT_SOURCE_CHANGE));
        self.source_changes += 1;
        self.node.stream(CAPTURE, false).unwrap();
        self.node.request(CAPTURE, MMAP, 0).unwrap();
        let format = self.node.set_format(CAPTURE, self.raw_format, 0, 0).unwrap();
        self.geometry = Some((format, self.node.selection(CAPTURE, V4L2_SEL_TGT_COMPOSE)));
        let count = self.node.request(CAPTURE, MMAP, 1).unwrap();
        assert_eq!(count as i32, self.node.control(V4L2_CID_MIN_BUFFERS_FOR_CAPTURE));
        (0..count).for_each(|index| self.node.give(index).unwrap());
        self.node.stream(CAPTURE, true).unwrap();
    }

    fn visible(&self, bytes: &[u8]) -> Vec<u8> {
        let (Format { stride, height, .. }, rect) = self.geometry.unwrap();
        let chroma = stride * height;
        // Each component's start, stride and step.
        let components = match self.raw_format {
            b"YU12" => [(0, stride, 1), (chroma, stride / 2, 1), (chroma * 5 / 4, stride / 2, 1)],
            _ => [(0, stride, 1), (chroma, stride, 2), (chroma + 1, stride, 2)],
        };
        let mut samples = Vec::new();
        for ((start, stride, step), shift) in components.into_iter().zip([0, 1, 1]) {
            let [left, top, width, height] =
                [rect.left as u32, rect.top as u32, rect.width, rect.height].map(|n| n as usize >> shift);
            for row in top..top + height {
                samples.extend(bytes[start + row * stride + left * step..].iter().step_by(step).take(width));
            }
        }
        samples
    }

    fn video(&self) -> Vec<u8> {
        self.pictures.iter().map(|picture| &picture.samples[..]).collect::<Vec<_>>().concat()
    }
}

#[test]
fn every_corpus_stream_gives_its_checksum() {
    let Some(streams) = corpus("h264") else { return };
    inside(&REFERENCE.options(), || {
        let folder = TempFolder::new().unwrap();
        for stream in streams {
            let mut session = Session::new(&REFERENCE, b"NV12");
            session.send_all(&access_units(&fs::read(&stream.file).unwrap()));
            session.drain();
            fs::write(folder.join("video"), session.video()).unwrap();
            assert_eq!(md5(&folder.join("video")), stream.md5, "{}", stream.file.display());
            assert!(session.pictures.iter().all(|picture| !picture.damaged), "{}", stream.file.display());
        }
    });
}

#[test]
fn a_size_change_loses_no_frame() {
    for (nodes, format) in [(REFERENCE, b"NV12"), (REFERENCE, b"NM12"), (MINIMAL, b"YU12")] {
        inside(&nodes.options(), || {
            let cropped = "-bsf:v h264_metadata=crop_left=64:crop_top=6";
            let parts = [x264(176, 144, 7, ""), x264(320, 180, 7, ""), x264(320, 180, 7, cropped)];
            let mut session = Session::new(&nodes, format);
            session.send_all(&access_units(&parts.concat()));
            session.drain();
            assert_eq!(session.source_changes, 3);
            assert_eq!(session.geometry.unwrap().1, v4l2_rect { left: 64, top: 6, width: 256, height: 174 });
            assert!(session.video() == parts.map(|part| decode_in_software(&part)).concat());
        });
    }
}

#[test]
fn a_decoder_pads_its_pictures_as_its_board_says() {
    let folder = TempFolder::new().unwrap();
    let options = board_with_decoder(&folder, r#"{"stride_align": 128, "height_align": 32}"#);
    inside(&options.without_services(), || {
        let mut session = Session::new(&REFERENCE, b"NV12");
        session.send_all(&access_units(&x264(176, 140, 1, "")));
        let (format, visible) = session.geometry.unwrap();
        assert_eq!((format.width, format.height, format.stride, format.length), (176, 160, 256, 256 * 240));
        assert_eq!((visible.width, visible.height), (176, 140));
    });
}

#[test]
fn a_write_to_a_reference_spoils_the_pictures_up_to_the_next_key_frame() {
    let folder = TempFolder::new().unwrap();
    let options = board_with_decoder(&folder, r#"{"decoder": {"references_in_buffers": true}}"#);
    inside(&options.without_services(), || {
        let stream = x264(176, 144, 13, "-x264-params keyint=10:bframes=0:scenecut=0");
        let (units, mut session) = (access_units(&stream), Session::new(&REFERENCE, b"NV12"));
        session.send_all(&units[..4]);
        while session.pictures.len() < 4 {
            session.receive();
        }
        for index in 0..session.node.control(V4L2_CID_MIN_BUFFERS_FOR_CAPTURE) as u32 {
            let buffer = session.node.export(CAPTURE, index, libc::O_RDWR).unwrap();
            with_mapping(&buffer, 0, 1, |memory| memory[0] ^= 1).unwrap();
        }
        session.send_all(&units[4..]);
        session.drain();
        let right = decode_in_software(&stream);
        let pairs = session.pictures.iter().zip(right.chunks(right.len() / 13));
        let spoilt = pairs.filter(|(found, right)| found.samples != *right).map(|(found, _)| found.source);
        assert_eq!(Vec::from_iter(spoilt), Vec::from_iter(4..10));
    });
}

#[test]
fn timestamps_follow_their_frames_through_reordering() {
    inside(&REFERENCE.options(), || {
        let mut session = Session::new(&REFERENCE, b"NV12");
        session.send_all(&access_units(&x264(176, 144, 7, "")));
        session.drain();
        // Shown as I B B P B B P, and sent as I P B B P B B.
        assert_eq!(
            Vec::from_iter(session.pictures.iter().map(|picture| picture.source)),
            [0, 2, 3, 1, 5, 6, 4]
        );
    });
}

#[test]
fn a_drain_stops_the_decoder_and_keeps_its_references() {
    inside(&REFERENCE.options(), || {
        let stream = x264(176, 144, 10, "");
        let units = access_units(&stream);
        let mut session = Session::new(&REFERENCE, b"NV12");
        session.send_all(&units[..4]);
        session.node.subscribe(V4L2_EVENT_EOS);
        session.node.decoder_command(V4L2_DEC_CMD_STOP).unwrap();
        assert_eq!(session.node.decoder_command(V4L2_DEC_CMD_STOP), Err(EBUSY));
        assert_eq!(session.node.decoder_command(V4L2_DEC_CMD_START), Err(EBUSY));
        while !session.receive() {}
        assert_eq!(session.pictures.len(), 4);
        assert_eq!((session.node.event(), session.node.event()), (Ok(V4L2_EVENT_EOS), Err(ENOENT)));
        assert_eq!(session.node.poll(POLLIN, 0), POLLIN);
        assert_eq!(session.node.take(CAPTURE).err(), Some(EPIPE));

        session.node.decoder_command(V4L2_DEC_CMD_START).unwrap();
        assert_eq!(session.node.take(CAPTURE).err(), Some(EAGAIN));
        session.send_all(&units[4..]);
        session.drain();
        assert!(session.video() == decode_in_software(&stream));
    });
}

#[test]
fn a_seek_goes_on_from_the_next_key_frame() {
    inside(&REFERENCE.options(), || {
        let units = access_units(&x264(176, 144, 30, ""));
        let mut session = Session::new(&REFERENCE, b"NV12");
        session.send_all(&units[..5]);
        session.node.stream(OUTPUT, false).unwrap();
        while session.node.poll(POLLIN, 0) == POLLIN {
            session.receive();
        }
        session.pictures.clear();
        session.node.stream(OUTPUT, true).unwrap();
        for unit in &units[15..] {
            session.send(unit);
        }
        session.drain();
        assert_eq!(counters(&session.video(), 176, 144), Vec::from_iter(20..30));
    });
}

#[test]
fn fields_may_come_alone_or_in_pairs() {
    inside(&REFERENCE.options(), || {
        let values = [40, 80, 120, 160, 200, 240];
        let (headers, fields) = flat_fields(&values);
        let interleave = |width, rows: usize, pair: &[u8]| {
            [vec![pair[0]; width], vec![pair[1]; width]].concat().repeat(rows / 2)
        };
        let frames =
            values.chunks(2).flat_map(|pair| [interleave(32, 32, pair), interleave(16, 32, pair)].concat());
        let expected: Vec<u8> = frames.collect();
        for (per_buffer, sources) in [(1, [1, 3, 5]), (2, [1, 2, 3])] {
            let mut session = Session::new(&REFERENCE, b"NV12");
            session.send(&headers);
            assert_eq!(session.source_changes, 1);
            session.send_all(&Vec::from_iter(fields.chunks(per_buffer).map(<[_]>::concat)));
            session.drain();
            assert_eq!(session.video(), expected);
            assert_eq!(Vec::from_iter(session.pictures.iter().map(|picture| picture.source)), sources);
        }
    });
}

#[test]
fn damage_is_flagged() {
    inside(&REFERENCE.options(), || {
        let units = access_units(&x264(320, 180, 20, ""));
        let mut session = Session::new(&REFERENCE, b"NV12");
        assert_ne!(session.send(b"not a video") & V4L2_BUF_FLAG_ERROR, 0);
        session.send(&units[0][..units[0].len() * 3 / 4]);
        session.send_all(&units[10..]);
        session.drain();
        assert_eq!(
            Vec::from_iter(session.pictures.iter().map(|picture| picture.damaged)),
            [&[true], &[false; 10][..]].concat()
        );
    });
}

#[test]
fn a_stream_beyond_the_hardware_is_a_fatal_error() {
    inside(&MINIMAL.options(), || {
        for stream in [x264(176, 144, 1, "-pix_fmt yuv422p"), x264(2048, 144, 1, "")] {
            let node = Session::new(&MINIMAL, b"YU12").node;
            node.send(0, &stream, 0).unwrap();
            assert_eq!(node.wait(POLLOUT | POLLPRI), POLLERR);
            assert_eq!(node.take(OUTPUT).err(), Some(EIO));
        }
    });
}

#[test]
fn buffers_for_a_smaller_size_are_refused() {
    inside(&REFERENCE.options(), || {
        let node = Session::new(&REFERENCE, b"NV12").node;
        node.request(CAPTURE, MMAP, 20).unwrap();
        node.send(0, &x264(320, 180, 1, ""), 0).unwrap();
        node.wait(POLLPRI);
        node.event().unwrap();
        assert_eq!(node.stream(CAPTURE, true), Err(EINVAL));
    });
}

#[test]
fn mpeg4_keeps_its_references_through_a_drain() {
    const OBJECT_PLANE: [u8; 4] = [0, 0, 1, 0xB6];
    let stream =
        run_bytes(&mut ffmpeg("-f lavfi -i testsrc2=size=96x64 -frames:v 10 -c:v mpeg4 -bf 2 -f m4v -"));
    let starts = (0..stream.len()).filter(|&at| stream[at..].starts_with(&OBJECT_PLANE));
    let cuts: Vec<_> = [0].into_iter().chain(starts).chain([stream.len()]).collect();
    let units: Vec<_> = cuts.windows(2).map(|cut| stream[cut[0]..cut[1]].to_vec()).collect();
    inside(&REFERENCE.options(), || {
        let [whole, halves] = [units.len(), 5].map(|first| {
            let mut session = Session::open(REFERENCE.decoder, b"MPG4", b"NV12");
            for part in [&units[..first], &units[first..]] {
                session.send_all(part);
                session.drain();
                session.node.decoder_command(V4L2_DEC_CMD_START).unwrap();
            }
            Vec::from_iter(session.pictures.into_iter().map(|picture| (picture.source, picture.samples)))
        });
        assert_eq!(Vec::from_iter(whole.iter().map(|picture| picture.0)), [1, 3, 4, 2, 6, 7, 5, 9, 10, 8]);
        assert!(halves == whole);
    });
}
