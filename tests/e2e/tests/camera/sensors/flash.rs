//! The lamp: what lights it, what the pictures get of it, and that nothing leaves it lit.

use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Command;

use lab_rig::Process;
use serde_json::{json, Value};
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{call, Camera, Result, Status, Surface, TorchModeStatus};

use super::{light, on_reference, state, unfocused, GREY, OFF};
use crate::app::{App, Shot};
use crate::raw::assert_refused;
use crate::stills::exif;
use crate::QVGA;

const AE_ON: u8 = 1;
const AUTO_FLASH: u8 = 2;
const ALWAYS_FLASH: u8 = 3;
const FLASH_REQUIRED: u8 = 4;
const PRECAPTURE: u8 = 5;
const SINGLE: u8 = 1;
const TORCH: u8 = 2;
const FIRED: u8 = 3;
const PREVIEW: u8 = 1;
const STILL: u8 = 2;

/// Each time that the emulated lamp was switched, whether it went on.
fn switchings() -> Vec<bool> {
    const LED_MODE: u32 = 0x009c_0901;
    let graph: Value = serde_json::from_slice(&std::fs::read(state("media0.json")).unwrap()).unwrap();
    let history = graph["controls"]["lm3560 10-0053"][LED_MODE.to_string()].as_array().cloned();
    history.unwrap_or_default().iter().map(|change| change[1] != 0).collect()
}

fn is_lit() -> bool {
    switchings().pop() == Some(true)
}

fn set_torch(camera: &Camera, on: bool) -> Result<()> {
    call(camera.hal(), "setTorchMode", move |hal| hal.setTorchMode(on))
}

/// As a camera app does it: the precapture sequence to its end, and then the still.
fn photograph(app: &mut App) -> Shot {
    app.set(CONTROL_AE_PRECAPTURE_TRIGGER, &[1]).shoot();
    app.set(CONTROL_AE_PRECAPTURE_TRIGGER, &[0]);
    app.until("the end of the precapture", |shot| shot.result.one(CONTROL_AE_STATE) != Some(PRECAPTURE));
    let still = app.set(CONTROL_CAPTURE_INTENT, &[STILL]).shoot();
    app.set(CONTROL_CAPTURE_INTENT, &[PREVIEW]);
    still
}

#[track_caller]
fn assert_flashed(still: &Shot) {
    assert_eq!(still.result.one(FLASH_STATE), Some(FIRED));
    assert!(!is_lit());
    still.frame().check_developed();
}

#[test]
fn the_flash_fires_always_or_only_in_the_dark() {
    on_reference(|_, camera| {
        let mut app = unfocused(camera);
        app.set(CONTROL_AE_MODE, &[AUTO_FLASH]).settle();
        assert_ne!(photograph(&mut app).result.one(FLASH_STATE), Some(FIRED));
        light(json!({"level": 0.005, "kelvin": 2800}));
        let dark = app
            .until("a call for the flash", |shot| shot.result.one(CONTROL_AE_STATE) == Some(FLASH_REQUIRED));
        assert!(dark.grey()[1] < GREY / 2.0);
        drop(dark);
        assert_ne!(photograph(app.set(CONTROL_AE_MODE, &[AE_ON])).result.one(FLASH_STATE), Some(FIRED));
        assert_eq!(switchings(), [false; 0], "nothing has asked for the lamp yet");

        assert_flashed(&photograph(app.set(CONTROL_AE_MODE, &[AUTO_FLASH])));
        light(json!({"level": 1}));
        app.set(CONTROL_AE_MODE, &[AE_ON]).settle();
        assert_flashed(&photograph(app.set(CONTROL_AE_MODE, &[ALWAYS_FLASH])));
        assert_flashed(&app.set(CONTROL_AE_MODE, &[AE_ON]).set(FLASH_MODE, &[SINGLE]).shoot());
        app.close();
    });
}

#[test]
fn a_photo_tells_its_exposure_and_whether_it_was_flashed() {
    on_reference(|_, camera| {
        let mut app = App::open(camera, &[Surface::jpeg(QVGA)]);
        for (flash, fired) in [(OFF, 0), (SINGLE, 1)] {
            let shot = app.set(FLASH_MODE, &[flash]).shoot();
            let tags = exif(&shot.images[0].jpeg().unwrap());
            assert_eq!(tags["Flash"].as_i64().unwrap() & 1, fired);
            assert_eq!(tags["ISO"], shot.result.one(SENSOR_SENSITIVITY).unwrap());
            let seconds = shot.result.one(SENSOR_EXPOSURE_TIME).unwrap() as f64 / 1e9;
            assert!((tags["ExposureTime"].as_f64().unwrap() - seconds).abs() < 1e-5, "{tags}");
        }
        app.close();
    });
}

#[test]
fn a_session_takes_the_torch_over_and_lights_it_only_when_asked() {
    on_reference(|provider, camera| {
        light(json!({"level": 0}));
        set_torch(camera, true).unwrap();
        assert!(is_lit());
        let mut app = unfocused(camera);
        provider.wait_for_torch(camera, TorchModeStatus::NOT_AVAILABLE).unwrap();
        assert_refused(set_torch(camera, true), Status::CAMERA_IN_USE, "the torch of an open camera");
        assert!(!is_lit());

        app.set(FLASH_MODE, &[TORCH]).settle().frame().check_developed();
        assert!(app.set(FLASH_MODE, &[OFF]).shoot().grey()[1] < 0.01);
        assert_eq!(app.set(FLASH_MODE, &[TORCH]).shoot().result.one(FLASH_STATE), Some(FIRED));
        assert!(is_lit());
        app.close();
        provider.wait_for_torch(camera, TorchModeStatus::AVAILABLE_OFF).unwrap();
        assert!(!is_lit());
    });
}

#[test]
fn the_lamp_goes_out_when_its_client_dies() {
    const CLIENT: &str = "CAMERA_TEST_CLIENT";
    on_reference(|provider, camera| {
        if let Ok(way) = std::env::var(CLIENT) {
            let _app = (way == "session").then(|| unfocused(camera)).map(|mut app| {
                app.set(FLASH_MODE, &[TORCH]).shoot();
                app
            });
            assert_eq!(set_torch(camera, true).is_ok(), way == "torch");
            UnixStream::connect(state(&way)).unwrap();
            loop {
                std::thread::park();
            }
        }
        let ways = [("torch", TorchModeStatus::AVAILABLE_ON), ("session", TorchModeStatus::NOT_AVAILABLE)];
        for (round, (way, status)) in ways.into_iter().enumerate() {
            let ready = UnixListener::bind(state(way)).unwrap();
            let mut client = Command::new(std::env::current_exe().unwrap());
            client.args(std::env::args_os().skip(1)).env(CLIENT, way);
            let client = Process::spawn(client).unwrap();
            ready.accept().unwrap();
            provider.wait_for_torch(camera, status).unwrap();
            assert!(is_lit());
            drop(client);
            provider.wait_for_torch(camera, TorchModeStatus::AVAILABLE_OFF).unwrap();
            assert_eq!(switchings(), [true, false].repeat(round + 1), "{way}");
        }
    });
}
