//! The two rear sensors of `reference` as one camera.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{RequestTemplate, Session, Surface};

use super::{on_reference, OFF};
use crate::app::App;
use crate::scene::Frame;
use crate::VGA;

#[test]
fn zooming_out_changes_to_the_wide_sensor_and_the_picture_keeps_its_scale() {
    on_reference(|_, camera| {
        let [main, wide] = camera.characteristics().physical_ids().try_into().unwrap();
        let [widest, _] = camera.characteristics().metadata().rows(CONTROL_ZOOM_RATIO_RANGE)[0];
        assert!((0.6..0.8).contains(&widest), "{widest}");
        let mut app = App::open(camera, &[Surface::yuv(VGA)]);
        app.set(CONTROL_AF_MODE, &[OFF]);
        for (ratio, member) in [(1.0, &main), (0.99, &wide), (widest, &wide), (1.05, &main)] {
            let shot = app.set(CONTROL_ZOOM_RATIO, &[ratio]).shoot();
            let active = shot.result.get(LOGICAL_MULTI_CAMERA_ACTIVE_PHYSICAL_ID);
            assert_eq!(active, format!("{member}\0").as_bytes(), "at {ratio}");
            assert_eq!(shot.result.one(CONTROL_ZOOM_RATIO), Some(ratio));
            shot.frame().check_scale(VGA, ratio);
            shot.frame().check_developed();
        }
        app.close();
    });
}

#[test]
fn a_physical_stream_shows_its_own_sensor_beside_a_logical_one() {
    on_reference(|_, camera| {
        let (mut session, main) = (Session::open(camera).unwrap(), &camera.members()[0].0);
        let streams =
            vec![session.add_stream(Surface::yuv(VGA)), session.add_physical_stream(Surface::yuv(VGA), main)];
        session.configure().unwrap();
        let mut app = App { settings: session.template(RequestTemplate::PREVIEW).unwrap(), session, streams };
        let shot = app.set(CONTROL_AF_MODE, &[OFF]).set(CONTROL_ZOOM_RATIO, &[0.75]).shoot();
        // The main sensor cannot see as much as the zoom asks for.
        for (image, scale) in shot.images.iter().zip([0.75, 1.0]) {
            Frame::of(image).check_scale(VGA, scale);
            Frame::of(image).check_developed();
        }
        assert_eq!(Vec::from_iter(shot.physical.iter().map(|(id, _)| id)), [main]);
        app.close();
    });
}
