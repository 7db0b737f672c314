//! The state machines of focus, exposure and white balance, after the tables in `metadata_definitions.xml`.

use lab_e2e::bench;
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::Key;
use v4l2_hal_client::camera::Camera;

use crate::app::App;
use crate::sensors;
use crate::stage::Stage;

/// With a focusing lens, with a fixed one, with white balance presets, and with no control at all. The rear
/// camera of `reference` joins them.
const CAMERAS: [&str; 4] = ["C922", "C270", "Stepwise", "YUYV"];

const IDLE: u8 = 0;
const START: u8 = 1;
const CANCEL: u8 = 2;
const INACTIVE: u8 = 0;

const AF_AUTO: u8 = 1;
const AF_MACRO: u8 = 2;
const AF_CONTINUOUS: [u8; 2] = [3, 4];
const PASSIVE_SCAN: u8 = 1;
const ACTIVE_SCAN: u8 = 3;
/// Focused, and not.
const PASSIVE_REST: &[u8] = &[2, 6];
const FOCUS_LOCKED: &[u8] = &[4, 5];

// Exposure and white balance share these.
const SEARCHING: u8 = 1;
const CONVERGED: u8 = 2;
const LOCKED: u8 = 3;
const PRECAPTURE: u8 = 5;

/// One of the three, as an app sees it.
struct Machine<'a> {
    app: &'a mut App,
    state: Key<u8>,
}

impl Machine<'_> {
    /// Shoots until the state is one of `goals`, through no states but `passing`. It must then stay there.
    #[track_caller]
    fn reaches(&mut self, goals: &[u8], passing: &[u8]) {
        let key = self.state;
        self.app.until(&format!("{} in {goals:?}", key.tag), |shot| {
            let state = shot.result.one(key).unwrap();
            assert!(
                goals.contains(&state) || passing.contains(&state),
                "{} is {state} on the way to {goals:?}",
                key.tag
            );
            goals.contains(&state)
        });
        let state = self.app.shoot().result.one(key).unwrap();
        assert!(goals.contains(&state), "{} went from {goals:?} to {state}", key.tag);
    }

    /// Sends a trigger in one request, whose result must have one of `states`.
    #[track_caller]
    fn trigger(&mut self, key: Key<u8>, value: u8, states: &[&[u8]]) {
        let result = self.app.set(key, &[value]).shoot().result;
        self.app.set(key, &[IDLE]);
        assert_eq!(result.one(key), Some(value));
        let state = result.one(self.state).unwrap();
        assert!(states.concat().contains(&state), "{} {value} gave the state {state}", key.tag);
    }

    fn lock(&mut self, key: Key<u8>, on: bool) {
        self.app.set(key, &[on.into()]);
        match on {
            true => self.reaches(&[LOCKED], &[]),
            false => self.reaches(&[CONVERGED], &[SEARCHING]),
        }
    }
}

fn on_each_camera(state: Key<u8>, check: fn(&mut Machine, &Camera)) {
    Stage::run(|stage| {
        stage.each(CAMERAS.map(bench::webcam), |_, camera| {
            let mut app = App::small(camera);
            check(&mut Machine { app: &mut app, state }, camera);
            app.close();
        });
    });
    sensors::on_reference(|_, rear| {
        let mut app = App::small(rear);
        check(&mut Machine { app: &mut app, state }, rear);
        app.close();
    });
}

#[test]
fn focus_follows_androids_table_in_each_mode() {
    on_each_camera(CONTROL_AF_STATE, |focus, camera| {
        for mode in camera.characteristics().metadata().get(CONTROL_AF_AVAILABLE_MODES) {
            focus.app.set(CONTROL_AF_MODE, &[mode]);
            let (rest, wandering, scanning, triggered): (&[u8], &[u8], &[u8], &[u8]) = match mode {
                AF_AUTO | AF_MACRO => (&[INACTIVE], &[], &[ACTIVE_SCAN], FOCUS_LOCKED),
                _ if AF_CONTINUOUS.contains(&mode) => {
                    (PASSIVE_REST, &[INACTIVE, PASSIVE_SCAN], &[], FOCUS_LOCKED)
                }
                _ => (&[INACTIVE], &[], &[], &[INACTIVE]),
            };
            focus.reaches(rest, wandering);
            focus.trigger(CONTROL_AF_TRIGGER, START, &[scanning, triggered]);
            focus.reaches(triggered, scanning);
            focus.trigger(CONTROL_AF_TRIGGER, CANCEL, &[rest, wandering]);
            focus.reaches(rest, wandering);
            // The next mode must not inherit the lock.
            focus.trigger(CONTROL_AF_TRIGGER, START, &[scanning, triggered]);
        }
    });
}

#[test]
fn exposure_follows_androids_table() {
    on_each_camera(CONTROL_AE_STATE, |exposure, camera| {
        exposure.reaches(&[CONVERGED], &[INACTIVE, SEARCHING]);
        exposure.trigger(CONTROL_AE_PRECAPTURE_TRIGGER, START, &[&[PRECAPTURE, CONVERGED]]);
        exposure.reaches(&[CONVERGED], &[PRECAPTURE]);
        exposure.trigger(CONTROL_AE_PRECAPTURE_TRIGGER, CANCEL, &[&[INACTIVE, SEARCHING, CONVERGED]]);
        if camera.characteristics().metadata().one(CONTROL_AE_LOCK_AVAILABLE) == Some(1) {
            exposure.lock(CONTROL_AE_LOCK, true);
            exposure.trigger(CONTROL_AE_PRECAPTURE_TRIGGER, START, &[&[LOCKED]]);
            exposure.lock(CONTROL_AE_LOCK, false);
        }
    });
}

#[test]
fn white_balance_follows_androids_table() {
    on_each_camera(CONTROL_AWB_STATE, |balance, camera| {
        let about = camera.characteristics().metadata();
        balance.reaches(&[CONVERGED], &[INACTIVE, SEARCHING]);
        if about.one(CONTROL_AWB_LOCK_AVAILABLE) == Some(1) {
            balance.lock(CONTROL_AWB_LOCK, true);
            balance.lock(CONTROL_AWB_LOCK, false);
        }
        for mode in about.get(CONTROL_AWB_AVAILABLE_MODES).into_iter().filter(|&mode| mode != 1) {
            balance.app.set(CONTROL_AWB_MODE, &[mode]);
            balance.reaches(&[INACTIVE], &[]);
        }
    });
}
