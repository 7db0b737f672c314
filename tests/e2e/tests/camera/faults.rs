//! Bad frames, slow fences and a gralloc that hides its layout: each costs no more than it must.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use lab_e2e::faults::Fault;
use lab_e2e::service::{eventually, Service};
use lab_rig::{inside, Options};
use serde_json::json;
use v4l2_hal::v4l2::DmaBuf;
use v4l2_hal_client::camera::{Event, Notice, Surface};
use v4l2_hal_ipc::aidl::camera::device::CaptureRequest::CaptureRequest;
use v4l2_hal_ipc::Handle;

use crate::app::App;
use crate::raw::{filled_buffer, Preview};
use crate::scene::check_image;
use crate::stage::{plain_camera, Stage};
use crate::{first_camera, QVGA, VGA};

const HIDE_PLANES: &str = "LAB_GRALLOC_HIDE_PLANES";

#[test]
fn a_bad_frame_costs_one_frame() {
    const TRUNCATED: [u32; 2] = [0, 5];
    const FLAGGED: [u32; 1] = [9];
    const LAST: u32 = 15;
    let entries = ["MJPG", "YUYV", "NM12"].map(plain_camera).map(|mut entry| {
        entry["lab"]["camera"] = json!({"truncated_frames": TRUNCATED, "flagged_frames": FLAGGED});
        entry
    });
    Stage::run(|stage| {
        stage.each(entries, |_, camera| {
            let App { mut session, streams, settings } = App::small(camera);
            session.repeat(&settings, &streams).unwrap();
            let (mut seen, mut lost) = (Vec::new(), 0);
            while seen.last() < Some(&LAST) {
                match session.next_event().unwrap() {
                    Event::Image(image) => seen.push(check_image(&image)),
                    Event::ImageLost(..) => lost += 1,
                    _ => {}
                }
            }
            session.close().unwrap();
            let bad = [&TRUNCATED[..], &FLAGGED].concat();
            assert_eq!(seen, Vec::from_iter((0..=LAST).filter(|frame| !bad.contains(frame))));
            assert!(lost <= bad.len(), "{lost} requests failed");
        });
    });
}

/// Submits a request whose buffer has an acquire fence. A byte on the returned socket signals it.
fn submit_fenced(open: &mut Preview) -> UnixStream {
    let (signal, fence) = UnixStream::pair().unwrap();
    let mut request = open.request();
    request.outputBuffers[0].acquireFence =
        Handle { fds: vec![OwnedFd::from(fence)], ints: Vec::new() }.into();
    open.connection.submit(vec![request], Vec::new()).unwrap();
    signal
}

#[test]
fn a_buffer_is_filled_only_after_its_fence() {
    const A_FEW_FRAMES: Duration = Duration::from_millis(120);
    const ATTEMPTS: usize = 5;
    inside(&Options::default(), || {
        let mut open = Preview::open(&first_camera());
        open.assert_works();
        // On a busy machine the signal may come after the service has given up.
        let mut attempt = || {
            let mut signal = submit_fenced(&mut open);
            let early: Vec<_> = std::iter::from_fn(|| open.notices.recv_timeout(A_FEW_FRAMES).ok()).collect();
            assert_eq!(filled_buffer(&early), None);
            let signalled = signal.write_all(&[1]).is_ok();
            open.connection.wait_until_idle().unwrap();
            filled_buffer(&Vec::from_iter(open.notices.try_iter())).is_some() && signalled
        };
        assert!((0..ATTEMPTS).any(|_| attempt()));
    });
}

#[test]
fn a_fence_that_never_signals_costs_its_buffer_and_is_handed_back() {
    inside(&Options::default(), || {
        let mut open = Preview::open(&first_camera());
        for flush in [false, true] {
            let _signal = submit_fenced(&mut open);
            if flush {
                open.connection.flush().unwrap();
            }
            open.connection.wait_until_idle().unwrap();
            let notices = Vec::from_iter(open.notices.try_iter());
            let is_handed_back = |notice: &Notice| matches!(notice, Notice::Buffer(back) if !back.filled && back.fence.is_some());
            assert!(notices.iter().any(is_handed_back), "{notices:?}");
            open.assert_works();
        }
    });
}

/// Gives a way to ask, of each request's buffer, whether it is as it is now.
fn watch(requests: &[CaptureRequest]) -> impl Fn() -> Vec<bool> {
    let pixels = |memory: &DmaBuf| memory.read(0..VGA.area() as usize, <[u8]>::to_vec).unwrap();
    let before = Vec::from_iter(requests.iter().map(|request| {
        let mut handle = Handle::try_from(&request.outputBuffers[0].buffer).unwrap();
        let memory = DmaBuf::import(handle.fds.remove(0)).unwrap();
        (pixels(&memory), memory)
    }));
    move || before.iter().map(|(old, memory)| *old == pixels(memory)).collect()
}

/// The driver and the decoding threads write to a buffer before its request's turn.
#[test]
fn nothing_is_written_ahead_into_a_fenced_buffer() {
    const FENCED: usize = 1;
    Stage::run(|stage| {
        stage.each(["MJPG", "NV12"].map(plain_camera), |_, camera| {
            let (mut open, (_signal, fence)) = (Preview::open(camera), UnixStream::pair().unwrap());
            let mut requests = [(); 3].map(|()| open.request());
            requests[FENCED].outputBuffers[0].acquireFence =
                Handle { fds: vec![fence.into()], ints: Vec::new() }.into();
            let are_untouched = watch(&requests);
            open.connection.submit(requests.into(), Vec::new()).unwrap();
            open.connection.wait_until_idle().unwrap();
            assert_eq!(are_untouched(), [0, 1, 2].map(|index| index == FENCED));
        });
    });
}

#[test]
fn nothing_is_written_into_buffers_that_a_flush_took_from_a_stuck_thread() {
    Stage::run(|stage| {
        let mut open = Preview::open(&stage.plug(&plain_camera("MJPG")).camera);
        open.assert_works();
        // Repeated requests take the frames that have waited.
        let requests = [(); 3].map(|()| CaptureRequest { settings: Default::default(), ..open.request() });
        let (are_untouched, hang) = (watch(&requests), Fault::Hang.after(0, &Service::camera()));
        open.connection.submit(requests.into(), Vec::new()).unwrap();
        assert!(eventually(|| hang.struck().is_some()));
        open.connection.flush().unwrap();
        drop(hang);
        open.assert_works();
        assert_eq!(are_untouched(), [true; 3]);
    });
}

#[test]
fn a_gralloc_that_lists_no_planes_is_no_device_error() {
    inside(&Options::default().env(HIDE_PLANES, "1"), || {
        // Only the service's mapper is to hide them.
        std::env::remove_var(HIDE_PLANES);
        let App { mut session, streams, settings } =
            App::open(&first_camera(), &[Surface::yuv(QVGA), Surface::jpeg(VGA)]);
        session.repeat(&settings, &streams).unwrap();
        let mut photos = 0;
        while photos < 3 {
            match session.next_event().unwrap() {
                Event::Image(image) => {
                    check_image(&image);
                    photos += usize::from(image.is_jpeg());
                }
                Event::ImageLost(_, stream) => assert_eq!(stream, streams[0]),
                Event::Result(..) => {}
                lost => panic!("{lost:?}"),
            }
        }
        session.close().unwrap();
    });
}

#[test]
fn settings_too_large_for_the_queue_arrive_inline() {
    inside(&Options::default(), || {
        let mut open = Preview::open(&first_camera());
        let mut request = open.request();
        // Bytes after the end of the blob count as spare capacity.
        let length = open.connection.settings_queue_size().expect("the service has a queue") + 8;
        request.settings.metadata.resize(length, 0);
        request.settings.metadata[..4].copy_from_slice(&(length as u32).to_ne_bytes());
        assert!(filled_buffer(&open.complete(request)).is_some());
        open.assert_works();
    });
}
