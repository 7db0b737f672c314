//! The camera service's process.

use std::process::ExitCode;

use v4l2_hal_camera::Provider;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::BnCameraProvider;
use v4l2_hal_ipc::{describe, new_binder};

const SERVICE: &str = "android.hardware.camera.provider.ICameraProvider/external/0";

fn main() -> ExitCode {
    v4l2_hal_ipc::start("v4l2-hal-camera");
    let provider = match Provider::start() {
        Ok(provider) => new_binder!(BnCameraProvider, provider),
        Err(error) => {
            log::error!("cannot watch for cameras: {error}");
            return ExitCode::FAILURE;
        }
    };
    if let Some(status) = v4l2_hal_ipc::serve(vec![(SERVICE.to_owned(), provider.as_binder())]).err() {
        log::error!("cannot register {SERVICE}: {}", describe(&status));
    }
    ExitCode::FAILURE
}
