//! Calls that the service must refuse, after which it must go on. They are made one by one, as VTS does.

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lab_rig::{inside, Options};
use v4l2_hal_client::camera::{call, configuration, Camera, Session, Status, Surface, NO_STREAM};
use v4l2_hal_gralloc::PixelFormat;
use v4l2_hal_ipc::aidl::camera::device::BufferCache::BufferCache;
use v4l2_hal_ipc::aidl::camera::device::CaptureRequest::CaptureRequest;
use v4l2_hal_ipc::aidl::camera::device::Stream::Stream;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;
use v4l2_hal_ipc::aidl::camera::device::StreamRotation::StreamRotation;
use v4l2_hal_ipc::aidl::camera::device::StreamType::StreamType;
use v4l2_hal_ipc::aidl::camera::metadata::ScalerAvailableStreamUseCases::ScalerAvailableStreamUseCases;

use crate::raw::{assert_refused, Preview};
use crate::{first_camera, VGA};

/// Something wrong, and how to do it to a `T`.
type Mistake<T> = (&'static str, fn(&mut T));

const BAD_STREAMS: [Mistake<Vec<Stream>>; 10] = [
    ("no stream", Vec::clear),
    ("no size", |all| (all[0].width, all[0].height) = (0, 0)),
    ("a huge size", |all| (all[0].width, all[0].height) = (i32::MAX, i32::MAX)),
    ("a negative size", |all| all[0].width = -640),
    ("an unknown format", |all| all[0].format = PixelFormat(-1)),
    ("a format that is not listed", |all| all[0].format = PixelFormat::RAW16),
    ("an unknown rotation", |all| all[0].rotation = StreamRotation(-1)),
    ("an input", |all| all[0].streamType = StreamType::INPUT),
    ("a use case that is not listed", |all| all[0].useCase = ScalerAvailableStreamUseCases(1)),
    ("too many streams", |all| all.extend((1..8).map(preview))),
];

const BAD_REQUESTS: [Mistake<CaptureRequest>; 7] = [
    ("no buffer", |request| request.outputBuffers.clear()),
    ("no stream", |request| request.outputBuffers[0].streamId = NO_STREAM),
    ("an unknown stream", |request| request.outputBuffers[0].streamId = 7),
    ("buffer id 0", |request| request.outputBuffers[0].bufferId = 0),
    ("a new buffer with no handle", |request| request.outputBuffers[0].buffer = Default::default()),
    ("an input buffer", |request| (request.inputBuffer.streamId, request.inputBuffer.bufferId) = (0, 1)),
    ("settings that are cut short", |request| request.settings.metadata.truncate(60)),
];

fn preview(id: i32) -> Stream {
    Surface::preview(VGA).stream(id, first_camera().characteristics()).unwrap()
}

#[test]
fn bad_configurations_are_illegal_arguments() {
    inside(&Options::default(), || {
        let camera = first_camera();
        let mut open = Preview::open(&camera);
        let supported = |streams| {
            let streams = configuration(streams, 0);
            call(camera.hal(), "the query", move |hal| hal.isStreamCombinationSupported(&streams)).unwrap()
        };
        for (counter, (what, spoil)) in (2..).zip(BAD_STREAMS) {
            let [queried, configured] = [(); 2].map(|()| {
                let mut streams = vec![preview(0)];
                spoil(&mut streams);
                streams
            });
            assert!(!supported(queried), "{what} is said to be supported");
            let outcome = open.connection.configure(configuration(configured, counter));
            assert_refused(outcome, Status::ILLEGAL_ARGUMENT, what);
        }
        assert!(supported(vec![preview(0)]));
        // cameraserver goes back to the configuration that it had.
        open.assert_works();
        open.connection.close().unwrap();
    });
}

#[test]
fn bad_requests_are_illegal_arguments() {
    inside(&Options::default(), || {
        let mut open = Preview::open(&first_camera());
        let first: Mistake<CaptureRequest> =
            ("no first settings", |request| request.settings.metadata.clear());
        for (what, spoil) in [first].into_iter().chain(BAD_REQUESTS) {
            let mut request = open.request();
            spoil(&mut request);
            assert_refused(open.connection.submit(vec![request], Vec::new()), Status::ILLEGAL_ARGUMENT, what);
            open.assert_works();
        }
        open.connection.close().unwrap();
    });
}

#[test]
fn a_buffer_that_was_removed_from_the_cache_is_unknown() {
    inside(&Options::default(), || {
        let mut open = Preview::open(&first_camera());
        let id = open.assert_works();
        let mut request = open.request();
        request.outputBuffers = vec![StreamBuffer { bufferId: id, ..Default::default() }];
        let outcome = open.connection.submit(vec![request], vec![BufferCache { streamId: 0, bufferId: id }]);
        assert_refused(outcome, Status::ILLEGAL_ARGUMENT, "a forgotten buffer");
    });
}

#[test]
fn a_second_open_is_refused_until_the_first_closes() {
    inside(&Options::default(), || {
        let camera = first_camera();
        let mut first = Preview::open(&camera);
        assert_refused(Session::open(&camera), Status::CAMERA_IN_USE, "a second open");
        first.assert_works();
        first.connection.close().unwrap();
        Preview::open(&camera).assert_works();
    });
}

#[test]
fn a_client_that_dies_frees_the_camera() {
    // Either binder or a callback on its way notices the death first, and several rounds meet both.
    const ROUNDS: usize = 8;
    inside(&Options::default(), || {
        let camera = first_camera();
        for _ in 0..ROUNDS {
            kill_a_recorder(&camera);
            await_free(&camera);
        }
        Preview::open(&camera).assert_works();
    });
}

fn kill_a_recorder(camera: &Camera) {
    let mut recorder = Command::new("v4l2-hal");
    recorder
        .args(["record", "--camera", camera.id(), "--seconds", "60", "-o", "/dev/stdout"])
        .stdout(Stdio::piped());
    let mut recorder = recorder.spawn().unwrap();
    recorder.stdout.as_mut().unwrap().read_exact(&mut [0; 4096]).unwrap();
    assert_refused(Session::open(camera), Status::CAMERA_IN_USE, "an open during the recording");
    recorder.kill().unwrap();
    recorder.wait().unwrap();
}

/// Nothing announces that a camera is free, so an app tries again.
fn await_free(camera: &Camera) {
    let deadline = Instant::now() + Duration::from_secs(20);
    while let Err(error) = Session::open(camera).and_then(Session::close) {
        assert!(error.status() == Some(Status::CAMERA_IN_USE) && Instant::now() < deadline, "{error}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
