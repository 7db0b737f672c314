//! The camera service: `android.hardware.camera.provider.ICameraProvider/external/0`, with one camera for
//! each V4L2 node that streams pictures, and for each sensor behind a media graph.
//!
//! `provider` lists cameras and `device` describes one (`characteristics`, `settings`, `streams`, `vendor`) and
//! has its `torch`. An open camera is a `session`, whose thread owns the nodes.

mod characteristics;
mod device;
mod error;
mod metadata;
mod provider;
mod session;
mod settings;
mod streams;
mod torch;
mod vendor;

use std::process::ExitCode;

use v4l2_hal_ipc::aidl::camera::device as wire;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::BnCameraProvider;
use v4l2_hal_ipc::{describe, new_binder};

const SERVICE: &str = "android.hardware.camera.provider.ICameraProvider/external/0";

fn main() -> ExitCode {
    v4l2_hal_ipc::start("v4l2-hal-camera");
    let provider = match provider::Provider::start() {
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
