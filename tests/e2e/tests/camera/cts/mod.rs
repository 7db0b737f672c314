//! The rules that CTS and `metadata_definitions.xml` have for a camera's metadata. These tests are not CTS.

mod characteristics;
mod combinations;
mod manual;
mod results;

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::Camera;

use crate::stage::{on_every_camera, Case};

pub const GROUPS: [&[Case]; 4] = [characteristics::CASES, results::CASES, combinations::CASES, manual::CASES];

const FULL_HD: Size = Size::new(1920, 1080);

pub fn active_array(camera: &Camera) -> Size {
    let [_, _, width, height] =
        camera.characteristics().metadata().rows(tags::SENSOR_INFO_ACTIVE_ARRAY_SIZE)[0];
    Size::new(width as u32, height as u32)
}

#[test]
fn static_metadata() {
    on_every_camera(characteristics::CASES);
}

#[test]
fn templates_and_results() {
    on_every_camera(results::CASES);
}

#[test]
fn mandatory_combinations() {
    on_every_camera(combinations::CASES);
}
