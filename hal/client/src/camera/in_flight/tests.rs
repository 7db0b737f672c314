//! Scripts of what a HAL might say about frames 1 and 2, each with one buffer on streams 0 and 1.

use super::*;
use crate::camera::error::assert_violation;

#[derive(Clone, Copy)]
enum Step {
    /// The frame and the timestamp.
    Shutter(i32, i64),
    /// The frame and its SENSOR_TIMESTAMP.
    Meta(i32, i64),
    /// The frame and the stream.
    Filled(i32, i32),
    Failed(i32, i32),
    /// The frame, the code and the stream.
    Report(i32, ErrorCode, i32),
    /// Frame 1's buffer on stream 0, changed.
    Odd(fn(&mut CaptureResult)),
}

use Step::*;

const REQUEST: ErrorCode = ErrorCode::ERROR_REQUEST;
const RESULT: ErrorCode = ErrorCode::ERROR_RESULT;
const BUFFER: ErrorCode = ErrorCode::ERROR_BUFFER;

fn buffer(frame: i32, stream: i32, status: BufferStatus) -> StreamBuffer {
    StreamBuffer { streamId: stream, bufferId: (10 * frame + stream).into(), status, ..Default::default() }
}

fn result(frame: i32, part: i32, buffers: Vec<StreamBuffer>) -> CaptureResult {
    CaptureResult {
        frameNumber: frame,
        partialResult: part,
        outputBuffers: buffers,
        inputBuffer: StreamBuffer { streamId: NO_STREAM, ..Default::default() },
        ..Default::default()
    }
}

fn stamped(timestamp: i64) -> Option<Metadata> {
    let mut metadata = Metadata::default();
    metadata.set(tags::SENSOR_TIMESTAMP, &[timestamp]);
    Some(metadata)
}

fn submitted(parts: i32) -> InFlight {
    let mut in_flight = InFlight::new(parts);
    in_flight.configure(&[0, 1]);
    for frame in [1, 2] {
        let buffers = [0, 1].map(|stream| buffer(frame, stream, BufferStatus::OK)).into();
        let request = CaptureRequest { frameNumber: frame, outputBuffers: buffers, ..Default::default() };
        in_flight.begin(&request, Instant::now()).unwrap();
        in_flight.accept(frame);
    }
    in_flight
}

fn play(steps: &[Step]) -> Result<InFlight> {
    let mut in_flight = submitted(1);
    let returned = |frame, stream, status| result(frame, 0, vec![buffer(frame, stream, status)]);
    for &step in steps {
        match step {
            Shutter(frame, timestamp) => {
                let message = ShutterMsg { frameNumber: frame, timestamp, ..Default::default() };
                in_flight.notify(&NotifyMsg::Shutter(message))
            }
            Report(frame, code, stream) => {
                let message = ErrorMsg { frameNumber: frame, errorCode: code, errorStreamId: stream };
                in_flight.notify(&NotifyMsg::Error(message))
            }
            Meta(frame, timestamp) => in_flight.result(&result(frame, 1, vec![]), stamped(timestamp), vec![]),
            Filled(frame, stream) => {
                in_flight.result(&returned(frame, stream, BufferStatus::OK), None, vec![])
            }
            Failed(frame, stream) => {
                in_flight.result(&returned(frame, stream, BufferStatus::ERROR), None, vec![])
            }
            Odd(change) => {
                let mut result = returned(1, 0, BufferStatus::OK);
                change(&mut result);
                in_flight.result(&result, None, vec![])
            }
        }?;
    }
    Ok(in_flight)
}

#[test]
fn accepts_every_order_that_cameraserver_accepts() {
    let endings: [&[Step]; 7] = [
        &[Shutter(1, 5), Meta(1, 5), Filled(1, 0), Filled(1, 1)],
        &[Filled(1, 1), Meta(1, 5), Filled(1, 0), Shutter(1, 5)],
        &[Report(1, REQUEST, -1), Failed(1, 0), Failed(1, 1)],
        &[Failed(1, 0), Failed(1, 1), Report(1, REQUEST, -1)],
        &[Shutter(1, 5), Report(1, RESULT, -1), Filled(1, 0), Filled(1, 1)],
        &[Shutter(1, 5), Meta(1, 5), Report(1, BUFFER, 0), Failed(1, 0), Filled(1, 1)],
        &[Shutter(1, 5), Shutter(2, 6), Meta(1, 5), Filled(1, 0), Filled(2, 0), Failed(1, 1)],
    ];
    for steps in endings {
        assert_eq!(play(steps).unwrap().accepted(), [2]);
    }
}

#[test]
fn holds_buffers_and_metadata_until_the_shutter() {
    assert!(play(&[Filled(1, 0), Meta(1, 5)]).unwrap().take_notices().is_empty());
    let notices = play(&[Filled(1, 0), Meta(1, 5), Shutter(1, 5)]).unwrap().take_notices();
    assert!(matches!(notices[..], [Notice::Result(1, _), Notice::Buffer(Returned { timestamp: 5, .. })]));
}

#[test]
fn refuses_what_is_fatal_dropped_or_ignored() {
    let cases: [(&[Step], &str); 26] = [
        (&[Shutter(3, 5)], "unknown or complete"),
        (&[Shutter(1, 0)], "timestamp 0"),
        (&[Shutter(2, 6), Shutter(1, 5)], "shutter came after"),
        (&[Shutter(1, 5), Shutter(1, 5)], "shutter came after"),
        (&[Shutter(1, 5), Shutter(2, 6), Meta(2, 6), Meta(1, 5)], "metadata came after that of frame 2"),
        (&[Shutter(1, 5), Meta(1, 6)], "SENSOR_TIMESTAMP is 6"),
        (&[Shutter(1, 5), Meta(1, 5), Meta(1, 5)], "came twice"),
        (&[Shutter(1, 5), Meta(1, 5), Filled(1, 0), Filled(1, 1), Filled(1, 1)], "unknown or complete"),
        (&[Filled(1, 0), Filled(1, 0)], "no buffer out"),
        (&[Shutter(1, 5), Shutter(2, 6), Filled(2, 0), Filled(1, 0)], "goes from 6 to 5"),
        (&[Shutter(1, 5), Shutter(2, 5), Filled(1, 0), Filled(2, 0)], "goes from 5 to 5"),
        (&[Report(1, RESULT, -1), Filled(1, 0), Filled(1, 1)], "no shutter"),
        (&[Report(1, RESULT, -1), Meta(1, 5)], "after it was reported lost"),
        (&[Meta(1, 5), Report(1, REQUEST, -1)], "after it had come"),
        (&[Report(1, REQUEST, -1), Filled(1, 0)], "came back as OK"),
        (&[Report(1, BUFFER, 0), Filled(1, 0)], "came back as OK"),
        (&[Report(1, BUFFER, 7)], "unknown stream 7"),
        (&[Report(1, REQUEST, 0)], "names stream 0"),
        (&[Report(3, REQUEST, -1)], "unknown or complete"),
        (&[Report(1, ErrorCode(9), -1)], "code 9"),
        (&[Odd(|result| result.outputBuffers.clear())], "nothing in it"),
        (&[Odd(|result| result.inputBuffer.streamId = 0)], "no input stream"),
        (&[Odd(|result| result.partialResult = 1)], "no metadata"),
        (&[Odd(|result| result.physicalCameraMetadata.push(Default::default()))], "physical"),
        (&[Odd(|result| result.outputBuffers[0].bufferId = 3)], "where 10 was sent"),
        (&[Odd(|result| result.outputBuffers[0].releaseFence.ints.push(-1))], "not one fd"),
    ];
    for (steps, message) in cases {
        assert_violation(play(steps), message);
    }
    assert_eq!(play(&[Report(0, ErrorCode::ERROR_DEVICE, -1)]).err(), Some(Error::DeviceFailed));
}

#[test]
fn checks_the_parts_of_the_metadata() {
    assert_violation(submitted(1).result(&result(1, 0, vec![]), stamped(5), vec![]), "from 1 to 1");
    assert_violation(
        submitted(1).result(&result(1, 1, vec![]), Some(Metadata::default()), vec![]),
        "lacks SENSOR",
    );
    let mut in_flight = submitted(2);
    assert_eq!(in_flight.result(&result(1, 1, vec![]), stamped(5), vec![]), Ok(()));
    assert_violation(in_flight.result(&result(1, 2, vec![]), stamped(5), vec![]), "appears twice");
}

#[test]
fn the_metadata_comes_with_that_of_each_physical_camera_in_the_request() {
    let answer = |ids: &[&str], each: Metadata| {
        let mut in_flight = submitted(1);
        in_flight.physical_streams.insert(1, "2".into());
        let outputs = vec![buffer(3, 1, BufferStatus::OK)];
        let request = CaptureRequest { frameNumber: 3, outputBuffers: outputs, ..Default::default() };
        in_flight.begin(&request, Instant::now()).unwrap();
        let mut result = result(3, 1, vec![]);
        for id in ids {
            result.physicalCameraMetadata.push(Default::default());
            result.physicalCameraMetadata.last_mut().unwrap().physicalCameraId = id.to_string();
        }
        in_flight.result(&result, stamped(5), vec![each; ids.len()])
    };
    assert_eq!(answer(&["2"], stamped(5).unwrap()), Ok(()));
    for ids in [&[][..], &["3"], &["2", "2"]] {
        assert_violation(answer(ids, stamped(5).unwrap()), "of the physical cameras");
    }
    assert_violation(answer(&["2"], Metadata::default()), "physical camera 2 lacks");
}

#[test]
fn a_refused_request_must_get_no_answer() {
    let mut in_flight = play(&[Shutter(1, 5)]).unwrap();
    assert_eq!(in_flight.withdraw(2), Ok(()));
    assert_violation(in_flight.withdraw(1), "both refused and answered");
}

#[test]
fn a_frame_that_never_ends_is_noticed_by_a_later_request() {
    let request = CaptureRequest { frameNumber: 3, ..Default::default() };
    let error = submitted(1).begin(&request, Instant::now() + 2 * PATIENCE).unwrap_err();
    assert!(error.to_string().contains("the rest of frame 1"), "{error}");
}

#[test]
fn a_flush_must_finish_what_was_accepted_before_it() {
    let in_flight = play(&[Report(1, REQUEST, -1), Failed(1, 0), Failed(1, 1)]).unwrap();
    assert_eq!(in_flight.check_flushed(vec![1]), Ok(()));
    assert_violation(in_flight.check_flushed(vec![1, 2]), "frames [2] unfinished");
}
