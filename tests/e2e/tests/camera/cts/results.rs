//! After `CameraDeviceTest`'s checks of the templates, and `CaptureResultTest`.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::{Key, Metadata, Tag};
use v4l2_hal_client::camera::{Camera, Provider, RequestTemplate, Surface};

use super::active_array;
use crate::app::App;
use crate::stage::Case;
use crate::QVGA;

const TEMPLATES: [RequestTemplate; 4] = [
    RequestTemplate::PREVIEW,
    RequestTemplate::STILL_CAPTURE,
    RequestTemplate::VIDEO_RECORD,
    RequestTemplate::VIDEO_SNAPSHOT,
];
/// What each of those templates holds.
const DEFAULTS: [(Key<u8>, u8); 10] = [
    (CONTROL_MODE, 1),
    (CONTROL_AE_MODE, 1),
    (CONTROL_AWB_MODE, 1),
    (CONTROL_AE_LOCK, 0),
    (CONTROL_AWB_LOCK, 0),
    (CONTROL_AE_PRECAPTURE_TRIGGER, 0),
    (CONTROL_AF_TRIGGER, 0),
    (CONTROL_EFFECT_MODE, 0),
    (FLASH_MODE, 0),
    (STATISTICS_FACE_DETECT_MODE, 0),
];
/// A mode, and the list of its values. A result repeats the request's.
const MODES: [(Key<u8>, Key<u8>); 8] = [
    (CONTROL_MODE, CONTROL_AVAILABLE_MODES),
    (CONTROL_AE_MODE, CONTROL_AE_AVAILABLE_MODES),
    (CONTROL_AE_ANTIBANDING_MODE, CONTROL_AE_AVAILABLE_ANTIBANDING_MODES),
    (CONTROL_AF_MODE, CONTROL_AF_AVAILABLE_MODES),
    (CONTROL_AWB_MODE, CONTROL_AWB_AVAILABLE_MODES),
    (COLOR_CORRECTION_ABERRATION_MODE, COLOR_CORRECTION_AVAILABLE_ABERRATION_MODES),
    (NOISE_REDUCTION_MODE, NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES),
    (STATISTICS_FACE_DETECT_MODE, STATISTICS_INFO_AVAILABLE_FACE_DETECT_MODES),
];
/// CTS waives these only for level LEGACY. The client checks the other mandatory keys.
const STATISTICS: [Tag; 3] =
    [STATISTICS_LENS_SHADING_MAP_MODE.tag, STATISTICS_SCENE_FLICKER.tag, STATISTICS_HOT_PIXEL_MAP_MODE.tag];
const REGIONS: [Key<i32>; 3] = [CONTROL_AE_REGIONS, CONTROL_AWB_REGIONS, CONTROL_AF_REGIONS];
const CONTINUOUS_VIDEO: u8 = 3;
const CONTINUOUS_PICTURE: u8 = 4;
const FLASH_UNAVAILABLE: u8 = 0;
const FLASH_READY: u8 = 2;

pub const CASES: &[Case] = &[("templates and results", each_template_gives_a_full_result)];

fn each_template_gives_a_full_result(provider: &Provider, camera: &Camera) {
    let mut app = App::open(camera, &[Surface::yuv(QVGA), Surface::jpeg(QVGA)]);
    for template in TEMPLATES {
        app.settings = app.session.template(template).unwrap();
        check_template(camera, template, &app.settings);
        let shot = app.shoot();
        check_result(camera, &app.settings, &shot.result);
        provider.check_vendor_keys(&app.settings).and(provider.check_vendor_keys(&shot.result)).unwrap();
        assert!(shot.images.iter().all(|image| Some(image.timestamp) == shot.result.one(SENSOR_TIMESTAMP)));
    }
    app.close();
}

fn check_template(camera: &Camera, template: RequestTemplate, settings: &Metadata) {
    let about = camera.characteristics().metadata();
    let listed = about.get(REQUEST_AVAILABLE_REQUEST_KEYS);
    assert_eq!(settings.tags().find(|tag| !listed.contains(&(tag.0 as i32))), None, "it is no request key");
    assert_eq!(settings.one(CONTROL_CAPTURE_INTENT), Some(template.0 as u8));
    assert_eq!(settings.one(CONTROL_AE_EXPOSURE_COMPENSATION), Some(0));
    for (key, value) in DEFAULTS {
        assert_eq!(settings.one(key), Some(value), "{}", key.tag);
    }
    for (mode, list) in MODES {
        assert!(settings.get(mode).iter().all(|value| about.get(list).contains(value)), "{}", mode.tag);
    }
    let array = active_array(camera);
    assert_eq!(settings.get(SCALER_CROP_REGION), [0, 0, array.width as i32, array.height as i32]);

    let is_video = template.0 >= RequestTemplate::VIDEO_RECORD.0;
    let range = settings.rows(CONTROL_AE_TARGET_FPS_RANGE)[0];
    assert!(camera.characteristics().fps_ranges().contains(&range), "{range:?}");
    assert!(!is_video || range[0] == range[1], "a video's rate is {range:?}");
    let continuous = if is_video { CONTINUOUS_VIDEO } else { CONTINUOUS_PICTURE };
    if about.get(CONTROL_AF_AVAILABLE_MODES).contains(&continuous) {
        assert_eq!(settings.one(CONTROL_AF_MODE), Some(continuous));
    }
}

fn check_result(camera: &Camera, settings: &Metadata, result: &Metadata) {
    let about = camera.characteristics().metadata();
    camera.characteristics().check_result(result).unwrap();
    let listed = about.get(REQUEST_AVAILABLE_RESULT_KEYS);
    for tag in STATISTICS {
        assert!(
            result.count(tag) == Some(1) && listed.contains(&(tag.0 as i32)),
            "{tag} is missing or not listed"
        );
    }
    for (mode, _) in MODES {
        assert_eq!(result.get(mode), settings.get(mode), "{}", mode.tag);
    }
    for (regions, most) in REGIONS.into_iter().zip(about.get(CONTROL_MAX_REGIONS)) {
        assert_eq!(result.count(regions.tag).is_some(), most > 0, "{}", regions.tag);
    }
    assert_eq!(result.get(CONTROL_ZOOM_RATIO), settings.get(CONTROL_ZOOM_RATIO));
    assert_eq!(
        result.one(FLASH_STATE),
        Some(if about.one(FLASH_INFO_AVAILABLE) == Some(1) { FLASH_READY } else { FLASH_UNAVAILABLE })
    );
    assert!(result.one(REQUEST_PIPELINE_DEPTH) <= about.one(REQUEST_PIPELINE_MAX_DEPTH));
}
