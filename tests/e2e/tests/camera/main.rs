//! The camera service on emulated boards, driven through binder by the strict client and by `v4l2-hal`.

mod commands;
mod refusals;
mod scene;
mod streaming;

use v4l2_hal_client::camera::{self, Camera};

/// The first camera. Call it inside a lab.
fn first_camera() -> Camera {
    v4l2_hal_ipc::start("camera test");
    camera::cameras().unwrap().into_iter().next().expect("the board has a camera")
}
