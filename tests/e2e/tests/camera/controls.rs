//! Request keys drive the camera's V4L2 controls, which the tests read through a descriptor of their own.

use std::path::Path;

use lab_e2e::bench;
use v4l2_hal::v4l2::{Node, Size};
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::{Key, Metadata, Rational};
use v4l2_hal_client::camera::{Camera, Provider, RequestTemplate, Surface};
use v4l2r::bindings::*;

use crate::app::{next_image, App};
use crate::scene::Frame;
use crate::stage::Stage;

const VENDOR_CONTROLS: [(&str, u32); 4] = [
    ("brightness", V4L2_CID_BRIGHTNESS),
    ("contrast", V4L2_CID_CONTRAST),
    ("saturation", V4L2_CID_SATURATION),
    ("sharpness", V4L2_CID_SHARPNESS),
];
const EXPOSURE_MANUAL: i32 = 1;
const EXPOSURE_APERTURE_PRIORITY: i32 = 3;
/// Incandescent, daylight and cloudy daylight, from warm to cold.
const LIGHTS: [u8; 3] = [2, 5, 6];
const AF_OFF: u8 = 0;
const AF_CONTINUOUS_PICTURE: u8 = 4;

/// An app, and a view of its camera's controls.
struct Desk<'a> {
    app: App,
    node: Node,
    camera: Camera,
    provider: &'a Provider,
}

impl Desk<'_> {
    #[track_caller]
    fn with(name: &str, body: impl FnOnce(Desk)) {
        Stage::run(|stage| {
            let plugged = stage.plug(&bench::webcam(name));
            let node = Node::open(Path::new(&format!("/dev/video{}", plugged.number))).unwrap();
            body(Desk {
                app: App::small(&plugged.camera),
                node,
                camera: plugged.camera,
                provider: &stage.provider,
            });
        });
    }

    fn about(&self) -> &Metadata {
        self.camera.characteristics().metadata()
    }

    fn vendor_key(&self, name: &str) -> Key<i32> {
        self.provider.vendor_key(&format!("org.v4l2hal.camera.{name}")).expect(name)
    }

    /// Shoots until a control has a `wanted` value. Returns that, and the frame's result.
    #[track_caller]
    fn until(&mut self, id: u32, wanted: impl Fn(i32) -> bool) -> (i32, Metadata) {
        let shot = self
            .app
            .until(&format!("the change of control {id:#x}"), |_| wanted(self.node.control(id).unwrap()));
        (self.node.control(id).unwrap(), shot.result)
    }

    /// Sets a mode, and checks that it sets a control and is reported.
    #[track_caller]
    fn assert_drives(&mut self, key: Key<u8>, mode: u8, id: u32, value: i32) {
        self.app.set(key, &[mode]);
        assert_eq!(self.until(id, |now| now == value).1.one(key), Some(mode), "{}", key.tag);
    }

    /// The mean of one plane, as of a frame that was exposed after the settings had been applied.
    fn level(&mut self, plane: usize, measure: fn(u8) -> u8) -> f64 {
        for _ in 0..self.about().one(REQUEST_PIPELINE_MAX_DEPTH).unwrap() {
            self.app.shoot();
        }
        let frame = Frame::of(&self.app.shoot().images[0]);
        let samples = frame.planes()[plane];
        samples.iter().map(|&sample| f64::from(measure(sample))).sum::<f64>() / samples.len() as f64
    }

    fn brightness(&mut self) -> f64 {
        self.level(0, |luma| luma)
    }
}

#[test]
fn antibanding_sets_the_power_line_frequency() {
    Desk::with("C922", |mut desk| {
        // Android and V4L2 both number them off, 50 Hz, 60 Hz.
        for mode in [1, 2, 0] {
            assert!(desk.about().get(CONTROL_AE_AVAILABLE_ANTIBANDING_MODES).contains(&mode));
            desk.assert_drives(CONTROL_AE_ANTIBANDING_MODE, mode, V4L2_CID_POWER_LINE_FREQUENCY, mode.into());
        }
    });
}

#[test]
fn the_locks_stop_the_cameras_automatic_modes() {
    Desk::with("C922", |mut desk| {
        assert_eq!(
            [CONTROL_AE_LOCK_AVAILABLE, CONTROL_AWB_LOCK_AVAILABLE].map(|key| desk.about().one(key)),
            [Some(1); 2]
        );
        desk.assert_drives(CONTROL_AE_LOCK, 1, V4L2_CID_EXPOSURE_AUTO, EXPOSURE_MANUAL);
        desk.assert_drives(CONTROL_AWB_LOCK, 1, V4L2_CID_AUTO_WHITE_BALANCE, 0);
        desk.assert_drives(CONTROL_AE_LOCK, 0, V4L2_CID_EXPOSURE_AUTO, EXPOSURE_APERTURE_PRIORITY);
        desk.assert_drives(CONTROL_AWB_LOCK, 0, V4L2_CID_AUTO_WHITE_BALANCE, 1);
    });
}

#[test]
fn white_balance_modes_set_the_temperature() {
    Desk::with("C922", |mut desk| {
        let kelvins = LIGHTS.map(|mode| {
            assert!(desk.about().get(CONTROL_AWB_AVAILABLE_MODES).contains(&mode), "mode {mode} is missing");
            let before = desk.node.control(V4L2_CID_WHITE_BALANCE_TEMPERATURE).unwrap();
            desk.assert_drives(CONTROL_AWB_MODE, mode, V4L2_CID_AUTO_WHITE_BALANCE, 0);
            desk.until(V4L2_CID_WHITE_BALANCE_TEMPERATURE, |now| now != before).0
        });
        assert!(kelvins.is_sorted() && kelvins[0] < 3500 && kelvins[1] >= 5000, "{kelvins:?}");
        desk.assert_drives(CONTROL_AWB_MODE, 1, V4L2_CID_AUTO_WHITE_BALANCE, 1);
    });
}

#[test]
fn manual_focus_moves_the_lens_and_does_not_outlast_its_session() {
    Desk::with("C922", |mut desk| {
        let nearest = desk.about().one(LENS_INFO_MINIMUM_FOCUS_DISTANCE).unwrap();
        desk.assert_drives(CONTROL_AF_MODE, AF_CONTINUOUS_PICTURE, V4L2_CID_FOCUS_AUTO, 1);
        desk.assert_drives(CONTROL_AF_MODE, AF_OFF, V4L2_CID_FOCUS_AUTO, 0);
        for (share, position) in [(1.0, 250), (0.0, 0), (0.5, 125)] {
            desk.app.set(LENS_FOCUS_DISTANCE, &[nearest * share]);
            let (_, result) = desk.until(V4L2_CID_FOCUS_ABSOLUTE, |now| now == position);
            assert!((result.one(LENS_FOCUS_DISTANCE).unwrap() - nearest * share).abs() < nearest / 50.0);
        }
        desk.app = desk.app.reopen(&desk.camera);
        desk.until(V4L2_CID_FOCUS_AUTO, |now| now == 1);
    });
}

#[test]
fn exposure_compensation_changes_the_picture() {
    Desk::with("Stepwise", |mut desk| {
        let [least, most] = desk.about().rows(CONTROL_AE_COMPENSATION_RANGE)[0];
        assert_eq!(desk.about().one(CONTROL_AE_COMPENSATION_STEP), Some(Rational(1, 3)));
        let levels = [least, 0, most].map(|steps| {
            let shot = desk.app.set(CONTROL_AE_EXPOSURE_COMPENSATION, &[steps]).shoot();
            assert_eq!(shot.result.one(CONTROL_AE_EXPOSURE_COMPENSATION), Some(steps));
            drop(shot);
            // The camera's menu has thirds of a stop, with zero in the middle.
            desk.until(V4L2_CID_AUTO_EXPOSURE_BIAS, |index| index == 12 + steps);
            desk.brightness()
        });
        assert!(levels.is_sorted_by(|a, b| a + 5.0 < *b), "{levels:?}");
    });
}

#[test]
fn vendor_tags_set_their_controls_and_report_what_was_applied() {
    Desk::with("C922", |mut desk| {
        let plain = desk.brightness();
        for (name, id) in VENDOR_CONTROLS {
            let key = desk.vendor_key(name);
            assert_eq!(desk.about().get(desk.vendor_key(&format!("{name}Range"))), [0, 255]);
            for list in [REQUEST_AVAILABLE_REQUEST_KEYS, REQUEST_AVAILABLE_RESULT_KEYS] {
                assert!(desk.about().get(list).contains(&(key.tag.0 as i32)), "{} lacks {name}", list.tag);
            }
            for (asked, applied) in [(-7, 0), (200, 200)] {
                desk.app.set(key, &[asked]);
                assert_eq!(desk.until(id, |now| now == applied).1.one(key), Some(applied), "{name}");
            }
        }
        assert!(desk.brightness() > plain + 10.0);
        let saturation = desk.vendor_key("saturation");
        desk.app.set(saturation, &[0]);
        assert!(desk.level(1, |cb| cb.abs_diff(128)) < 1.0);
    });
}

#[test]
fn a_camera_offers_only_the_controls_that_it_has() {
    Desk::with("USB Video", |mut desk| {
        assert_eq!(desk.about().get(desk.vendor_key("brightnessRange")), [-128, 127]);
        assert_eq!(desk.about().get(desk.vendor_key("sharpnessRange")), [0; 0]);
        assert_eq!(desk.about().one(LENS_INFO_MINIMUM_FOCUS_DISTANCE), Some(0.0));
        assert_eq!(desk.about().get(CONTROL_AE_COMPENSATION_RANGE), [0, 0]);
        assert!(LIGHTS.iter().all(|mode| !desk.about().get(CONTROL_AWB_AVAILABLE_MODES).contains(mode)));
        desk.app.shoot();
        assert_eq!(desk.node.control(V4L2_CID_BRIGHTNESS).unwrap(), -11, "a template keeps the default");
    });
}

/// The emulator stamps a frame with the start of its interval, to the microsecond. Only the driver's
/// timestamps are that regular.
#[test]
fn the_frame_rate_follows_the_request_and_timestamps_are_the_drivers() {
    const FRAMES: usize = 16;
    Stage::run(|stage| {
        let camera = stage.plug(&bench::webcam("C922")).camera;
        let mut app = App::open(&camera, &[Surface::preview(Size::new(1280, 720))]);
        app.settings = app.session.template(RequestTemplate::VIDEO_RECORD).unwrap();
        for rate in [15, 60, 30] {
            assert!(camera.characteristics().fps_ranges().contains(&[rate, rate]));
            assert_eq!(
                app.set(CONTROL_AE_TARGET_FPS_RANGE, &[rate; 2])
                    .shoot()
                    .result
                    .get(CONTROL_AE_TARGET_FPS_RANGE),
                [rate; 2]
            );
            app.session.repeat(&app.settings, &app.streams).unwrap();
            // A busy machine drops frames, so this looks for one pair of neighbours.
            let mut times = vec![next_image(&app.session).timestamp];
            let interval = 1e9 / f64::from(rate);
            let mut steps = Vec::new();
            while steps.len() < FRAMES || (!steps.contains(&1.0) && steps.len() < 10 * FRAMES) {
                times.push(next_image(&app.session).timestamp);
                let step = (times[times.len() - 1] - times[times.len() - 2]) as f64 / interval;
                assert!(
                    (step - step.round()).abs() < 0.001,
                    "at {rate} fps, a frame came after {step} intervals"
                );
                steps.push(step.round());
            }
            assert!(steps.contains(&1.0), "at {rate} fps the steps are {steps:?}");
            app.session.flush().unwrap();
            app.session.pending_events().unwrap();
        }
        app.close();
    });
}
