//! A driver that writes into the requests' own buffers must show what a copy would.

use lab_e2e::service::camera_counts;
use lab_scene::Encoding;
use serde_json::{json, Value};
use v4l2_hal_client::camera::metadata::{tags, Metadata};
use v4l2_hal_client::camera::{Camera, Event, Surface};

use crate::app::{next_image, App};
use crate::scene::{check_image, Frame};
use crate::stage::{plain_camera, Stage};
use crate::{QVGA, VGA};

/// More than a busy machine takes to put the driver in step with the requests.
const MOST_FRAMES: usize = 200;

fn preview() -> Surface {
    Surface::preview(VGA).readable()
}

fn camera_with(behaviour: Value) -> Value {
    let mut entry = plain_camera("NV12");
    entry["lab"] = behaviour;
    entry
}

fn filled_in_place() -> u32 {
    camera_counts().unwrap()[1]
}

/// Repeats a request until several more buffers have been filled in place. Every picture must be right.
#[track_caller]
pub fn run_in_place<T>(app: &mut App, check: impl Fn(&Frame) -> T) -> Vec<T> {
    let (goal, mut counters) = (filled_in_place() + 8, Vec::new());
    app.session.repeat(&app.settings, &app.streams).unwrap();
    while filled_in_place() < goal {
        assert!(counters.len() < MOST_FRAMES * app.streams.len(), "the frames are copied");
        counters.push(check(&Frame::of(&next_image(&app.session))));
    }
    counters
}

fn flush(app: &App) {
    app.session.flush().unwrap();
    app.session.pending_events().unwrap();
}

#[test]
fn a_preview_is_filled_in_place_and_other_streams_are_made_from_it() {
    Stage::run(|stage| {
        // Of two formats that are as good, it must take gralloc's.
        let mut entry = camera_with(json!({}));
        entry["capture"] = json!([plain_camera("YU12")["capture"][0], entry["capture"][0]]);
        let camera = stage.plug(&entry).camera;
        let mut app = App::open(&camera, &[preview(), Surface::yuv(QVGA)]);
        // A flush takes the buffers back from the driver, which must then start again.
        for _ in 0..2 {
            let counters = run_in_place(&mut app, Frame::check);
            assert!(counters.chunks_exact(2).all(|pair| pair[0] == pair[1]), "{counters:?}");
            assert!(counters.windows(3).all(|three| three[2] == three[0] + 1), "{counters:?}");
            flush(&app);
        }
        assert_eq!(Frame::of(&app.shoot().images[0]).encoding, Encoding::BT601);
        app.close();
    });
}

#[test]
fn a_bad_frame_costs_no_request_and_the_driver_gets_back_in_step() {
    const BAD: [u32; 3] = [12, 14, 15];
    Stage::run(|stage| {
        let faults = json!({"camera": {"truncated_frames": BAD[..1], "flagged_frames": BAD[1..]}});
        let mut app = App::open(&stage.plug(&camera_with(faults)).camera, &[preview()]);
        let mut counters = Vec::new();
        while counters.last() <= BAD.last() {
            counters.extend(run_in_place(&mut app, Frame::check));
        }
        counters.extend(run_in_place(&mut app, Frame::check));
        let good = (0..).filter(|frame| !BAD.contains(frame));
        assert_eq!(counters, Vec::from_iter(good.take(counters.len())));
        app.close();
    });
}

#[test]
fn a_driver_that_fills_its_buffers_out_of_turn_costs_frames_only_once() {
    const LAST: u32 = 50;
    Stage::run(|stage| {
        let spoilt = Vec::from_iter((12..=LAST).step_by(4));
        let camera = stage.plug(&camera_with(json!({"camera": {"requeued_frames": spoilt}}))).camera;
        let App { mut session, streams, settings } = App::open(&camera, &[preview()]);
        session.repeat(&settings, &streams).unwrap();
        let counters = std::iter::repeat_with(|| check_image(&next_image(&session)));
        let seen = Vec::from_iter(counters.take_while(|&counter| counter < LAST));
        assert!(seen.windows(2).all(|pair| pair[0] < pair[1]) && seen.iter().all(|it| !spoilt.contains(it)));
        // The buffer that was put back is spoilt once more, and has then to wait behind all of the driver's own.
        assert!((28..LAST).all(|it| seen.contains(&it) || spoilt.contains(&it)), "{seen:?}");
        session.close().unwrap();
    });
}

#[test]
fn a_zoomed_or_hidden_scene_is_not_written_in_place() {
    Stage::run(|stage| {
        let mut app = App::open(&stage.plug(&camera_with(json!({}))).camera, &[preview()]);
        let [mut zoomed, mut hidden] = [app.settings.clone(), app.settings.clone()];
        zoomed.set(tags::CONTROL_ZOOM_RATIO, &[2.0]);
        hidden.set(tags::SENSOR_TEST_PATTERN_MODE, &[1]);
        let checks: [(_, fn(Frame)); 2] =
            [(zoomed, |frame| frame.check_scale(VGA, 2.0)), (hidden, |frame| frame.check_solid([0; 3]))];
        for (settings, check) in checks {
            run_in_place(&mut app, Frame::check);
            app.session.capture(&settings, &app.streams).unwrap();
            // A frame's result comes before its image.
            while !matches!(app.session.next_event().unwrap(), Event::Result(_, it) if is_unusual(&it)) {}
            check(Frame::of(&next_image(&app.session)));
        }
        app.close();
    });
}

fn is_unusual(result: &Metadata) -> bool {
    result.one(tags::CONTROL_ZOOM_RATIO) != Some(1.0) || result.one(tags::SENSOR_TEST_PATTERN_MODE) != Some(0)
}

#[test]
fn a_driver_that_cannot_use_the_buffers_is_copied_from() {
    let check = |camera: &Camera, surface| {
        let App { mut session, streams, settings } = App::open(camera, &[surface]);
        session.repeat(&settings, &streams).unwrap();
        let counters = [(); 12].map(|()| check_image(&next_image(&session)));
        assert!(counters.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counters:?}");
        assert_eq!(filled_in_place(), 0);
        session.close().unwrap();
    };
    Stage::run(|stage| {
        let drivers = [json!({"imports": false}), json!({"contiguous": true}), json!({"stride_align": 1024})];
        stage.each(drivers.map(camera_with), |_, camera| check(camera, preview()));
        // An app's own YUV has the full range, and this camera's has not.
        stage.each([camera_with(json!({}))], |_, camera| check(camera, Surface::yuv(VGA)));
    });
}
