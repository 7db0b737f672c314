//! The cases about `ICameraDevice`.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::{Metadata, Tag, FIRST_VENDOR_TAG};
use v4l2_hal_client::camera::{
    call, configuration, Camera, Connection, Provider, RequestTemplate, Status, Surface,
};
use v4l2_hal_gralloc::{BufferUsage, Dataspace};

use super::{assert_absent, lists, outputs};
use crate::raw::assert_refused;
use crate::stage::Case;
use crate::SERVICE;

/// LIMITED, FULL, 3 and EXTERNAL.
const LEVELS: [u8; 4] = [0, 1, 3, 4];
const CENTRE_ONLY: u8 = 0;
const LAST_POSE_REFERENCE: u8 = 3;
/// cameraserver derives these.
const FRAMEWORKS_KEYS: [Tag; 7] = [
    REQUEST_CHARACTERISTIC_KEYS_NEEDING_PERMISSION.tag,
    DEPTH_AVAILABLE_DYNAMIC_DEPTH_STREAM_CONFIGURATIONS.tag,
    DEPTH_AVAILABLE_DYNAMIC_DEPTH_MIN_FRAME_DURATIONS.tag,
    DEPTH_AVAILABLE_DYNAMIC_DEPTH_STALL_DURATIONS.tag,
    HEIC_AVAILABLE_HEIC_STREAM_CONFIGURATIONS.tag,
    HEIC_AVAILABLE_HEIC_MIN_FRAME_DURATIONS.tag,
    HEIC_AVAILABLE_HEIC_STALL_DURATIONS.tag,
];
/// VTS has further rules for a camera with one of these.
const KEYS_WITH_MORE_RULES: [Tag; 5] = [
    HEIC_INFO_SUPPORTED.tag,
    INFO_DEVICE_STATE_ORIENTATIONS.tag,
    CONTROL_AVAILABLE_EXTENDED_SCENE_MODE_MAX_SIZES.tag,
    SCALER_AVAILABLE_RECOMMENDED_STREAM_CONFIGURATIONS.tag,
    SCALER_AVAILABLE_RECOMMENDED_INPUT_OUTPUT_FORMATS_MAP.tag,
];

pub const CASES: &[Case] = &[
    ("getResourceCost", the_cost_is_at_most_100),
    ("getCameraCharacteristics", characteristics_are_consistent),
    ("getSessionCharacteristics", a_session_has_only_zoom_keys),
    ("validateManualFlashStrengthControlKeys", there_are_no_flash_strengths),
    ("dump", the_dump_names_the_camera),
    ("openClose", the_dump_shows_an_open_session),
    ("constructDefaultRequestSettings", device_and_session_have_the_same_templates),
];

fn the_cost_is_at_most_100(_: &Provider, camera: &Camera) {
    let cost = call(camera.hal(), "getResourceCost", |hal| hal.getResourceCost()).unwrap();
    assert!((0..=100).contains(&cost.resourceCost));
}

fn characteristics_are_consistent(provider: &Provider, camera: &Camera) {
    let about = camera.characteristics().metadata();
    assert!(LEVELS.contains(&about.one(INFO_SUPPORTED_HARDWARE_LEVEL).unwrap()));
    assert_absent(camera, &FRAMEWORKS_KEYS);
    assert_absent(camera, &KEYS_WITH_MORE_RULES);
    assert!(about.one(LENS_POSE_REFERENCE) <= Some(LAST_POSE_REFERENCE));
    super::logical::check_members(provider, camera);

    let zoom_keys = [
        lists(camera, REQUEST_AVAILABLE_REQUEST_KEYS, CONTROL_ZOOM_RATIO.tag),
        lists(camera, REQUEST_AVAILABLE_RESULT_KEYS, CONTROL_ZOOM_RATIO.tag),
        lists(camera, REQUEST_AVAILABLE_CHARACTERISTICS_KEYS, CONTROL_ZOOM_RATIO_RANGE.tag),
    ];
    let range = about.rows(CONTROL_ZOOM_RATIO_RANGE).pop();
    assert_eq!(zoom_keys, [range.is_some(); 3], "the zoom keys come all or none");
    if let Some([least, most]) = range {
        assert!(
            least <= 1.0 && (1.0..=most).contains(&about.one(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM).unwrap())
        );
        assert_eq!(about.one(SCALER_CROPPING_TYPE), Some(CENTRE_ONLY));
    }

    let id = camera.id().to_owned();
    let physical = call(camera.hal(), "the query", move |hal| hal.getPhysicalCameraCharacteristics(&id));
    assert_refused(physical, Status::ILLEGAL_ARGUMENT, "a listed camera as a physical one");
}

/// Whatever the first output is, VTS asks for it with an encoder's usage, no dataspace and no buffer size.
fn a_session_has_only_zoom_keys(_: &Provider, camera: &Camera) {
    let (format, size) = outputs(camera)[0];
    let surface = Surface {
        usage: BufferUsage::VIDEO_ENCODER.0,
        dataspace: Dataspace::UNKNOWN,
        ..Surface::preview(size)
    };
    let mut stream = surface.stream(0, camera.characteristics()).unwrap();
    stream.format = format;
    let mut streams = configuration(vec![stream], 0);
    streams.sessionParams.metadata.clear();
    let _open = Connection::open(camera, drop).unwrap();
    let blob =
        call(camera.hal(), "getSessionCharacteristics", move |hal| hal.getSessionCharacteristics(&streams));
    let session = Metadata::parse(&blob.unwrap().metadata).unwrap();

    let allowed = [SCALER_AVAILABLE_MAX_DIGITAL_ZOOM.tag, CONTROL_ZOOM_RATIO_RANGE.tag];
    assert_eq!(session.tags().find(|tag| tag.0 < FIRST_VENDOR_TAG && !allowed.contains(tag)), None);
    let digital = session.one(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM).unwrap();
    if camera.characteristics().metadata().count(CONTROL_ZOOM_RATIO_RANGE.tag).is_some() {
        let [least, most] = session.rows(CONTROL_ZOOM_RATIO_RANGE)[0];
        assert!(least <= 1.0 && most >= 1.0 && most == digital, "{least} to {most}, and {digital}");
    }
}

fn there_are_no_flash_strengths(_: &Provider, camera: &Camera) {
    let keys = [
        FLASH_SINGLE_STRENGTH_MAX_LEVEL,
        FLASH_SINGLE_STRENGTH_DEFAULT_LEVEL,
        FLASH_TORCH_STRENGTH_MAX_LEVEL,
        FLASH_TORCH_STRENGTH_DEFAULT_LEVEL,
    ];
    assert_absent(camera, &keys.map(|key| key.tag));
}

fn the_dump_names_the_camera(_: &Provider, camera: &Camera) {
    let dump = v4l2_hal_ipc::dump(SERVICE).unwrap();
    assert!(dump.contains(camera.id()), "{dump}");
}

fn the_dump_shows_an_open_session(_: &Provider, camera: &Camera) {
    let closed = v4l2_hal_ipc::dump(SERVICE).unwrap();
    let connection = Connection::open(camera, drop).unwrap();
    assert_ne!(v4l2_hal_ipc::dump(SERVICE).unwrap(), closed);
    connection.close().unwrap();
    Connection::open(camera, drop).unwrap().close().unwrap();
}

fn device_and_session_have_the_same_templates(_: &Provider, camera: &Camera) {
    let connection = Connection::open(camera, drop).unwrap();
    for template in (RequestTemplate::PREVIEW.0..=RequestTemplate::MANUAL.0).map(RequestTemplate) {
        let of_device =
            call(camera.hal(), "the template", move |hal| hal.constructDefaultRequestSettings(template));
        match connection.template(template) {
            Ok(settings) => {
                assert!(settings.tags().count() > 0);
                assert!(settings.get(CONTROL_ZOOM_RATIO).iter().all(|&ratio| ratio == 1.0));
                assert_eq!(Metadata::parse(&of_device.unwrap().metadata).unwrap(), settings);
            }
            refusal => {
                assert!(
                    template.0 >= RequestTemplate::ZERO_SHUTTER_LAG.0,
                    "template {}: {refusal:?}",
                    template.0
                );
                assert_refused(refusal, Status::ILLEGAL_ARGUMENT, "the session's template");
                assert_refused(of_device, Status::ILLEGAL_ARGUMENT, "the device's template");
            }
        }
    }
    connection.close().unwrap();
}
