//! The cameras that are present, and who is to hear when that changes.

use std::collections::BTreeMap;
use std::sync::{mpsc, Mutex};

use v4l2_hal::board::Facing;
use v4l2_hal::camera::Camera;
use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::camera::common::CameraDeviceStatus::CameraDeviceStatus;
use v4l2_hal_ipc::{new_binder, AnyBinder, Strong};

use crate::device::Device;
use crate::wire::ICameraDevice::{BnCameraDevice, ICameraDevice};

/// A camera's name, and what has become of it.
pub type News = (String, CameraDeviceStatus);

/// The minor version turns on the queries of device V3 in the framework. The type must be the provider's, and
/// says nothing of which way the camera faces.
pub fn name(camera: &Camera) -> String {
    format!("device@1.3/external/{}", camera.id)
}

#[derive(Default)]
struct State {
    /// By id.
    cameras: BTreeMap<u32, (Device, Strong<dyn ICameraDevice>)>,
    /// Every client, not just the last: a tool that lists the cameras must not displace cameraserver.
    subscribers: Vec<(AnyBinder, mpsc::Sender<News>)>,
}

#[derive(Default)]
pub struct Roster(Mutex<State>);

impl Roster {
    /// In order of id.
    pub fn devices(&self) -> Vec<Device> {
        lock(&self.0).cameras.values().map(|(device, _)| device.clone()).collect()
    }

    pub fn interface(&self, wanted: &str) -> Option<Strong<dyn ICameraDevice>> {
        let state = lock(&self.0);
        state
            .cameras
            .values()
            .find(|(device, _)| name(&device.camera) == wanted)
            .map(|(_, interface)| interface.clone())
    }

    /// Gives the names of the external cameras that are present, and every change from then on.
    pub fn subscribe(&self, client: AnyBinder) -> (Vec<String>, mpsc::Receiver<News>) {
        let (mut state, (sender, news)) = (lock(&self.0), mpsc::channel());
        state.subscribers.retain(|(other, _)| *other != client);
        state.subscribers.push((client, sender));
        let cameras = state.cameras.values().map(|(device, _)| &*device.camera);
        (cameras.filter(|camera| camera.facing == Facing::External).map(name).collect(), news)
    }

    pub fn unsubscribe(&self, client: &AnyBinder) {
        lock(&self.0).subscribers.retain(|(other, _)| other != client);
    }

    /// The framework reads a camera's characteristics once, so one that now offers something else goes and comes.
    pub fn replace(&self, found: Vec<Camera>) {
        let (mut state, mut news) = (lock(&self.0), Vec::new());
        state.cameras.retain(|id, (device, _)| {
            let stays = found.iter().any(|camera| device.camera.is_unchanged_in(camera));
            if !stays {
                log::info!("camera {id} has gone");
                device.disconnect();
                news.push((name(&device.camera), CameraDeviceStatus::NOT_PRESENT));
            }
            stays
        });
        for camera in found {
            state.cameras.entry(camera.id).or_insert_with(|| {
                log::info!(
                    "camera {} is {} at {}",
                    camera.id,
                    camera.device.card,
                    camera.device.path.display()
                );
                news.push((name(&camera), CameraDeviceStatus::PRESENT));
                let device = Device::new(camera);
                (device.clone(), new_binder!(BnCameraDevice, device))
            });
        }
        state.subscribers.retain(|(_, sender)| news.iter().all(|item| sender.send(item.clone()).is_ok()));
    }
}
