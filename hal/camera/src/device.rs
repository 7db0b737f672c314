//! `ICameraDevice`: answers questions about one camera, and opens it.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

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
use crate::streams::{self, Stream};
use crate::torch::{Announce, Torch};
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
    /// If both are locked, this is second.
    torch: Option<Arc<Mutex<Torch>>>,
    /// The names of the cameras that cannot stream while this one does.
    rivals: Vec<String>,
}

impl Device {
    pub fn new(camera: Camera, rivals: Vec<String>, announce: Announce) -> Self {
        let torch = camera.lamp.clone().map(|lamp| Arc::new(Mutex::new(Torch::new(lamp, announce))));
        Self { camera: Arc::new(camera), session: Arc::new(Mutex::new(Some(Weak::new()))), torch, rivals }
    }

    pub fn put_out_torch(&self) {
        self.torch.iter().for_each(|torch| lock(torch).put_out());
    }

    /// Ends its session, which may be idle and so not have noticed. A camera that comes back is a new device.
    pub fn disconnect(&self) {
        self.put_out_torch();
        lock(&self.session).take().and_then(|link| link.upgrade()).inspect(|link| link.lose_camera());
    }

    fn present(&self) -> Result<&Camera> {
        lock(&self.session).as_ref().map(|_| &*self.camera).ok_or_else(|| self.gone())
    }

    fn gone(&self) -> Status {
        disconnected(format!("camera {} has been unplugged", self.camera.id))
    }

    fn torch(&self) -> Result<MutexGuard<'_, Torch>> {
        self.present()?;
        self.torch.as_deref().map(lock).ok_or_else(|| unsupported("this camera has no flash"))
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
        self.camera.members.iter().try_for_each(|member| {
            writeln!(out, "  physical camera {}: {}", member.id, member.device.card)
        })?;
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
        let torch = self.torch.clone();
        let lend = move |is_lent| torch.iter().for_each(|torch| lock(torch).lend(is_lent));
        let give_back = lend.clone();
        lend(true);
        let opened = session::open(self.camera.clone(), callback, move || give_back(false));
        let (session, link) = opened.inspect_err(|_| lend(false))?;
        *current = link;
        Ok(session)
    }

    fn getCameraCharacteristics(&self) -> Result<CameraMetadata> {
        Ok((&characteristics(self.present()?)).into())
    }

    fn getSessionCharacteristics(&self, configuration: &StreamConfiguration) -> Result<CameraMetadata> {
        streams::check(&self.camera, configuration).map(|_| (&session_characteristics(&self.camera)).into())
    }

    fn getPhysicalCameraCharacteristics(&self, id: &str) -> Result<CameraMetadata> {
        let member = self.camera.members.iter().find(|member| member.id.to_string() == id);
        let member = member
            .ok_or_else(|| illegal(format!("camera {} has no physical camera {id}", self.camera.id)))?;
        Ok((&characteristics(member)).into())
    }

    fn getResourceCost(&self) -> Result<CameraResourceCost> {
        self.present()?;
        Ok(CameraResourceCost { resourceCost: RESOURCE_COST, conflictingDevices: self.rivals.clone() })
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
        // A still may be slow: it holds up only the request that takes it, unless a sensor is to record
        // beside it.
        let is_one_mode = self.camera.sensor.is_some() && streams.iter().any(|stream| stream.is_video);
        let is_reached = |range @ [low, _]: [i32; 2]| {
            let mut running = streams.iter().filter(|stream| is_one_mode || !stream.is_jpeg());
            let source = |stream: &Stream| {
                stream.physical.and_then(|it| self.camera.members.get(it)).unwrap_or(&self.camera)
            };
            fps_ranges(&self.camera).contains(&range)
                && running.all(|stream| source(stream).top_rate(stream.size) >= low as u32)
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

    fn setTorchMode(&self, on: bool) -> Result<()> {
        self.torch()?.switch(on)
    }

    fn turnOnTorchWithStrengthLevel(&self, level: i32) -> Result<()> {
        self.torch()?.light_at(level)
    }

    fn getTorchStrengthLevel(&self) -> Result<i32> {
        self.torch()?.level()
    }
}
