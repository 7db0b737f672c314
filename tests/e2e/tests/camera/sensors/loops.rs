//! Exposure, white balance, focus and the ISP, judged by the pictures.

use lab_rig::{inside, Options};
use serde_json::json;
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{Camera, Facing, Surface};

use super::{facing, light, on_reference, unfocused, CONVERGED, GREY, OFF};
use crate::app::{App, Shot};
use crate::stage::provider;
use crate::VGA;

/// The rear camera, and the front one, which has another gain law, black level, delays and Bayer order.
fn on_both_sides(check: fn(&Camera)) {
    on_reference(|provider, rear| {
        check(rear);
        check(&facing(provider, Facing::Front));
    });
}

#[test]
fn exposure_settles_within_15_frames_and_stays() {
    on_both_sides(|camera| {
        light(json!({"level": 1}));
        let mut app = unfocused(camera);
        app.settle();
        app.session.repeat(&app.settings, &app.streams).unwrap();
        let is_right = |&(level, _): &(f32, _)| (level / GREY - 1.0).abs() < 0.08;
        let frames_to_settle = |level: f32| {
            light(json!({"level": level}));
            let shots = std::iter::repeat_with(|| app.next_shot()).take(200);
            let seen = shots.map(|shot| (shot.grey()[1], shot.result.one(CONTROL_AE_STATE)));
            let seen: Vec<_> = seen.skip_while(is_right).take(26).collect();
            let settled = seen.iter().rposition(|it| !is_right(it) || it.1 != Some(CONVERGED)).unwrap() + 1;
            let is_still = seen[settled..].iter().all(|it| (it.0 / seen[25].0 - 1.0).abs() < 0.03);
            assert!(settled <= 22 && is_still, "{seen:?}");
            settled
        };
        // On a busy machine, frames from before a correction pile up in the driver. So one of three rounds
        // counts.
        let mut rounds = (0..3).map(|_| [0.25, 1.0, 4.0, 1.0].map(frames_to_settle));
        let frames =
            rounds.find(|frames| frames.iter().all(|&frames| frames <= 15)).expect("a round is quick enough");
        eprintln!("camera {} settles after {frames:?} frames", camera.id());
        app.session.flush().unwrap();
        app.close();
    });
}

#[test]
fn grey_is_neutral_under_warm_and_cool_light() {
    on_both_sides(|camera| {
        let mut app = unfocused(camera);
        for kelvin in [2800, 6500] {
            light(json!({"kelvin": kelvin}));
            let shot = app.settle();
            let [red, green, blue] = shot.grey();
            let errors = [red, blue].map(|colour| (colour / green - 1.0).abs());
            eprintln!("camera {} at {kelvin} K: red and blue are off by {errors:.3?}", camera.id());
            assert!(errors.iter().all(|&error| error < 0.03));
            shot.frame().check_developed();
        }
        const INCANDESCENT: u8 = 2;
        let [red, _, blue] = app.set(CONTROL_AWB_MODE, &[INCANDESCENT]).shoot().grey();
        assert!(blue > 2.0 * red, "daylight is blue at the setting for bulbs");
        app.close();
    });
}

#[test]
fn the_isp_is_within_32_db_of_the_scene() {
    on_reference(|provider, rear| {
        for (camera, size) in
            [(rear, Size::new(1640, 1232)), (&facing(provider, Facing::Front), Size::new(1296, 972))]
        {
            let mut app = App::open(camera, &[Surface::yuv(size)]);
            let psnr = app.set(CONTROL_AF_MODE, &[OFF]).settle().frame().psnr(size.height as f32);
            eprintln!("camera {} has {psnr:.1} dB at {size}", camera.id());
            assert!(psnr > 32.0);
            app.close();
        }
    });
}

#[test]
fn autofocus_finds_the_sharp_position_when_asked_and_when_the_scene_changes() {
    const AUTO: u8 = 1;
    const CONTINUOUS: u8 = 4;
    const PASSIVE_FOCUSED: u8 = 2;
    const FOCUSED_LOCKED: u8 = 4;
    on_reference(|_, camera| {
        let nearest = camera.characteristics().metadata().one(LENS_INFO_MINIMUM_FOCUS_DISTANCE).unwrap();
        let mut app = App::open(camera, &[Surface::yuv(VGA)]);
        app.set(CONTROL_AF_MODE, &[OFF]);
        let find = |app: &mut App, focus: f32, state| {
            let shot = app.until("the lens at the sharp position", |shot| {
                let place = shot.result.one(LENS_FOCUS_DISTANCE).unwrap() / nearest;
                shot.result.one(CONTROL_AF_STATE) == Some(state) && (place - focus).abs() < 0.025
            });
            eprintln!("{focus} is found at {:?} of {nearest}", shot.result.one(LENS_FOCUS_DISTANCE));
            contrast(&app.shoot().frame().finest_stripes())
        };
        light(json!({"focus": 0.43}));
        let blurred = contrast(&app.settle().frame().finest_stripes());
        app.set(CONTROL_AF_MODE, &[AUTO]).set(CONTROL_AF_TRIGGER, &[1]).shoot();
        app.set(CONTROL_AF_TRIGGER, &[0]);
        let sharp = find(&mut app, 0.43, FOCUSED_LOCKED);
        assert!(sharp > 3 * blurred, "the stripes' contrast went from {blurred} to {sharp}");

        app.set(CONTROL_AF_MODE, &[CONTINUOUS]);
        for focus in [0.43, 0.17] {
            light(json!({"focus": focus}));
            assert!(find(&mut app, focus, PASSIVE_FOCUSED) > 3 * blurred);
        }
        app.close();
    });
}

/// Of the upright stripes, which are the ones that the emulated lens blurs.
fn contrast(stripes: &[u8]) -> u32 {
    let upright = &stripes[..stripes.len() / 3];
    u32::from(upright.iter().max().unwrap() - upright.iter().min().unwrap()).max(1)
}

#[test]
fn anti_banding_evens_out_the_mains_that_it_is_told_of() {
    const HZ_50: u8 = 1;
    const HZ_60: u8 = 2;
    on_reference(|provider, _| {
        let mut app = unfocused(&facing(provider, Facing::Front));
        for (mains, mode, is_even) in [(50, HZ_50, true), (60, HZ_60, true), (50, OFF, false)] {
            light(json!({"level": 0.8}));
            app.set(CONTROL_AE_ANTIBANDING_MODE, &[mode]).set(CONTROL_AE_LOCK, &[0]).settle();
            light(json!({"level": 0.8, "mains": mains}));
            app.set(CONTROL_AE_LOCK, &[1]);
            // Bands roll, so each point of the picture pulses from frame to frame.
            let first = app.shoot().grey()[1];
            let has_pulsed = |shot: &Shot| (shot.grey()[1] / first - 1.0).abs() > 0.03;
            if is_even {
                assert!(!(0..12).any(|_| has_pulsed(&app.shoot())), "at {mains} Hz");
            } else {
                app.until("a band", has_pulsed);
            }
        }
        app.close();
    });
}

#[test]
fn a_manual_exposure_lands_on_the_frame_that_reports_it() {
    /// The share of the ISP's white that the emulated white gives in a second, at level 1 and ISO 100.
    const SPEED: f32 = 75.0 / 0.9;
    // Each differs from its neighbours in time, gain and brightness, and some in the length of the frame.
    const BURST: [(i64, i32); 8] =
        [(8, 100), (2, 200), (40, 100), (5, 600), (60, 100), (10, 400), (1, 800), (20, 100)];
    let check = |camera: &Camera| {
        const LEVEL: f32 = 0.2;
        light(json!({"level": LEVEL}));
        let mut app = unfocused(camera);
        app.settle();
        app.set(CONTROL_AE_MODE, &[OFF]).set(CONTROL_AWB_LOCK, &[1]);
        for (milliseconds, iso) in BURST {
            app.set(SENSOR_EXPOSURE_TIME, &[milliseconds * 1_000_000]).set(SENSOR_SENSITIVITY, &[iso]);
            app.session.capture(&app.settings, &app.streams).unwrap();
        }
        for (milliseconds, iso) in BURST {
            let shot = app.next_shot();
            let time = shot.result.one(SENSOR_EXPOSURE_TIME).unwrap() as f32 / 1e9;
            let gain = shot.result.one(SENSOR_SENSITIVITY).unwrap() as f32 / 100.0;
            let shares = [time * 1000.0 / milliseconds as f32, gain * 100.0 / iso as f32];
            assert!(shares.iter().all(|share| (0.96..=1.001).contains(share)), "{time} s at gain {gain}");
            let share = shot.grey()[1] / (GREY * LEVEL * SPEED * time * gain);
            assert!((share - 1.0).abs() < 0.04, "{time} s at gain {gain} gave {share} of its light");
        }
        app.close();
    };
    // An IMX219, and an IMX477, whose delays differ.
    on_reference(|_, rear| check(rear));
    inside(&Options::board("sensors"), || check(&facing(&provider(), Facing::Back)));
}
