//! Clients and grallocs that do not do their part.

use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use lab_e2e::decoding::Coding;
use lab_rig::{inside, Options};
use v4l2_hal_client::codec2::{Code, Component, Input, UnpooledBlock, Work};

use crate::jobs::{collect, empty_works, Decode, Encode, Job, FRAMES};

/// Stops reading a component's callbacks, and gives it works until it refuses them or `is_enough`.
pub fn flood(component: &Component, is_enough: impl Fn() -> bool) {
    component
        .on_work_done(|_, _| loop {
            thread::park();
        })
        .unwrap();
    let works = empty_works(100);
    while !is_enough() {
        if let Err(error) = component.queue(&works) {
            assert_eq!(error.code(), Some(Code::NO_MEMORY), "{error}");
        }
    }
}

/// Over sockets a callback then blocks. `kernel.rs` has the same on the kernel's binder, where it fails.
#[test]
fn a_client_that_stops_reading_holds_up_no_other() {
    inside(&Options::default(), || {
        let deaf = Encode::new(1).start().unwrap();
        flood(&deaf, || v4l2_hal_ipc::dump(crate::STORE).unwrap().contains("stuck"));
        let folder = lab_rig::TempFolder::new().unwrap();
        let mut record = std::process::Command::new("v4l2-hal");
        lab_e2e::run(
            record.args("record --size 320x240 --seconds 1 -o".split(' ')).arg(folder.join("out.h264")),
        );
        std::mem::forget(deaf);
    });
}

#[test]
fn an_input_fence_that_never_signals_costs_its_work() {
    inside(&Options::default(), || {
        let decode = Decode::new(&Coding::AVC, FRAMES, false);
        let (component, (_never, fence)) = (decode.start().unwrap().component, UnixStream::pair().unwrap());
        let mut block = UnpooledBlock::dma_buf(&decode.store, 0, 100).unwrap();
        block.fence = Some(fence.into());
        component.queue(&[Work { input: Some(Input::Unpooled(block.into())), ..Work::default() }]).unwrap();
        assert!(collect(&component, 1).is_err());
        component.queue(&empty_works(1)).unwrap();
        assert_eq!(collect(&component, 1), Ok(0));
    });
}

#[test]
fn a_surface_fence_that_never_signals_holds_up_no_flush() {
    inside(&Options::default(), || {
        let decode = Decode::new(&Coding::AVC, FRAMES, true);
        let mut bench = decode.start().unwrap();
        bench.surface.as_ref().unwrap().delay_fences(Duration::from_secs(3600));
        decode.feed(&mut bench);
        assert!(lab_e2e::service::eventually(|| bench.surface.as_ref().unwrap().occupancy().0 > 0));
        bench.flush();
        bench.settle();
        bench.component.release().unwrap();
        assert_eq!((bench.shown, bench.failure, bench.surface.unwrap().occupancy().0), (0, None, 0));
    });
}

#[test]
fn a_gralloc_that_refuses_or_lists_no_planes_is_a_reported_error() {
    for flaw in ["LAB_GRALLOC_NO_YUV", "LAB_GRALLOC_HIDE_PLANES"] {
        inside(&Options::default().env(flaw, "1"), || {
            // This process's mapper is to work.
            std::env::remove_var(flaw);
            assert!(Decode::new(&Coding::AVC, FRAMES, false).run().is_err());
            assert!(flaw.ends_with("YUV") || Encode::new(FRAMES).run().is_err());
        });
    }
}
