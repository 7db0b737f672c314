//! Decoders and allocators that behave as real ones are reported to.

use std::sync::LazyLock;

use lab_e2e::{board_with_decoder, expect_error, run};
use lab_rig::{inside, Lab, Options, TempFolder};
use v4l2_hal::image::Size;
use v4l2_hal_client::codec2::DecoderEvent;

use crate::clips::assert_same_frames;
use crate::samples::*;

const STORE: &str = "android.hardware.media.c2.IComponentStore/default";
/// What the service logs when it has to copy.
const COPYING: &str = "copie";

/// Streams that shrink and grow: one whose sequences the emulator reads ahead, and two that it learns of late.
static RESIZED: LazyLock<[Sample; 3]> = LazyLock::new(|| {
    [H264, HEVC, VP9].map(|format| {
        let [large, small] = [QCIF, Size::new(128, 96)].map(|size| format.reordered(size, 16, "-g 8"));
        large.clone().then(small).then(large)
    })
});

/// Plays [`RESIZED`] on a decoder with this `"lab"` key, and returns the trace of its ioctls.
fn assert_follows(behaviour: &str) -> String {
    let folder = TempFolder::new().unwrap();
    let lab = Lab::start(&board_with_decoder(&folder, behaviour).env("LAB_TRACE", "1")).unwrap();
    RESIZED.iter().for_each(|sample| sample.assert_decodes(&lab));
    let trace = lab.logs();
    // A service that spins makes thousands for each frame.
    const IOCTLS_FOR_A_UNIT: usize = 40;
    let units: usize = RESIZED.iter().map(|sample| OUTPUT_MODES.len() * sample.units.len()).sum();
    let ioctls = trace.matches("video17 fd").count();
    assert!((units..units * IOCTLS_FOR_A_UNIT).contains(&ioctls), "{ioctls} ioctls for {units} units");
    trace
}

/// Seeks from the middle and from the end, on a decoder with this `"lab"` key.
fn assert_seeks(behaviour: &str) {
    const HOUR_US: i64 = 3_600_000_000;
    let folder = TempFolder::new().unwrap();
    inside(&board_with_decoder(&folder, behaviour), || {
        v4l2_hal_ipc::start("codec");
        for (format, surface) in [(H264, true), (HEVC, false), (VP9, true)] {
            let sample = format.reordered(QCIF, 24, "");
            let mut decoder = sample.open(surface);
            for (unit, index) in sample.units[..16].iter().zip(0..) {
                while !matches!(decoder.next_event().unwrap(), DecoderEvent::InputWanted) {}
                decoder.queue(unit, 2 * HOUR_US + index * FRAME_US).unwrap();
            }
            for start_us in [HOUR_US, 0] {
                decoder.flush().unwrap();
                sample.assert_plays(&mut decoder, start_us);
            }
            decoder.close().unwrap();
        }
    });
}

/// Plays `format` to a surface. The service makes so many copies of each picture, and says why once.
#[track_caller]
fn assert_copies(options: Options, format: Format, each: usize) {
    const FRAMES: usize = 20;
    let sample = || format.reordered(Size::new(176, 136), FRAMES, "");
    inside(&options, || {
        v4l2_hal_ipc::start("codec");
        let sample = sample();
        let mut decoder = sample.open(true);
        sample.assert_plays(&mut decoder, 0);
        let dump = v4l2_hal_ipc::dump(STORE).unwrap();
        assert!(dump.contains(&format!("{FRAMES} pictures, {} copies", each * FRAMES)), "{dump}");
    });
    let (lab, sample) = (Lab::start(&options.env("V4L2_HAL_LOG", "info")).unwrap(), sample());
    assert_same_frames(&frames_of(&lab, &sample.save(&lab), &["--surface"]), &sample.frames, "a surface");
    assert_eq!(lab.logs().lines().filter(|line| line.contains(COPYING)).count(), each, "{}", lab.logs());
}

#[test]
fn nothing_is_copied_to_a_surface_whose_layout_suits_the_driver() {
    assert_copies(Options::default(), HEVC, 0);
}

#[test]
fn pictures_are_copied_once_when_gralloc_and_the_driver_disagree_on_the_chroma() {
    assert_copies(Options::default().layout("nv12+padded"), H264, 1);
}

#[test]
fn pictures_are_copied_once_from_columns() {
    assert_copies(Options::board("tiled"), HEVC, 1);
}

#[test]
fn pictures_are_copied_once_from_a_driver_that_needs_contiguous_memory() {
    assert_copies(Options::board("rpi4"), H264, 1);
}

#[test]
fn a_driver_may_put_spare_rows_before_the_chroma() {
    assert_follows(r#"{"stride_align": 128, "height_align": 64}"#);
}

#[test]
fn an_allocator_that_refuses_yuv_is_a_clear_error() {
    let lab = Lab::start(&Options::default().env("LAB_GRALLOC_NO_YUV", "1")).unwrap();
    let file = H264.plain(QCIF, 3, "").save(&lab);
    for mode in OUTPUT_MODES {
        expect_error(decode(&lab, &file).args(mode), "c2.v4l2.avc.decoder");
    }
    assert!(lab.logs().contains("cannot allocate 176x144"), "{}", lab.logs());
    lab.assert_services_running();
}

/// Apps go by the name, and Android calls a codec hardware unless its name or its store says software.
#[test]
fn the_raspberry_pis_decoder_is_listed_as_hardware() {
    const SOFTWARE_RANK: u64 = 0x200;
    let lab = Lab::start(&Options::board("rpi4")).unwrap();
    let listing = run(lab.command("v4l2-hal").args(["list", "--json"]));
    let listing: serde_json::Value = serde_json::from_str(&listing).unwrap();
    let mut components = listing["components"].as_array().unwrap().iter();
    let decoder = components
        .find(|found| found["kind"] == "decoder" && found["media_type"] == H264.media_type)
        .unwrap();
    assert_eq!(decoder["name"], crate::DECODER);
    assert!(decoder["rank"].as_u64().unwrap() < SOFTWARE_RANK, "{decoder}");
}

#[test]
fn a_driver_may_wait_for_the_capture_queue_before_it_announces_the_stream() {
    assert_follows(r#"{"decoder": {"needs_capture": true}}"#);
}

#[test]
fn epipe_may_come_before_or_after_the_event_and_without_a_change() {
    for ending in ["event_then_epipe", "epipe_then_event"] {
        let trace = assert_follows(&format!(
            r#"{{"decoder": {{"source_change": "{ending}", "repeats_source_change": true}}}}"#
        ));
        assert!(trace.contains("the last buffer has been dequeued"), "{ending} gave no EPIPE");
    }
}

#[test]
fn a_driver_may_ignore_the_start_command() {
    assert_follows(r#"{"decoder": {"ignores_start": true, "repeats_source_change": true}}"#);
    assert_seeks(r#"{"decoder": {"ignores_start": true}}"#);
}

#[test]
fn a_driver_may_forget_the_crop_and_want_its_queues_started_in_order() {
    const VENUS: &str =
        r#"{"stride_align": 16, "decoder": {"forgets_crop": true, "starts_output_first": true}}"#;
    let folder = TempFolder::new().unwrap();
    H264.plain(Size::new(170, 130), 3, "")
        .assert_decodes(&Lab::start(&board_with_decoder(&folder, VENUS)).unwrap());
    assert_seeks(VENUS);
}

#[test]
fn a_driver_may_keep_its_references_in_the_capture_buffers() {
    assert_follows(r#"{"stride_align": 16, "decoder": {"references_in_buffers": true}}"#);
}

#[test]
fn a_driver_may_swallow_input_far_ahead() {
    assert_follows(r#"{"decoder": {"swallows": 64}}"#);
    assert_seeks(r#"{"decoder": {"swallows": 64}}"#);
}

#[test]
fn a_driver_may_hold_more_pictures_than_the_stream_needs_and_none_outlives_a_flush() {
    assert_follows(r#"{"decoder": {"holds": 10}}"#);
    assert_seeks(r#"{"decoder": {"holds": 10}}"#);
}

#[test]
fn buffers_are_freed_before_others_are_made_and_too_little_memory_is_an_error() {
    let folder = TempFolder::new().unwrap();
    // Besides the input, enough for nine pictures of 1280x720 or of 1264x720, and not for both sets.
    let lab = Lab::start(&board_with_decoder(&folder, r#"{"imports": false, "memory": 25000000}"#)).unwrap();
    let [first, second, large] = [(1280, 720), (1264, 720), (1920, 1080)]
        .map(|(width, height)| VP9.plain(Size::new(width, height), 2, "-deadline realtime"));
    first.clone().then(second).assert_decodes(&lab);
    expect_error(&mut decode(&lab, &first.clone().then(large).save(&lab)), "memory");
    first.assert_decodes(&lab);
}
