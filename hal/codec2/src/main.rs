//! The Codec2 service's process.

use std::process::ExitCode;

use v4l2_hal::board::Board;
use v4l2_hal_codec2::{confine, Store};
use v4l2_hal_ipc::aidl::media::c2;
use v4l2_hal_ipc::{describe, new_binder};

const SERVICE: &str = "android.hardware.media.c2.IComponentStore/default";

fn main() -> ExitCode {
    v4l2_hal_ipc::start("v4l2-hal-codec2");
    if let Err(error) = confine() {
        log::error!("cannot confine this process: {error}; the kernel needs CONFIG_SECCOMP_FILTER");
        return ExitCode::FAILURE;
    }
    let store = new_binder!(c2::IComponentStore::BnComponentStore, Store::new(Board::probe_nodes));
    if let Some(status) = v4l2_hal_ipc::serve(vec![(SERVICE.to_owned(), store.as_binder())]).err() {
        log::error!("cannot register {SERVICE}: {}", describe(&status));
    }
    ExitCode::FAILURE
}
