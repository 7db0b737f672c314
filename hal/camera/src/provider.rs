//! `ICameraProvider`: tells cameraserver which cameras there are.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use v4l2_hal::board::Board;
use v4l2_hal::camera::Camera;
use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::camera::common::CameraDeviceStatus::CameraDeviceStatus;
use v4l2_hal_ipc::aidl::camera::common::VendorTagSection::VendorTagSection;
use v4l2_hal_ipc::aidl::camera::provider::CameraIdAndStreamCombination::CameraIdAndStreamCombination;
use v4l2_hal_ipc::aidl::camera::provider::ConcurrentCameraIdCombination::ConcurrentCameraIdCombination;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::ICameraProvider;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProviderCallback::ICameraProviderCallback;
use v4l2_hal_ipc::{new_binder, Interface, Result, Strong};

use crate::device::Device;
use crate::error::illegal;
use crate::wire::ICameraDevice::{BnCameraDevice, ICameraDevice};

struct Listed {
    camera: Arc<Camera>,
    device: Strong<dyn ICameraDevice>,
}

#[derive(Default)]
pub struct Provider {
    /// By name.
    cameras: Mutex<BTreeMap<String, Listed>>,
}

/// The minor version turns on the queries of device V3 in the framework.
fn name(camera: &Camera) -> String {
    format!("device@1.3/external/{}", camera.id)
}

impl Provider {
    /// Looks at the nodes again, and gives the names of the cameras that are there.
    fn scan(&self) -> Vec<String> {
        let found = Camera::all(&Board::probe());
        let mut cameras = lock(&self.cameras);
        let mut before = std::mem::take(&mut *cameras);
        for camera in found.into_iter().map(Arc::new) {
            let same = before
                .remove(&name(&camera))
                .filter(|listed| listed.camera.device.path == camera.device.path);
            let new = || Listed {
                device: new_binder!(BnCameraDevice, Device::new(camera.clone())),
                camera: camera.clone(),
            };
            cameras.insert(name(&camera), same.unwrap_or_else(new));
        }
        cameras.keys().cloned().collect()
    }
}

impl Interface for Provider {}

impl ICameraProvider for Provider {
    fn setCallback(&self, callback: &Strong<dyn ICameraProviderCallback>) -> Result<()> {
        // The framework calls back into this service before each of these returns, so no lock is held.
        self.scan()
            .iter()
            .try_for_each(|name| callback.cameraDeviceStatusChange(name, CameraDeviceStatus::PRESENT))
    }

    fn getCameraIdList(&self) -> Result<Vec<String>> {
        // Only cameras that face the front or the back are listed; external ones are announced.
        Ok(Vec::new())
    }

    fn getCameraDeviceInterface(&self, name: &str) -> Result<Strong<dyn ICameraDevice>> {
        let device = lock(&self.cameras).get(name).map(|listed| listed.device.clone());
        device.ok_or_else(|| illegal(format!("there is no camera {name}")))
    }

    fn getVendorTags(&self) -> Result<Vec<VendorTagSection>> {
        Ok(Vec::new())
    }

    fn notifyDeviceStateChange(&self, _state: i64) -> Result<()> {
        Ok(())
    }

    fn getConcurrentCameraIds(&self) -> Result<Vec<ConcurrentCameraIdCombination>> {
        // Cameras may be open together, but whether their bus can carry both is not known beforehand.
        Ok(Vec::new())
    }

    fn isConcurrentStreamCombinationSupported(&self, _: &[CameraIdAndStreamCombination]) -> Result<bool> {
        Ok(false)
    }
}
