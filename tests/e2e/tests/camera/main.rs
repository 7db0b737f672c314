//! The camera service, driven through binder by the strict client and by `v4l2-hal`. `docs/camera-tests.md` is
//! the guide to this suite.

mod app;
mod commands;
mod config;
mod controls;
mod cts;
mod faults;
mod hotplug;
mod in_place;
mod kernel;
mod mjpeg;
mod pixels;
mod raw;
mod refusals;
mod scene;
mod sensors;
mod stage;
mod stills;
mod streaming;
mod three_a;
mod vts;

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::{self, Camera, Facing};

const SERVICE: &str = "android.hardware.camera.provider.ICameraProvider/external/0";
const VGA: Size = Size::new(640, 480);
const QVGA: Size = Size::new(320, 240);

/// The first external camera. Call it inside a lab.
fn first_camera() -> Camera {
    v4l2_hal_ipc::start("camera test");
    camera::cameras()
        .unwrap()
        .into_iter()
        .find(|camera| camera.facing() == Facing::External)
        .expect("the board has one")
}
