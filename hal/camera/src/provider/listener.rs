//! Telling one client of the cameras. Each has a thread, so that one which is stuck holds up no other, and no
//! lock is held: the framework calls back into this service before it answers.

use std::sync::Arc;
use std::thread;

use v4l2_hal_ipc::aidl::camera::common::CameraDeviceStatus::CameraDeviceStatus;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProviderCallback::ICameraProviderCallback;
use v4l2_hal_ipc::{describe, on_death, Result, Strong};

use super::roster::{News, Roster};
use crate::error::internal;

/// Announces the external cameras, and then passes on each change until the client dies.
pub fn start(roster: &Arc<Roster>, callback: &Strong<dyn ICameraProviderCallback>) -> Result<()> {
    listen(roster, callback.clone()).inspect_err(|_| roster.unsubscribe(&callback.as_binder()))
}

fn listen(roster: &Arc<Roster>, callback: Strong<dyn ICameraProviderCallback>) -> Result<()> {
    let (roster, client) = (roster.clone(), callback.as_binder());
    let (present, news) = roster.subscribe(client.clone());
    let watch = on_death(&callback.as_binder(), move || roster.unsubscribe(&client))?;
    // On the caller's thread: a starting cameraserver has no other to answer on.
    present
        .iter()
        .try_for_each(|name| callback.cameraDeviceStatusChange(name, CameraDeviceStatus::PRESENT))?;
    let forward = move || {
        for item in news {
            let (name, told) = match &item {
                News::Camera(name, status) => (name, callback.cameraDeviceStatusChange(name, *status)),
                News::Torch(name, status) => (name, callback.torchModeStatusChange(name, *status)),
            };
            if let Err(failure) = told {
                log::warn!("cannot tell a client of {name}: {}", describe(&failure));
            }
        }
        drop(watch);
    };
    thread::Builder::new().name("listener".to_owned()).spawn(forward).map(drop).map_err(internal)
}
