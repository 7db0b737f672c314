//! The cases about requests and flushing.

use std::time::Duration;

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{call, Camera, Notice, Provider, Status, NO_STREAM};
use v4l2_hal_ipc::aidl::camera::device::BufferStatus::BufferStatus;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;

use super::absent::{assert_lacks, OFFLINE_PROCESSING};
use super::{assert_absent, has, preview_size};
use crate::app::App;
use crate::raw::{assert_refused, filled_buffer, Preview};
use crate::stage::Case;

/// How long VTS listens for a callback that must not come.
const SILENCE: Duration = Duration::from_millis(200);

const MANUAL_SENSOR: u8 = 1;

pub const CASES: &[Case] = &[
    ("processCaptureRequestPreview", a_request_and_its_repeat_complete),
    ("processCaptureRequestInvalidSinglePreview", a_first_request_needs_settings),
    ("processCaptureRequestInvalidBuffer", a_buffer_needs_a_stream),
    ("processCaptureRequestBurstISO", each_result_of_a_burst_has_its_sensitivity),
    ("switchToOffline", there_is_no_offline_session),
    ("flushPreviewRequest", a_flush_ends_a_request),
    ("flushEmpty", a_flush_of_nothing_is_silent),
];

fn open(camera: &Camera) -> Preview {
    Preview::of_size(camera, preview_size(camera))
}

fn a_request_and_its_repeat_complete(_: &Provider, camera: &Camera) {
    let mut open = open(camera);
    let (first, mut repeat) = (open.request(), open.request());
    let id = first.outputBuffers[0].bufferId;
    repeat.settings.metadata.clear();
    repeat.outputBuffers = vec![StreamBuffer { bufferId: id, ..Default::default() }];
    for request in [first, repeat] {
        let notices = open.complete(request);
        assert_eq!(filled_buffer(&notices), Some(id), "{notices:?}");
        assert!(notices.iter().any(|notice| matches!(notice, Notice::Result(..))), "{notices:?}");
    }
    open.connection.close().unwrap();
}

fn a_first_request_needs_settings(_: &Provider, camera: &Camera) {
    let mut open = open(camera);
    let mut request = open.request();
    request.settings.metadata.clear();
    assert_refused(
        open.connection.submit(vec![request], Vec::new()),
        Status::ILLEGAL_ARGUMENT,
        "no settings",
    );
    open.connection.close().unwrap();
}

fn a_buffer_needs_a_stream(_: &Provider, camera: &Camera) {
    let mut open = open(camera);
    let mut request = open.request();
    request.outputBuffers =
        vec![StreamBuffer { streamId: NO_STREAM, status: BufferStatus::ERROR, ..Default::default() }];
    assert_refused(open.connection.submit(vec![request], Vec::new()), Status::ILLEGAL_ARGUMENT, "no stream");
    open.connection.close().unwrap();
}

/// VTS passes over level LIMITED, but a camera that has the capability must get this right.
fn each_result_of_a_burst_has_its_sensitivity(_: &Provider, camera: &Camera) {
    if !has(camera, MANUAL_SENSOR) {
        return assert_absent(camera, &[SENSOR_INFO_SENSITIVITY_RANGE.tag]);
    }
    let burst = camera.characteristics().metadata().get(SENSOR_INFO_SENSITIVITY_RANGE).repeat(2);
    let mut app = App::small(camera);
    for &sensitivity in &burst {
        app.set(CONTROL_MODE, &[0]).set(SENSOR_SENSITIVITY, &[sensitivity]);
        app.session.capture(&app.settings, &app.streams).unwrap();
    }
    assert_eq!(
        Vec::from_iter(burst.iter().flat_map(|_| app.next_shot().result.one(SENSOR_SENSITIVITY))),
        burst
    );
    app.close();
}

fn there_is_no_offline_session(_: &Provider, camera: &Camera) {
    assert_lacks(camera, &[OFFLINE_PROCESSING]);
    let open = open(camera);
    assert!(!open.answer.supportOffline);
    let switched = call(open.connection.hal(), "switchToOffline", |hal| {
        hal.switchToOffline(&[0], &mut Default::default())
    });
    assert_refused(switched, Status::ILLEGAL_ARGUMENT, "an offline session");
    open.connection.close().unwrap();
}

/// The client fails on a device error, and on a flush that leaves a request unfinished.
fn a_flush_ends_a_request(_: &Provider, camera: &Camera) {
    let mut open = open(camera);
    let request = open.request();
    open.connection.submit(vec![request], Vec::new()).unwrap();
    open.connection.flush().unwrap();
    assert_eq!(open.notices.try_iter().filter(|notice| matches!(notice, Notice::Buffer(_))).count(), 1);
    open.connection.close().unwrap();
}

fn a_flush_of_nothing_is_silent(_: &Provider, camera: &Camera) {
    let open = open(camera);
    open.connection.flush().unwrap();
    let notice = open.notices.recv_timeout(SILENCE);
    assert!(notice.is_err(), "{notice:?}");
    open.connection.close().unwrap();
}
