//! `ICameraDevice`: answers questions about one camera, and opens it.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, Weak};

use v4l2_hal::camera::Camera;
use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::camera::common::CameraResourceCost::CameraResourceCost;
use v4l2_hal_ipc::{dumpable, Dump, Result, Status, Strong};

use crate::characteristics::{characteristics, fps_ranges, session_characteristics};
use crate::error::{disconnected, illegal, in_use, unsupported};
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

/// A clone is the same device.
#[derive(Clone)]
pub struct Device {
    pub camera: Arc<Camera>,
    /// The latest session, or `None` once the camera has gone.
    session: Arc<Mutex<Option<Weak<Link>>>>,
}

impl Device {
    pub fn new(camera: Camera) -> Self {
        Self { camera: Arc::new(camera), session: Arc::new(Mutex::new(Some(Weak::new()))) }
    }

    /// Ends its session, which may be idle and so not have noticed. A camera that comes back is a new device.
    pub fn disconnect(&self) {
        lock(&self.session).take().and_then(|link| link.upgrade()).inspect(|link| link.lose_camera());
    }

    fn present(&self) -> Result<&Camera> {
        lock(&self.session).as_ref().map(|_| &*self.camera).ok_or_else(|| self.gone())
    }

    fn gone(&self) -> Status {
        disconnected(format!("camera {} has been unplugged", self.camera.id))
    }

    fn no_flash<T>(&self) -> Result<T> {
        self.present().and(Err(unsupported("this camera has no flash")))
    }
}

impl Dump for Device {
    fn dump(&self, out: &mut dyn Write) -> io::Result<()> {
        let Camera { id, facing, array, device, .. } = &*self.camera;
        writeln!(
            out,
            "camera {id}: {} at {} ({}), facing {facing}, up to {array}",
            device.card,
            device.path.display(),
            device.bus
        )?;
        let session = lock(&self.session).as_ref().map(Weak::upgrade);
        match session {
            Some(Some(link)) if link.is_open() => link.dump(out),
            Some(_) => writeln!(out, "  closed"),
            None => writeln!(out, "  unplugged"),
        }
    }
}

dumpable!(Device);

impl ICameraDevice for Device {
    fn open(&self, callback: &Strong<dyn ICameraDeviceCallback>) -> Result<Strong<dyn ICameraDeviceSession>> {
        let mut latest = lock(&self.session);
        let current = latest.as_mut().ok_or_else(|| self.gone())?;
        if current.upgrade().is_some_and(|link| link.is_open()) {
            return Err(in_use(format!("camera {} is open already", self.camera.id)));
        }
        let (session, link) = session::open(self.camera.clone(), callback)?;
        *current = link;
        Ok(session)
    }

    fn getCameraCharacteristics(&self) -> Result<CameraMetadata> {
        Ok((&characteristics(self.present()?)).into())
    }

    fn getSessionCharacteristics(&self, configuration: &StreamConfiguration) -> Result<CameraMetadata> {
        streams::check(&self.camera, configuration).map(|_| (&session_characteristics()).into())
    }

    fn getPhysicalCameraCharacteristics(&self, id: &str) -> Result<CameraMetadata> {
        Err(illegal(format!("camera {} has no physical camera {id}", self.camera.id)))
    }

    fn getResourceCost(&self) -> Result<CameraResourceCost> {
        self.present()?;
        Ok(CameraResourceCost { resourceCost: RESOURCE_COST, conflictingDevices: Vec::new() })
    }

    fn constructDefaultRequestSettings(&self, template: RequestTemplate) -> Result<CameraMetadata> {
        Ok((&Settings::template(&self.camera, template)?.request(&self.camera)).into())
    }

    fn isStreamCombinationSupported(&self, configuration: &StreamConfiguration) -> Result<bool> {
        Ok(streams::check(&self.camera, configuration).is_ok())
    }

    fn isStreamCombinationWithSettingsSupported(&self, configuration: &StreamConfiguration) -> Result<bool> {
        let Ok(streams) = streams::check(&self.camera, configuration) else { return Ok(false) };
        let settings = Metadata::parse(&configuration.sessionParams.metadata)?.unwrap_or_default();
        // A still may be slow: it holds up only the request that takes it.
        let is_reached = |range @ [low, _]: [i32; 2]| {
            let mut running = streams.iter().filter(|stream| !stream.is_jpeg());
            fps_ranges(&self.camera).contains(&range)
                && running.all(|stream| self.camera.top_rate(stream.size) >= low as u32)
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
        self.no_flash()
    }

    fn turnOnTorchWithStrengthLevel(&self, _level: i32) -> Result<()> {
        self.no_flash()
    }

    fn getTorchStrengthLevel(&self) -> Result<i32> {
        self.no_flash()
    }
}
