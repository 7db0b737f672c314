//! What the capability MANUAL_SENSOR promises, after `StaticMetadataTest` and `CameraDeviceTest`.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::Tag;
use v4l2_hal_client::camera::{Camera, Provider, RequestTemplate};

use crate::app::App;
use crate::stage::Case;

const MANUAL_SENSOR: u8 = 1;
const READ_SENSOR_SETTINGS: u8 = 5;
const OFF: u8 = 0;
const KEYS: [Tag; 6] = [
    SENSOR_FRAME_DURATION.tag,
    SENSOR_EXPOSURE_TIME.tag,
    SENSOR_SENSITIVITY.tag,
    LENS_APERTURE.tag,
    LENS_FILTER_DENSITY.tag,
    BLACK_LEVEL_LOCK.tag,
];

pub const CASES: &[Case] = &[("manual sensor", every_key_works_or_none_is_offered)];

fn every_key_works_or_none_is_offered(_: &Provider, camera: &Camera) {
    let about = camera.characteristics().metadata();
    let capabilities = about.get(REQUEST_AVAILABLE_CAPABILITIES);
    let mut app = App::small(camera);
    let (is_manual, template) =
        (capabilities.contains(&MANUAL_SENSOR), app.session.template(RequestTemplate::MANUAL));
    assert_eq!([template.is_ok(), about.get(CONTROL_AE_AVAILABLE_MODES).contains(&OFF)], [is_manual; 2]);
    let Ok(template) = template else { return app.close() };

    assert!(capabilities.contains(&READ_SENSOR_SETTINGS));
    assert_eq!(about.one(CONTROL_AE_LOCK_AVAILABLE), Some(1));
    let ([shortest, longest], [least, most]) =
        (about.rows(SENSOR_INFO_EXPOSURE_TIME_RANGE)[0], about.rows(SENSOR_INFO_SENSITIVITY_RANGE)[0]);
    assert!(shortest <= 100_000 && longest >= 100_000_000 && least <= 100 && most >= 800);
    assert!(about.one(SENSOR_INFO_MAX_FRAME_DURATION) >= Some(longest));
    for mode in [CONTROL_MODE, CONTROL_AE_MODE, CONTROL_AWB_MODE, CONTROL_AF_MODE] {
        assert_eq!(template.one(mode), Some(OFF), "{}", mode.tag);
    }
    app.settings = template;
    for time in [shortest, longest] {
        let result = app.set(SENSOR_EXPOSURE_TIME, &[time]).shoot().result;
        for tag in KEYS {
            assert!(app.settings.count(tag).is_some() && result.count(tag).is_some(), "{tag}");
        }
        // CTS's margins: never longer, and shorter by 100 µs or 3% at most.
        let exposed = result.one(SENSOR_EXPOSURE_TIME).unwrap();
        assert!((0..=100_000.max(time * 3 / 100)).contains(&(time - exposed)), "{exposed} for {time}");
        assert!(result.one(SENSOR_FRAME_DURATION) >= Some(exposed));
    }
    app.close();
}
