//! `ICameraDevice`: answers questions about one camera, and opens it.

use std::sync::{Arc, Mutex, Weak};

use v4l2_hal::camera::Camera;
use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::camera::common::CameraResourceCost::CameraResourceCost;
use v4l2_hal_ipc::{Interface, Result, Status, Strong};

use crate::characteristics::{characteristics, fps_ranges, session_characteristics};
use crate::error::{illegal, in_use, unsupported};
use crate::metadata::tags::{CONTROL_AE_TARGET_FPS_RANGE, CONTROL_VIDEO_STABILIZATION_MODE};
use crate::metadata::Metadata;
use crate::session::{self, Link};
use crate::settings::Settings;
use crate::streams;
use crate::wire::CameraMetadata::CameraMetadata;
use crate::wire::ICameraDevice::ICameraDevice;
use crate::wire::ICameraDeviceCallback::ICameraDeviceCallback;
use crate::wire::ICameraDeviceSession::ICameraDeviceSession;
use crate::wire::ICameraInjectionSession::ICameraInjectionSession;
use crate::wire::RequestTemplate::RequestTemplate;
use crate::wire::StreamConfiguration::StreamConfiguration;

/// The framework lets cameras be open together while their costs add up to no more than 100.
const RESOURCE_COST: i32 = 25;

pub struct Device {
    camera: Arc<Camera>,
    session: Mutex<Weak<Link>>,
}

impl Device {
    pub fn new(camera: Arc<Camera>) -> Self {
        Self { camera, session: Mutex::default() }
    }
}

fn no_flash() -> Status {
    unsupported("this camera has no flash")
}

impl Interface for Device {}

impl ICameraDevice for Device {
    fn open(&self, callback: &Strong<dyn ICameraDeviceCallback>) -> Result<Strong<dyn ICameraDeviceSession>> {
        let mut current = lock(&self.session);
        if current.upgrade().is_some_and(|link| link.is_open()) {
            return Err(in_use(format!("camera {} is open already", self.camera.id)));
        }
        let (session, link) = session::open(self.camera.clone(), callback)?;
        *current = link;
        Ok(session)
    }

    fn getCameraCharacteristics(&self) -> Result<CameraMetadata> {
        Ok((&characteristics(&self.camera)).into())
    }

    fn getSessionCharacteristics(&self, configuration: &StreamConfiguration) -> Result<CameraMetadata> {
        streams::check(&self.camera, configuration).map(|_| (&session_characteristics()).into())
    }

    fn getPhysicalCameraCharacteristics(&self, id: &str) -> Result<CameraMetadata> {
        Err(illegal(format!("camera {} has no physical camera {id}", self.camera.id)))
    }

    fn getResourceCost(&self) -> Result<CameraResourceCost> {
        Ok(CameraResourceCost { resourceCost: RESOURCE_COST, conflictingDevices: Vec::new() })
    }

    fn constructDefaultRequestSettings(&self, template: RequestTemplate) -> Result<CameraMetadata> {
        Ok((&Settings::template(&self.camera, template)?.request()).into())
    }

    fn isStreamCombinationSupported(&self, configuration: &StreamConfiguration) -> Result<bool> {
        Ok(streams::check(&self.camera, configuration).is_ok())
    }

    fn isStreamCombinationWithSettingsSupported(&self, configuration: &StreamConfiguration) -> Result<bool> {
        let Ok(streams) = streams::check(&self.camera, configuration) else { return Ok(false) };
        let settings = Metadata::parse(&configuration.sessionParams.metadata)?.unwrap_or_default();
        let sizes: Vec<_> = streams.iter().map(|stream| stream.size).collect();
        let is_reached = |range @ [low, high]: [i32; 2]| {
            let plan =
                fps_ranges(&self.camera).contains(&range).then(|| self.camera.plan(&sizes, high as u32));
            plan.flatten().is_some_and(|plan| (low..=high).contains(&(plan.interval.fps().round() as i32)))
        };
        Ok(settings.array(CONTROL_AE_TARGET_FPS_RANGE).map_or(true, is_reached)
            && settings.one(CONTROL_VIDEO_STABILIZATION_MODE).unwrap_or(0) == 0)
    }

    fn openInjectionSession(
        &self,
        _: &Strong<dyn ICameraDeviceCallback>,
    ) -> Result<Strong<dyn ICameraInjectionSession>> {
        Err(unsupported("camera injection is not supported"))
    }

    fn setTorchMode(&self, _on: bool) -> Result<()> {
        Err(no_flash())
    }

    fn turnOnTorchWithStrengthLevel(&self, _level: i32) -> Result<()> {
        Err(no_flash())
    }

    fn getTorchStrengthLevel(&self) -> Result<i32> {
        Err(no_flash())
    }
}
