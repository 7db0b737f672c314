//! The same service on the kernel's `vivid` and `uvcvideo`. These tests run in the VM.

use std::process::Command;
use std::time::{Duration, Instant};

use lab_rig::kernel::Device;
use lab_rig::{inside, paths, Options, Process};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::Surface;

use crate::app::App;
use crate::hotplug::{await_failure, streaming};
use crate::in_place::run_in_place;
use crate::scene::{check_image, Frame};
use crate::stage::{provider, run_cases};
use crate::{cts, vts};

fn passes_every_case(device: Device) {
    inside(&Options::kernel(&[device]), || {
        let provider = provider();
        let camera = provider.wait_for("a camera", |now| now.first().cloned()).unwrap();
        run_cases(&[&vts::GROUPS[..], &cts::GROUPS[..2]].concat().concat(), &provider, &camera);
    });
}

#[test]
#[ignore = "runs in the VM"]
fn vivid_passes_every_case() {
    passes_every_case(Device::Vivid);
}

#[test]
#[ignore = "runs in the VM"]
fn the_usb_camera_passes_every_case() {
    passes_every_case(Device::Uvc);
}

#[test]
#[ignore = "runs in the VM"]
fn vivid_writes_into_a_preview_what_is_copied_for_a_single_request() {
    inside(&Options::kernel(&[Device::Vivid]), || {
        let camera = provider().wait_for("a camera", |now| now.first().cloned()).unwrap();
        let mut app = App::open(&camera, &[Surface::preview(Size::new(320, 180)).readable()]);
        // An emulated processor must keep up, or requests come too late to be lent.
        app.set(tags::CONTROL_AE_TARGET_FPS_RANGE, &[5, 5]);
        // Only the colour bars under its text stand still.
        let last_rows = |frame: &Frame| frame.planes().map(|plane| plane[plane.len() - 320..].to_vec());
        let copied = (0..3).map(|_| last_rows(&Frame::of(&app.shoot().images[0]))).last().unwrap();
        assert!(copied[0].iter().any(|&luma| luma != copied[0][0]));
        run_in_place(&mut app, |frame| assert_eq!(last_rows(frame), copied));
        app.close();
    });
}

/// The VM shares its processor with the host, so one of several rounds must keep the time.
#[test]
#[ignore = "runs in the VM"]
fn unplugging_from_uvcvideo_is_reported_within_a_second_and_a_replug_keeps_the_id() {
    const LIMIT: Duration = Duration::from_secs(1);
    const ROUNDS: usize = 5;
    inside(&Options::kernel(&[Device::UsbPort]), || {
        let provider = provider();
        let plug = || {
            let cable = Process::spawn(Command::new(paths::built("lab-uvc").unwrap())).unwrap();
            (cable, provider.wait_for("the camera", |now| now.first().cloned()).unwrap())
        };
        let mut ids = Vec::new();
        let mut round = || {
            let (cable, camera) = plug();
            let session = streaming(&camera);
            let pulled = Instant::now();
            drop(cable);
            await_failure(&provider, &camera, &session);
            let delay = pulled.elapsed();
            eprintln!("the error and NOT_PRESENT came within {delay:?}");
            session.abandon().unwrap();
            ids.push(camera.id().to_owned());
            delay
        };
        assert!((0..ROUNDS).any(|_| round() < LIMIT));

        let (_cable, camera) = plug();
        assert!(ids.iter().all(|id| id == camera.id()), "{ids:?}, and then {}", camera.id());
        let mut app = App::small(&camera);
        check_image(&app.shoot().images[0]);
        app.close();
    });
}
