//! The cameras that are present, and who is to hear when that changes.

use std::collections::BTreeMap;
use std::sync::{mpsc, Arc, Mutex};

use v4l2_hal::board::Facing;
use v4l2_hal::camera::Camera;
use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::camera::common::CameraDeviceStatus::CameraDeviceStatus;
use v4l2_hal_ipc::aidl::camera::common::TorchModeStatus::TorchModeStatus;
use v4l2_hal_ipc::{new_binder, AnyBinder, Strong};

use crate::device::Device;
use crate::wire::ICameraDevice::{BnCameraDevice, ICameraDevice};

/// What has become of the camera of this name, or of its torch.
#[derive(Clone)]
pub enum News {
    Camera(String, CameraDeviceStatus),
    Torch(String, TorchModeStatus),
}

/// The minor version turns on the queries of device V3 in the framework. The type must be the provider's, and
/// says nothing of which way the camera faces.
pub fn name(camera: &Camera) -> String {
    format!("device@1.3/external/{}", camera.id)
}

/// Every client, not just the last: a tool that lists the cameras must not displace cameraserver.
#[derive(Default)]
struct Audience(Mutex<Vec<(AnyBinder, mpsc::Sender<News>)>>);

impl Audience {
    fn tell(&self, news: News) {
        lock(&self.0).retain(|(_, sender)| sender.send(news.clone()).is_ok());
    }

    fn forget(&self, client: &AnyBinder) {
        lock(&self.0).retain(|(other, _)| other != client);
    }
}

/// A camera, and the binder object that clients get for it.
type Served = (Device, Strong<dyn ICameraDevice>);

#[derive(Default)]
pub struct Roster {
    /// By id. This is locked before a device is, and that before the audience.
    cameras: Mutex<BTreeMap<u32, Served>>,
    audience: Arc<Audience>,
}

impl Roster {
    /// In order of id.
    pub fn devices(&self) -> Vec<Device> {
        lock(&self.cameras).values().map(|(device, _)| device.clone()).collect()
    }

    pub fn interface(&self, wanted: &str) -> Option<Strong<dyn ICameraDevice>> {
        let cameras = lock(&self.cameras);
        cameras
            .values()
            .find(|(device, _)| name(&device.camera) == wanted)
            .map(|(_, interface)| interface.clone())
    }

    /// Gives the names of the external cameras that are present, and every change from then on.
    pub fn subscribe(&self, client: AnyBinder) -> (Vec<String>, mpsc::Receiver<News>) {
        let (cameras, (sender, news)) = (lock(&self.cameras), mpsc::channel());
        self.audience.forget(&client);
        lock(&self.audience.0).push((client, sender));
        let cameras = cameras.values().map(|(device, _)| &*device.camera);
        (cameras.filter(|camera| camera.facing == Facing::External).map(name).collect(), news)
    }

    /// A torch call does not say who made it, so the torches go out with any client.
    pub fn unsubscribe(&self, client: &AnyBinder) {
        self.audience.forget(client);
        self.devices().iter().for_each(Device::put_out_torch);
    }

    /// The framework reads a camera's characteristics once, so one that now offers something else goes and comes.
    pub fn replace(&self, found: Vec<Camera>) {
        let mut cameras = lock(&self.cameras);
        cameras.retain(|id, (device, _)| {
            let stays = found.iter().any(|camera| device.camera.is_unchanged_in(camera));
            if !stays {
                log::info!("camera {id} has gone");
                device.disconnect();
                self.audience.tell(News::Camera(name(&device.camera), CameraDeviceStatus::NOT_PRESENT));
            }
            stays
        });
        for camera in &found {
            cameras.entry(camera.id).or_insert_with(|| {
                log::info!(
                    "camera {} is {} at {}",
                    camera.id,
                    camera.device.card,
                    camera.device.path.display()
                );
                self.audience.tell(News::Camera(name(camera), CameraDeviceStatus::PRESENT));
                let rivals = found.iter().filter(|other| camera.conflicts_with(other)).map(name).collect();
                let (audience, name) = (self.audience.clone(), name(camera));
                let announce = Box::new(move |status| audience.tell(News::Torch(name.clone(), status)));
                let device = Device::new(camera.clone(), rivals, announce);
                (device.clone(), new_binder!(BnCameraDevice, device))
            });
        }
    }
}
