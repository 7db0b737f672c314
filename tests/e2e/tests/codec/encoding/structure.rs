//! Key frames, headers, B-frames and intra refresh.

use v4l2_hal_client::codec2::BitrateMode;

use super::*;

const H264_MAIN: Key = Key::ProfileLevel(0x5002, 0x5000);

/// Encodes in step with the encoder, which must therefore hold nothing back. Asks for a key frame at one.
fn encode_in_step(
    store: &Store,
    coding: Coding,
    format: &EncoderFormat,
    frames: &[Vec<u8>],
    asked: usize,
) -> Video {
    let mut session = Session::open(store, coding, format);
    for (number, frame) in frames.iter().enumerate() {
        if number == asked {
            session.encoder.set(&[Key::RequestKeyFrame]).unwrap();
        }
        // A third of the stated rate.
        session.queue(frame, time_of(3 * number as u32));
        session.wait_for_packets(number + 1);
    }
    session.finish()
}

#[test]
fn key_frames_come_by_the_clock_and_on_request_and_decoding_starts_at_each() {
    with_store(&Options::default(), |store| {
        let frames = scene(CIF, 16);
        for coding in ALL {
            let format = EncoderFormat { key_frame_interval: 0.5, ..format(CIF, &[]) };
            let mut video = encode_in_step(store, coding, &format, &frames, 7);
            assert_eq!(video.key_frames(), [0, 5, 7, 12], "{}", coding.name);
            video.packets.drain(..7);
            video.assert_shows(&frames[7..]);
            let format = EncoderFormat { key_frame_interval: 0.0, ..format };
            assert_eq!(
                encode(store, coding, &format, &frames[..3]).key_frames(),
                [0, 1, 2],
                "{}",
                coding.name
            );
        }
    });
}

#[test]
fn a_driver_that_cannot_force_a_key_frame_is_started_again() {
    let board =
        variant("no-force", |device| controls(device).retain(|control| control["name"] != "Force Key Frame"));
    with_store(&board, |store| {
        let frames = scene(CIF, 8);
        let video = encode_in_step(store, H264, &format(CIF, &[]), &frames, 5);
        assert_eq!(video.key_frames(), [0, 5]);
        video.assert_shows(&frames);
    });
}

/// The Raspberry Pi joins its headers to the first frame, and `minimal` and MPEG-4 give them a buffer.
#[test]
fn a_late_joiner_gets_headers_with_each_key_frame_when_they_are_asked_for() {
    for (board, codings) in [("rpi4", &[H264][..]), ("minimal", &[H264]), ("reference", &[HEVC, MPEG4])] {
        with_store(&Options::board(board), |store| {
            let frames = scene(CIF, 6);
            for &coding in codings {
                let plain = encode_in_step(store, coding, &format(CIF, &[]), &frames, 3);
                assert!(plain.packets.iter().all(|packet| !packet.data.starts_with(&plain.config)));
                plain.assert_shows(&frames);
                let mut video =
                    encode_in_step(store, coding, &format(CIF, &[Key::PrependHeaders]), &frames, 3);
                assert!(video
                    .packets
                    .iter()
                    .all(|packet| packet.data.starts_with(&plain.config) == packet.key_frame));
                video.config.clear();
                video.packets.drain(..3);
                video.assert_shows(&frames[3..]);
            }
        });
    }
}

#[test]
fn b_frames_come_where_they_are_asked_for_and_the_profile_has_them() {
    let b_frames = Key::MaxBFrames(2);
    let cases =
        [(H264, &[H264_MAIN, b_frames][..], true), (HEVC, &[b_frames], true), (H264, &[b_frames], false)];
    with_store(&Options::default(), |store| {
        let frames = scene(CIF, 20);
        for (coding, keys, reorders) in cases {
            let format = EncoderFormat { key_frame_interval: 0.4, ..format(CIF, keys) };
            let video = encode(store, coding, &format, &frames);
            let mut times = Vec::from_iter(video.packets.iter().map(|packet| packet.timestamp_us));
            assert_eq!(
                (!times.is_sorted(), video.key_frames().len()),
                (reorders, 2),
                "{}: {times:?}",
                coding.name
            );
            times.sort();
            assert_eq!(times, Vec::from_iter((0..20).map(time_of)));
            video.assert_shows(&frames);
            video.assert_resembles(&video.decode_on_board(store), &frames);
        }
    });
}

/// In a still picture whose only detail is at its left edge, a packet is large just when that is refreshed.
fn assert_refreshes(store: &Store, coding: Coding) {
    let detail = |at: u32| {
        if at < CIF.area() as u32 && at % CIF.width < 8 {
            ((at % 997).pow(2) % 251) as u8
        } else {
            128
        }
    };
    let still = Vec::from_iter((0..CIF.area() as u32 * 3 / 2).map(detail));
    for period in [10, 30, 60] {
        let keys = [Key::IntraRefresh(period), Key::BitrateMode(BitrateMode::Quality), Key::Quality(60)];
        let video = encode(store, coding, &format(CIF, &keys), &vec![still.clone(); 3 * period as usize + 5]);
        assert_eq!(video.key_frames(), [0]);
        let lengths = Vec::from_iter(video.packets.iter().map(|packet| packet.data.len()));
        let is_large = |index: usize| lengths[index] > lengths[0] / 4;
        let starts =
            Vec::from_iter((2..lengths.len()).filter(|&index| is_large(index) && !is_large(index - 1)));
        let gaps = Vec::from_iter(starts.windows(2).map(|pair| (pair[1] - pair[0]) as u32));
        println!("{}: a period of {period} gives {gaps:?}", coding.name);
        assert!(!gaps.is_empty() && gaps.iter().all(|gap| gap.abs_diff(period) * 5 <= period), "{lengths:?}");
    }
}

#[test]
fn the_refresh_period_is_within_a_fifth_of_the_one_asked_for() {
    with_store(&Options::default(), |store| {
        [H264, HEVC].into_iter().for_each(|coding| assert_refreshes(store, coding))
    });
    let by_blocks = variant("refresh-by-blocks", |device| {
        for control in controls(device).iter_mut().filter(|control| control["name"] == "Intra Refresh Period")
        {
            (control["id"], control["max"]) = ("0x009909d6".into(), 65535.into());
        }
    });
    with_store(&by_blocks, |store| assert_refreshes(store, H264));
}

#[test]
fn a_new_stream_begins_after_a_flush_and_after_a_stop() {
    for (board, coding) in [("reference", VP8), ("minimal", H264)] {
        with_store(&Options::board(board), |store| {
            let (frames, format) = (scene(CIF, 20), format(CIF, &[]));
            let (wanted, abandoned) = frames.split_at(10);
            for stops in [false, true] {
                let mut session = Session::open(store, coding, &format);
                (10..).zip(abandoned).for_each(|(number, frame)| session.queue(frame, time_of(number)));
                if stops {
                    session.encoder = Encoder::start(session.encoder.stop().unwrap(), &format).unwrap();
                } else {
                    session.encoder.flush().unwrap();
                }
                (0..).zip(wanted).for_each(|(number, frame)| session.queue(frame, time_of(number)));
                session.finish().assert_shows(wanted);
            }
        });
    }
}
