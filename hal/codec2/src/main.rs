//! The Codec2 service: `android.hardware.media.c2.IComponentStore/default`, with one component for each
//! decoder and encoder that the board's V4L2 drivers offer.
//!
//! Binder threads check and unpack what the client sends (`store`, `component`, `params`, `work`,
//! `bufferpool`). Each running component has one thread (`worker`) that owns its device (`decoder`, `encoder`).
//! All of them run in a `sandbox`.

mod block;
mod bufferpool;
mod component;
mod configurable;
mod decoder;
mod encoder;
mod error;
mod names;
mod params;
mod sandbox;
mod store;
mod surface;
mod work;
mod worker;

use std::process::ExitCode;

use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::media::c2;
use v4l2_hal_ipc::{describe, new_binder};

const SERVICE: &str = "android.hardware.media.c2.IComponentStore/default";

fn main() -> ExitCode {
    v4l2_hal_ipc::start("v4l2-hal-codec2");
    if let Err(error) = sandbox::enter() {
        log::error!("cannot confine this process: {error}; the kernel needs CONFIG_SECCOMP_FILTER");
        return ExitCode::FAILURE;
    }
    let store = new_binder!(c2::IComponentStore::BnComponentStore, store::Store::new());
    if let Some(status) = v4l2_hal_ipc::serve(vec![(SERVICE.to_owned(), store.as_binder())]).err() {
        log::error!("cannot register {SERVICE}: {}", describe(&status));
    }
    ExitCode::FAILURE
}
