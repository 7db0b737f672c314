//! How pictures reach a driver: where they are, or through one conversion.

use std::collections::HashMap;

use lab_e2e::encoder_vts::{allocate, draw};
use v4l2_hal_client::codec2::PictureSource;
use v4l2_hal_gralloc::{Allocation, Dataspace, Gralloc};

use super::*;

const SERVICE: &str = "android.hardware.media.c2.IComponentStore/default";
/// Gralloc's pixel formats.
const RGBA: i32 = 1;
const BGRA: i32 = 5;
const NV21: i32 = 0x11;
const IMPLEMENTATION_DEFINED: i32 = 0x22;
const P010: i32 = 0x36;

fn surface(size: Size, dataspace: Dataspace, keys: &[Key]) -> EncoderFormat {
    EncoderFormat { source: PictureSource::Surface { dataspace: dataspace.0 as u32 }, ..format(size, keys) }
}

#[track_caller]
fn assert_dump_says(words: &str) {
    let dump = v4l2_hal_ipc::dump(SERVICE).unwrap();
    assert!(dump.contains(words), "{words:?} is not in:\n{dump}");
}

/// Draws the frames in turn on a surface of these buffers. A buffer is redrawn the moment it is released,
/// so a release that comes too early spoils a frame.
fn produce(session: &mut Session, mut free: Vec<Allocation>, frames: &[Vec<u8>]) {
    let mut queued = HashMap::new();
    for (number, frame) in (0..).zip(frames) {
        while free.is_empty() {
            if let EncoderEvent::Released(ticket) = session.wait() {
                free.push(queued.remove(&ticket).unwrap());
            }
        }
        let buffer = free.remove(0);
        draw(&buffer, session.video.size, frame);
        queued.insert(session.encoder.queue_buffer(&buffer, time_of(number)).unwrap(), buffer);
    }
}

/// Encodes 12 frames from a surface whose buffers have these formats, and checks what the dump says.
#[track_caller]
fn record(store: &Store, coding: Coding, formats: [i32; 4], copies: &str) {
    let frames = scene(CIF, 12);
    let mut session = Session::open(store, coding, &surface(CIF, Dataspace::BT601_625, &[]));
    produce(&mut session, formats.map(|format| allocate(CIF, format)).into(), &frames);
    session.wait_for_packets(frames.len());
    assert_dump_says(copies);
    let video = session.finish();
    assert!(video.packets.iter().map(|packet| packet.timestamp_us).eq((0..12).map(time_of)));
    video.assert_shows(&frames);
}

#[test]
fn a_surface_is_imported_where_the_driver_takes_its_layout_and_copied_where_not() {
    const IMPORTED: &str = "12 pictures imported, 0 copied";
    const COPIED: &str = "0 pictures imported, 12 copied";
    let cases = [
        (Options::default(), [(VP8, IMPORTED), (H264, COPIED)]),
        (Options::default().layout("yv12"), [(MPEG4, IMPORTED), (HEVC, COPIED)]),
        (Options::default().layout("nv21+padded"), [(VP9, COPIED), (H263, COPIED)]),
    ];
    for (options, cases) in cases {
        with_store(&options, |store| {
            for (coding, copies) in cases {
                record(store, coding, [IMPLEMENTATION_DEFINED; 4], copies);
            }
        });
    }
    with_store(&Options::board("minimal"), |store| record(store, H264, [IMPLEMENTATION_DEFINED; 4], COPIED));
}

#[test]
fn no_frame_is_lost_when_the_driver_refuses_the_memory_or_the_layout_changes() {
    with_store(&variant("contiguous", |device| device["lab"]["contiguous"] = true.into()), |store| {
        record(
            store,
            VP8,
            [IMPLEMENTATION_DEFINED; 4],
            "0 pictures imported, 12 copied, because /dev/video10: QBUF",
        );
    });
    with_store(&Options::default(), |store| {
        let formats = [IMPLEMENTATION_DEFINED, IMPLEMENTATION_DEFINED, NV21, IMPLEMENTATION_DEFINED];
        for coding in [VP8, MPEG4] {
            record(store, coding, formats, "2 pictures imported, 10 copied");
        }
    });
}

#[test]
fn b_frames_from_a_surface_keep_their_own_times_and_a_padded_buffer_is_cropped() {
    with_store(&Options::default(), |store| {
        let (size, padded) = (Size::new(310, 230), Size::new(320, 240));
        let frames = scene(size, 10);
        let mut session =
            Session::open(store, HEVC, &surface(size, Dataspace::BT601_625, &[Key::MaxBFrames(2)]));
        produce(&mut session, (0..4).map(|_| allocate(padded, IMPLEMENTATION_DEFINED)).collect(), &frames);
        session.wait_for_packets(1);
        assert_dump_says("imported, 0 copied");
        let video = session.finish();
        let times = video.packets.iter().map(|packet| packet.timestamp_us);
        assert_eq!(Vec::from_iter(times.take(4)), [0, 3, 1, 2].map(time_of));
        video.assert_shows(&frames);
    });
}

#[test]
fn byte_buffers_of_every_layout_are_encoded() {
    for layout in ["nv12", "nv21", "yv12", "yv12+padded"] {
        with_store(&Options::default().layout(layout), |store| {
            let frames = scene(CIF, 3);
            encode(store, VP8, &format(CIF, &[]), &frames).assert_shows(&frames);
        });
    }
}

/// Sends one buffer of one colour three times, as a screen that stands still is sent, and checks the colour
/// that the stream has and states.
#[track_caller]
fn mirror(
    store: &Store,
    size: Size,
    format: i32,
    (dataspace, encoding, stated): (Dataspace, Encoding, &str),
    copies: &str,
) {
    const ORANGE: [u8; 3] = [230, 120, 20];
    let pixel = if format == RGBA {
        [ORANGE[0], ORANGE[1], ORANGE[2], 255]
    } else {
        [ORANGE[2], ORANGE[1], ORANGE[0], 255]
    };
    let screen = allocate(size, format);
    let mut buffer = Gralloc::get().unwrap().import(&screen.handle).unwrap();
    for row in buffer.write().unwrap().picture_mut().unwrap().rows_mut(0) {
        row.chunks_mut(4).for_each(|target| target.copy_from_slice(&pixel));
    }
    let mut session = Session::open(store, H264, &surface(size, dataspace, &[]));
    for number in 0..3 {
        session.encoder.queue_buffer(&screen, time_of(number)).unwrap();
    }
    session.wait_for_packets(3);
    assert_dump_says(copies);
    let video = session.finish();
    assert_eq!(video.probe("color_range,color_space"), stated);
    let (frames, area) = (video.decode_with_ffmpeg(), size.area() as usize);
    let last = &frames[2 * area * 3 / 2..];
    let (found, expected) = ([last[area - 1], last[area], last[area * 5 / 4]], encoding.encode(ORANGE));
    assert!(found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 3), "{found:?} is not {expected:?}");
}

#[test]
fn rgb_gets_the_matrix_and_range_that_the_stream_states() {
    let hd = (Dataspace::BT709, Encoding::BT709, "tv,bt709");
    let sd = (Dataspace::BT601_625, Encoding::BT601, "tv,smpte170m");
    let full = (Dataspace::JFIF, Encoding::JFIF, "pc,smpte170m");
    with_store(&Options::default(), |store| {
        for colour in [hd, sd, full] {
            mirror(store, CIF, RGBA, colour, "0 pictures imported, 3 copied");
        }
    });
    with_store(&Options::board("rpi4"), |store| {
        mirror(store, Size::new(1920, 1080), RGBA, hd, "3 pictures imported, 0 copied");
        mirror(store, CIF, BGRA, sd, "3 pictures imported, 0 copied");
    });
}

#[test]
fn a_buffer_of_the_wrong_size_or_format_is_an_error_that_the_component_outlives() {
    let cases = [
        (Size::new(350, 288), NV21, "the picture is 350x288, and the video 352x288"),
        (Size::new(704, 576), NV21, "the picture is 704x576, and the video 352x288"),
        (CIF, P010, "the picture is P010"),
    ];
    with_store(&Options::default(), |store| {
        let frames = scene(CIF, 2);
        for (size, pixel_format, words) in cases {
            let mut session = Session::open(store, H264, &surface(CIF, Dataspace::UNKNOWN, &[]));
            session.encoder.queue_buffer(&allocate(size, pixel_format), 0).unwrap();
            session.encoder.wait().unwrap_err();
            assert_dump_says(words);
            session.encoder = Encoder::start(session.encoder.stop().unwrap(), &format(CIF, &[])).unwrap();
            (0..).zip(&frames).for_each(|(number, frame)| session.queue(frame, time_of(number)));
            session.finish().assert_shows(&frames);
        }
    });
}
