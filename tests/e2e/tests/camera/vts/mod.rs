//! Our own test of each case of `VtsAidlHalCameraProvider_TargetTest`, under that case's name. They are not VTS.
//!
//! Where VTS passes over a camera that lacks a capability, the test here checks that it is not advertised.

mod absent;
mod device;
mod logical;
mod provider;
mod requests;
mod streams;
mod torch;

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::{tags, Key, Tag};
use v4l2_hal_client::camera::Camera;
use v4l2_hal_gralloc::PixelFormat;

pub use absent::no_concurrent_sets;

use crate::stage::{on_every_camera, Case};

pub const GROUPS: [&[Case]; 7] = [
    provider::CASES,
    device::CASES,
    streams::CASES,
    requests::CASES,
    absent::CASES,
    torch::CASES,
    logical::CASES,
];

const LARGEST_PREVIEW: Size = Size::new(1920, 1080);

/// The camera's outputs, in its own order.
fn outputs(camera: &Camera) -> Vec<(PixelFormat, Size)> {
    let rows = camera.characteristics().metadata().rows(tags::SCALER_AVAILABLE_STREAM_CONFIGURATIONS);
    let output = |[format, width, height, direction]: [i32; 4]| {
        (direction == 0).then_some((PixelFormat(format), Size::new(width as u32, height as u32)))
    };
    rows.into_iter().filter_map(output).collect()
}

/// A format's sizes up to a limit, in the camera's order. There must be one.
fn sizes(camera: &Camera, format: PixelFormat, limit: Size) -> Vec<Size> {
    let fitting = outputs(camera).into_iter().filter(|output| output.0 == format && limit.covers(output.1));
    let sizes: Vec<_> = fitting.map(|output| output.1).collect();
    assert!(!sizes.is_empty(), "format {:#x} has no size up to {limit}", format.0);
    sizes
}

fn preview_size(camera: &Camera) -> Size {
    sizes(camera, PixelFormat::IMPLEMENTATION_DEFINED, LARGEST_PREVIEW)[0]
}

fn has(camera: &Camera, capability: u8) -> bool {
    camera.characteristics().metadata().get(tags::REQUEST_AVAILABLE_CAPABILITIES).contains(&capability)
}

/// Whether one of the lists of keys names a tag.
fn lists(camera: &Camera, list: Key<i32>, tag: Tag) -> bool {
    camera.characteristics().metadata().get(list).contains(&(tag.0 as i32))
}

#[track_caller]
fn assert_absent(camera: &Camera, tags: &[Tag]) {
    for &tag in tags {
        assert_eq!(camera.characteristics().metadata().count(tag), None, "{tag} is there");
    }
}

#[test]
fn the_manual_maps_each_of_the_44_cases() {
    let manual = std::fs::read_to_string(lab_rig::paths::workspace().join("docs/camera-tests.md")).unwrap();
    let names: std::collections::BTreeSet<_> = GROUPS.concat().iter().map(|case| case.0).collect();
    assert_eq!(names.len(), 44);
    for name in names {
        assert!(manual.contains(&format!("`{name}`")), "the manual lacks {name}");
    }
}

#[test]
fn provider_cases() {
    on_every_camera(provider::CASES);
}

#[test]
fn device_cases() {
    on_every_camera(device::CASES);
}

#[test]
fn stream_cases() {
    on_every_camera(streams::CASES);
}

#[test]
fn request_cases() {
    on_every_camera(requests::CASES);
}

#[test]
fn absent_capabilities() {
    on_every_camera(absent::CASES);
}

#[test]
fn torch_and_logical_cases() {
    on_every_camera(&[torch::CASES, logical::CASES].concat());
}
