//! Sessions as an app has them.

use std::collections::{BTreeMap, BTreeSet};

use lab_rig::{inside, Options};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::{Event, Facing, RequestTemplate, Session, StreamId, Surface};

use crate::app::next_image;
use crate::{first_camera, scene, QVGA, VGA};

/// More frames than a stream has buffers, so that each is used again without its handle.
const ROUNDS_OF_BUFFERS: usize = 24;

/// A session with a VGA preview that is configured and not yet running.
fn preview_session() -> (Session, StreamId) {
    let mut session = Session::open(&first_camera()).unwrap();
    let preview = session.add_stream(Surface::preview(VGA).readable());
    session.configure().unwrap();
    (session, preview)
}

/// Runs the preview afresh and checks its pictures. Returns the ids of the buffers that they came in.
fn run_preview(session: &mut Session, preview: StreamId) -> BTreeSet<i64> {
    session.pending_events().unwrap();
    session.repeat(&session.template(RequestTemplate::PREVIEW).unwrap(), &[preview]).unwrap();
    let mut last = None;
    let check = |_| {
        let image = next_image(session);
        let counter = Some(scene::check_image(&image));
        assert!(counter > std::mem::replace(&mut last, counter), "{image:?} shows an old picture");
        image.buffer_id()
    };
    (0..ROUNDS_OF_BUFFERS).map(check).collect()
}

#[test]
fn cameras_are_external_and_usable_by_android() {
    for board in ["reference", "minimal"] {
        inside(&Options::board(board), || {
            let camera = first_camera();
            assert_eq!(camera.facing(), Facing::External);
            camera.characteristics().check().unwrap();
        });
    }
}

#[test]
fn preview_video_and_photo_run_together_on_each_layout() {
    for layout in ["nv12", "nv21", "yv12", "nv12+padded", "nv21+padded", "yv12+padded"] {
        inside(&Options::default().layout(layout), || three_streams(Size::new(1280, 720)));
    }
}

#[test]
fn preview_video_and_photo_run_together_from_yuyv() {
    inside(&Options::board("minimal"), || three_streams(QVGA));
}

/// Takes a photo at the largest size during a recording. All pictures of one request must show one moment.
fn three_streams(video_size: Size) {
    let camera = first_camera();
    let photo_size = camera.characteristics().photo_sizes()[0];
    let mut session = Session::open(&camera).unwrap();
    let preview = session.add_stream(Surface::preview(VGA).readable());
    let video = session.add_stream(Surface::video(video_size).readable());
    let photo = session.add_stream(Surface::jpeg(photo_size));
    session.configure().unwrap();
    session.repeat(&session.template(RequestTemplate::VIDEO_RECORD).unwrap(), &[preview, video]).unwrap();

    let mut counters = BTreeMap::<i32, Vec<u32>>::new();
    let mut asked = false;
    while !counters.values().any(|frame| frame.len() == 3) {
        let image = next_image(&session);
        counters.entry(image.frame).or_default().push(scene::check_image(&image));
        if !std::mem::replace(&mut asked, true) {
            let snapshot = session.template(RequestTemplate::VIDEO_SNAPSHOT).unwrap();
            session.capture(&snapshot, &[preview, video, photo]).unwrap();
        }
    }
    session.close().unwrap();
    assert!(counters.values().all(|frame| frame.iter().all(|counter| *counter == frame[0])), "{counters:?}");
    assert!(counters.values().is_sorted_by(|a, b| a[0] < b[0]), "{counters:?}");
}

#[test]
fn results_are_complete_and_empty_settings_mean_as_before() {
    inside(&Options::default(), || {
        let camera = first_camera();
        let mut session = Session::open(&camera).unwrap();
        let yuv = session.add_stream(Surface::yuv(QVGA));
        session.configure().unwrap();
        // A template's capture intent has the template's number.
        for template in [RequestTemplate::VIDEO_RECORD, RequestTemplate::STILL_CAPTURE] {
            session.repeat(&session.template(template).unwrap(), &[yuv]).unwrap();
            let mut results = 0;
            while results < 3 {
                match session.next_event().unwrap() {
                    Event::Result(_, result) => {
                        camera.characteristics().check_result(&result).unwrap();
                        assert_eq!(result.one(tags::CONTROL_CAPTURE_INTENT), Some(template.0 as u8));
                        results += 1;
                    }
                    Event::Image(image) => drop(scene::check_image(&image)),
                    lost => panic!("{lost:?}"),
                }
            }
            session.flush().unwrap();
            session.pending_events().unwrap();
        }
        session.close().unwrap();
    });
}

#[test]
fn a_stream_keeps_its_buffers_across_a_reconfiguration() {
    inside(&Options::default(), || {
        let (mut session, preview) = preview_session();
        let before = run_preview(&mut session, preview);
        assert!(before.len() < ROUNDS_OF_BUFFERS, "no buffer was used twice");
        let photo_size = first_camera().characteristics().photo_sizes()[0];
        session.add_stream(Surface::jpeg(photo_size));
        session.configure().unwrap();
        // The client sends a handle once, so these pictures can only have gone through the service's cache.
        assert_eq!(run_preview(&mut session, preview), before);
        session.close().unwrap();
    });
}

#[test]
fn a_stream_can_change_its_buffers() {
    inside(&Options::default(), || {
        let (mut session, preview) = preview_session();
        let before = run_preview(&mut session, preview);
        session.renew_buffers(preview).unwrap();
        assert!(run_preview(&mut session, preview).is_disjoint(&before));
        session.close().unwrap();
    });
}

#[test]
fn flush_returns_every_request_and_streaming_goes_on() {
    inside(&Options::default(), || {
        let (mut session, preview) = preview_session();
        session.flush().unwrap();
        assert!(session.pending_events().unwrap().is_empty(), "flushing nothing caused a callback");
        run_preview(&mut session, preview);
        // The client fails a flush that returns with a request unfinished.
        session.flush().unwrap();
        run_preview(&mut session, preview);
        session.close().unwrap();
    });
}

#[test]
fn the_fake_stream_of_an_app_with_no_surface_is_accepted() {
    for board in ["reference", "minimal"] {
        inside(&Options::board(board), || {
            let (mut session, preview) = preview_session();
            session.remove_stream(preview);
            session.configure().unwrap();
            let preview = session.add_stream(Surface::preview(VGA).readable());
            session.configure().unwrap();
            run_preview(&mut session, preview);
            session.close().unwrap();
        });
    }
}
