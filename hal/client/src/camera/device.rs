//! One camera, before it is opened.

use std::sync::Arc;

use v4l2_hal_ipc::aidl::camera::device::ICameraDevice::ICameraDevice;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::ICameraProvider;
use v4l2_hal_ipc::Strong;

use super::characteristics::{Characteristics, Facing};
use super::error::{ensure, Result};
use super::in_flight::InFlight;
use super::metadata::{tags, Metadata};
use super::name;
use super::receiver::Receiver;
use super::wait::call;

/// The cost of a camera that leaves room for no other.
const MAX_RESOURCE_COST: i32 = 100;

/// A camera that a provider has announced.
#[derive(Clone)]
pub struct Camera {
    name: String,
    id: String,
    hal: Strong<dyn ICameraDevice>,
    characteristics: Arc<Characteristics>,
    members: Arc<Vec<(String, Characteristics)>>,
}

impl Camera {
    /// Makes the calls of `AidlProviderInfo::initializeDeviceInfo`.
    pub(super) fn enumerate(provider: &Strong<dyn ICameraProvider>, name: &str, id: &str) -> Result<Self> {
        let wanted = name.to_owned();
        let hal =
            call(provider, "getCameraDeviceInterface", move |hal| hal.getCameraDeviceInterface(&wanted))?;
        let cost = call(&hal, "getResourceCost", |hal| hal.getResourceCost())?;
        ensure!((0..=MAX_RESOURCE_COST).contains(&cost.resourceCost), "{name} costs {}", cost.resourceCost);
        for other in &cost.conflictingDevices {
            ensure!(
                name::any_camera_id(other).is_some(),
                "{name} conflicts with {other:?}, which is no name"
            );
        }
        call(&hal, "getInterfaceVersion", |hal| hal.getInterfaceVersion())?;
        let blob = call(&hal, "getCameraCharacteristics", |hal| hal.getCameraCharacteristics())?;
        let characteristics = Metadata::parse(&blob.metadata)
            .and_then(Characteristics::new)
            .map_err(|error| error.within(format_args!("the characteristics of camera {id}")))?;
        if characteristics.metadata().one(tags::FLASH_INFO_AVAILABLE) == Some(1) {
            // cameraserver ignores the answer: the camera may be in use.
            let _ = call(&hal, "setTorchMode", |hal| hal.setTorchMode(false));
        }
        let member = |id: String| {
            let asked = id.clone();
            let query = "getPhysicalCameraCharacteristics";
            let blob = call(&hal, query, move |hal| hal.getPhysicalCameraCharacteristics(&asked))?;
            let about = Metadata::parse(&blob.metadata).and_then(Characteristics::new);
            let about = about.map_err(|error| error.within(format_args!("physical camera {id}")))?;
            Ok((id, about))
        };
        let members =
            characteristics.physical_ids().into_iter().map(member).collect::<Result<Vec<_>>>()?.into();
        Ok(Self {
            name: name.to_owned(),
            id: id.to_owned(),
            hal,
            characteristics: characteristics.into(),
            members,
        })
    }

    /// The id and the characteristics of each member of a logical camera. They must be hidden ones.
    pub fn members(&self) -> &[(String, Characteristics)] {
        &self.members
    }

    /// The id by which apps know it.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The name by which its provider knows it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Which way it looks.
    pub fn facing(&self) -> Facing {
        self.characteristics.facing()
    }

    /// What it says about itself.
    pub fn characteristics(&self) -> &Characteristics {
        &self.characteristics
    }

    /// Asks for an injection session, and lets go of it.
    pub fn try_injection(&self) -> Result<()> {
        let callback = Receiver::new(InFlight::default(), drop).callback();
        call(&self.hal, "openInjectionSession", move |hal| hal.openInjectionSession(&callback).map(drop))
    }

    /// The device itself, for single calls.
    pub fn hal(&self) -> &Strong<dyn ICameraDevice> {
        &self.hal
    }
}
