//! Drivers that stop answering: hardware that finishes nothing, and ioctls that do not return.

use std::thread;
use std::time::{Duration, Instant};

use lab_e2e::decoding::Coding;
use lab_e2e::faults::{Fault, Order};
use lab_e2e::service::{eventually, Holdings, Service};
use lab_rig::{inside, Options};
use v4l2_hal_client::camera::{RequestTemplate, Session, Surface};
use v4l2_hal_client::codec2::{Code, Component};

use crate::jobs::{Capture, Decode, Encode, Job, FRAMES};

/// CCodec's watchdog.
const CODEC_DEADLINE: Duration = Duration::from_millis(1500);

/// A busy machine may take the time that a service has left over, so one of a few attempts must keep it.
#[track_caller]
fn assert_within(deadline: Duration, mut attempt: impl FnMut() -> Duration) {
    let took = (0..3).map(|_| attempt()).inspect(|took| println!("{took:?}")).find(|took| *took < deadline);
    assert!(took.is_some(), "it takes longer than {deadline:?}");
}

fn time(call: impl FnOnce()) -> Duration {
    let start = Instant::now();
    call();
    start.elapsed()
}

fn await_strike(order: &Order) {
    assert!(eventually(|| order.struck().is_some()));
}

#[test]
fn silent_hardware_is_an_error_and_every_work_comes_back() {
    // They wait side by side.
    inside(&Options::default(), || {
        let (decode, encode) = (Decode::new(&Coding::AVC, FRAMES, true), Encode::new(FRAMES));
        let order = Fault::Silence.after(0, &decode.service());
        thread::scope(|scope| {
            for job in [&decode as &dyn Job, &encode] {
                scope.spawn(|| assert_eq!(job.run(), Err(Code::TIMED_OUT.to_string())));
            }
        });
        drop(order);
        assert_eq!([decode.run(), encode.run()], [Ok(FRAMES), Ok(FRAMES)]);
    });
}

#[test]
fn a_silent_camera_is_a_device_error() {
    inside(&Options::board("minimal"), || {
        let capture = Capture::all(2).remove(0);
        let order = Fault::Silence.after(0, &capture.service());
        assert!(capture.run().is_err_and(|error| error.contains("stopped working")));
        drop(order);
        assert_eq!(capture.run(), Ok(2));
    });
}

#[test]
fn flush_and_stop_return_in_time_from_a_stuck_ioctl() {
    fn flush(component: &Component) {
        let mut flushed = component.flush().unwrap();
        flushed.sort_by_key(|done| done.input_ordinal.frame_index);
        assert!(flushed.iter().map(|done| done.input_ordinal.frame_index).eq(0..FRAMES as u64));
        let error = component.next_event(crate::jobs::PATIENCE).unwrap_err();
        assert_eq!(error.code(), Some(Code::TIMED_OUT));
        // The caller sees to it that no second report follows.
        assert!(component.flush().unwrap().is_empty());
        component.stop().unwrap();
    }
    inside(&Options::default(), || {
        let (encode, service) = (Encode::new(FRAMES), Service::codec2());
        assert_eq!(encode.run(), Ok(FRAMES));
        let before = service.holdings();
        for call in [flush, |component: &Component| component.stop().unwrap()] {
            assert_within(CODEC_DEADLINE, || {
                let component = encode.start().unwrap();
                let order = Fault::Hang.after(0, &service);
                component.queue(&encode.works()).unwrap();
                await_strike(&order);
                let took = time(|| call(&component));
                assert_eq!(encode.run(), Ok(FRAMES), "another client");
                // The thread wakes, and must neither speak nor stay.
                drop(order);
                drop(encode.start().unwrap());
                assert!(eventually(|| service.holdings().threads <= before.threads));
                assert!(component.next_event(Duration::ZERO).unwrap().is_none());
                took
            });
        }
        service.await_holdings(Holdings { memory: u32::MAX.into(), ..before });
    });
}

#[test]
fn a_cameras_flush_and_close_return_in_time_from_a_stuck_ioctl() {
    const FLUSH_DEADLINE: Duration = Duration::from_secs(1);
    /// What CTS allows.
    const CLOSE_DEADLINE: Duration = Duration::from_secs(3);
    inside(&Options::board("minimal"), || {
        let capture = Capture::all(2).remove(0);
        assert_within(FLUSH_DEADLINE, || {
            let mut session = Session::open(&capture.camera).unwrap();
            let stream = session.add_stream(Surface::yuv(Capture::SIZE));
            session.configure().unwrap();
            session.repeat(&session.template(RequestTemplate::PREVIEW).unwrap(), &[stream]).unwrap();
            session.next_event().unwrap();
            let order = Fault::Hang.after(0, &capture.service());
            assert!(eventually(|| session.pending_events().is_ok() && order.struck().is_some()));
            // The client checks that a flush has returned every buffer.
            let took = time(|| session.flush().unwrap());
            let closing = time(|| session.close().unwrap());
            assert!(closing < CLOSE_DEADLINE, "{closing:?}");
            drop(order);
            assert!(eventually(|| capture.run() == Ok(2)));
            took
        });
    });
}
