//! What only the kernel's drivers and binder show. These tests run in the VM.

use std::process::Command;

use lab_e2e::decoding::connect;
use lab_e2e::service::Service;
use lab_rig::kernel::Device;
use lab_rig::{inside, paths, Options, Process};
use v4l2_hal_client::camera::Provider;

use crate::clients::flood;
use crate::jobs::Capture;
use crate::leaks::{at_rest, thrifty};
use crate::{rounds, STORE};

#[test]
#[ignore = "runs in the VM"]
fn replugs_on_uvcvideo_leave_nothing_behind() {
    inside(&thrifty(Options::kernel(&[Device::UsbPort])), || {
        v4l2_hal_ipc::start("test");
        let (provider, service) = (Provider::connect("external/0").unwrap(), Service::camera());
        let replug = |_| {
            let cable = Process::spawn(Command::new(paths::built("lab-uvc").unwrap())).unwrap();
            let camera = provider.wait_for("the camera", |now| now.first().cloned()).unwrap();
            let session = Capture { camera, frames: 1000 }.start().unwrap();
            session.next_event().unwrap();
            drop(cable);
            session.wait_for_device_error().unwrap();
            session.abandon().unwrap();
            provider.wait_for("no camera", |now| now.is_empty().then_some(())).unwrap();
        };
        (0..2).for_each(replug);
        let before = at_rest(&service);
        (0..rounds(50)).for_each(replug);
        println!("{} replugs: from {before:?} to {:?}", rounds(50), service.await_holdings(before));
    });
}

#[test]
#[ignore = "runs in the VM"]
fn a_client_that_stops_reading_loses_its_device() {
    inside(&Options::kernel(&[Device::Vicodec]), || {
        let (store, service) = (connect(), Service::codec2());
        let has_device = || {
            let target = |fd: &String| std::fs::read_link(format!("/proc/{}/fd/{fd}", service.id)).ok();
            service
                .list("fd")
                .iter()
                .filter_map(target)
                .any(|file| file.to_string_lossy().starts_with("/dev/video"))
        };
        let deaf = store.create("c2.v4l2.fwht.decoder").unwrap();
        deaf.start().unwrap();
        assert!(has_device());
        flood(&deaf, || !has_device());
        assert!(v4l2_hal_ipc::dump(STORE).unwrap().contains("a call to the client failed"));
        store.create("c2.v4l2.fwht.decoder").unwrap().start().unwrap();
    });
}
