//! The cases about `ICameraProvider`.

use std::collections::BTreeSet;

use v4l2_hal_client::camera::{call, Camera, Facing, Provider, Status};

use crate::raw::assert_refused;
use crate::stage::Case;

/// Normal, back covered, front covered, folded, and normal again.
const DEVICE_STATES: [i64; 5] = [0, 1, 2, 4, 0];

pub const CASES: &[Case] = &[
    ("getCameraIdList", only_built_in_cameras_are_listed),
    ("getVendorTags", vendor_tags_are_distinct),
    ("setCallback", a_new_callback_hears_of_the_camera_at_once),
    ("getCameraDeviceInterface", a_name_gives_its_device),
    ("providerDeviceStateNotification", device_states_are_accepted),
];

fn only_built_in_cameras_are_listed(provider: &Provider, camera: &Camera) {
    let names = call(provider.hal(), "getCameraIdList", |hal| hal.getCameraIdList()).unwrap();
    assert_eq!(names.iter().any(|name| name == camera.name()), camera.facing() != Facing::External);
}

fn vendor_tags_are_distinct(provider: &Provider, _: &Camera) {
    let sections = call(provider.hal(), "getVendorTags", |hal| hal.getVendorTags()).unwrap();
    let tags: Vec<_> = sections.iter().flat_map(|section| &section.tags).collect();
    assert!(!tags.is_empty());
    assert_eq!(BTreeSet::from_iter(tags.iter().map(|tag| tag.tagId)).len(), tags.len());
    assert_eq!(BTreeSet::from_iter(tags.iter().map(|tag| &tag.tagName)).len(), tags.len());
}

/// VTS knows only the external cameras that are announced before `setCallback` returns.
fn a_new_callback_hears_of_the_camera_at_once(provider: &Provider, camera: &Camera) {
    let announced = provider.renew_callback().unwrap();
    assert_eq!(announced.iter().any(|name| name == camera.name()), camera.facing() == Facing::External);
}

fn a_name_gives_its_device(provider: &Provider, camera: &Camera) {
    let device = |name: String| {
        call(provider.hal(), "getCameraDeviceInterface", move |hal| hal.getCameraDeviceInterface(&name))
    };
    device(camera.name().into()).unwrap();
    assert_refused(device("no name".into()), Status::ILLEGAL_ARGUMENT, "a malformed name");
}

fn device_states_are_accepted(provider: &Provider, _: &Camera) {
    for state in DEVICE_STATES {
        call(provider.hal(), "notifyDeviceStateChange", move |hal| hal.notifyDeviceStateChange(state))
            .unwrap();
    }
}
