//! Starts a provider as cameraserver does, and keeps its list of cameras up to date.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use v4l2_hal_ipc::aidl::camera::common::CameraDeviceStatus::CameraDeviceStatus;
use v4l2_hal_ipc::aidl::camera::common::TorchModeStatus::TorchModeStatus;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::ICameraProvider;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProviderCallback::{
    BnCameraProviderCallback, ICameraProviderCallback,
};
use v4l2_hal_ipc::{self as ipc, new_binder, Interface, Strong};

use super::characteristics::Facing;
use super::device::Camera;
use super::error::{ensure, violation, Error, Result};
use super::metadata::{Key, Metadata, Tag, Type, Value, FIRST_VENDOR_TAG};
use super::name;
use super::wait::{call, Watched};

const INTERFACE: &str = "android.hardware.camera.provider.ICameraProvider";
const DEVICE_STATE_NORMAL: i64 = 0;

/// Every camera of every declared provider, in camera1's order: by number, then by name.
///
/// A provider has one callback, so on a running Android this takes hot-plug events away from cameraserver
/// until that restarts.
pub fn cameras() -> Result<Vec<Camera>> {
    let instances = ipc::declared_instances(INTERFACE).map_err(unavailable)?;
    if instances.is_empty() {
        return Err(Error::Unavailable(format!("no {INTERFACE} is declared; is v4l2-hal-camera running?")));
    }
    let mut cameras: Vec<Camera> = Vec::new();
    for instance in instances {
        for camera in Provider::connect(&instance)?.cameras()? {
            let id = camera.id();
            ensure!(cameras.iter().all(|other| other.id() != id), "two providers have a camera {id}");
            cameras.push(camera);
        }
    }
    cameras.sort_by_key(|camera| (camera.id().parse().unwrap_or(u64::MAX), camera.id().to_owned()));
    Ok(cameras)
}

fn unavailable(status: ipc::Status) -> Error {
    Error::Unavailable(format!("cannot reach the camera service: {}", ipc::describe(&status)))
}

/// A started provider.
pub struct Provider(Arc<Shared>);

struct Shared {
    hal: Strong<dyn ICameraProvider>,
    kind: String,
    state: Watched<State>,
}

#[derive(Default)]
struct State {
    /// Until it has, changes of status are queued. Afterwards their handler calls back into the provider.
    started: bool,
    queued: Vec<(String, CameraDeviceStatus)>,
    /// How many callbacks the provider has been given.
    callbacks: u32,
    /// The names that the present callback has been told of.
    announced: Vec<String>,
    /// By section and name, as apps know them.
    vendor_tags: BTreeMap<String, (Tag, Type)>,
    cameras: Vec<Camera>,
    /// What was last said of each torch, by its camera's name.
    torches: BTreeMap<String, TorchModeStatus>,
    fault: Option<Error>,
}

impl Provider {
    /// Starts the provider with this instance name, such as `external/0`.
    pub fn connect(instance: &str) -> Result<Self> {
        let kind = name::provider_type(instance)?;
        Self::start(ipc::connect(&format!("{INTERFACE}/{instance}")).map_err(unavailable)?, kind)
    }

    fn start(hal: Strong<dyn ICameraProvider>, kind: &str) -> Result<Self> {
        let shared = Arc::new(Shared { hal, kind: kind.to_owned(), state: Watched::default() });
        let provider = Self(shared);
        provider.renew_callback()?;
        provider.0.start()?;
        Ok(provider)
    }

    /// Gives the provider a new callback. Returns the names that it announced before the call was over.
    pub fn renew_callback(&self) -> Result<Vec<String>> {
        let number = self.0.state.update(|state| {
            state.announced.clear();
            state.callbacks += 1;
            state.callbacks
        });
        let callback =
            new_binder!(BnCameraProviderCallback, Callback { shared: Arc::downgrade(&self.0), number });
        call(&self.0.hal, "setCallback", move |hal| hal.setCallback(&callback))?;
        Ok(self.0.state.update(|state| state.announced.clone()))
    }

    /// The provider itself, for single calls.
    pub fn hal(&self) -> &Strong<dyn ICameraProvider> {
        &self.0.hal
    }

    /// The cameras that are present now.
    pub fn cameras(&self) -> Result<Vec<Camera>> {
        self.0.state.update(|state| state.fault.clone().map_or_else(|| Ok(state.cameras.clone()), Err))
    }

    /// Waits until `find` has what it is looking for among the cameras that are present.
    pub fn wait_for<T>(&self, awaited: &str, find: impl Fn(&[Camera]) -> Option<T>) -> Result<T> {
        self.0.state.wait(awaited, |state| match &state.fault {
            Some(fault) => Some(Err(fault.clone())),
            None => find(&state.cameras).map(Ok),
        })?
    }

    /// Waits until the provider has said that a camera's torch has this status.
    pub fn wait_for_torch(&self, camera: &Camera, status: TorchModeStatus) -> Result<()> {
        self.0.state.wait(&format!("torch status {}", status.0), |state| match &state.fault {
            Some(fault) => Some(Err(fault.clone())),
            None => (state.torches.get(camera.name()) == Some(&status)).then_some(Ok(())),
        })?
    }

    /// The vendor tag that apps know as `<section>.<name>`, if its values are of type `T`.
    pub fn vendor_key<T: Value>(&self, name: &str) -> Option<Key<T>> {
        let (tag, kind) = self.0.state.update(|state| state.vendor_tags.get(name).copied())?;
        (kind == T::TYPE).then(|| Key::new(tag.0))
    }

    /// Checks that the provider has declared each vendor tag in `metadata`, with that type.
    pub fn check_vendor_keys(&self, metadata: &Metadata) -> Result<()> {
        self.0.state.update(|state| {
            metadata.vendor_tags().try_for_each(|(tag, kind)| {
                ensure!(
                    state.vendor_tags.values().any(|known| *known == (tag, kind)),
                    "{tag} is not declared as {kind:?}"
                );
                Ok(())
            })
        })
    }
}

impl Shared {
    /// What follows `setCallback` in `AidlProviderInfo::initializeAidlProvider`.
    fn start(&self) -> Result<()> {
        call(&self.hal, "notifyDeviceStateChange", |hal| hal.notifyDeviceStateChange(DEVICE_STATE_NORMAL))?;
        self.read_vendor_tags()?;
        let names = call(&self.hal, "getCameraIdList", |hal| hal.getCameraIdList())?;
        self.read_concurrent_ids()?;
        for name in names {
            let facing = self.add(&name)?;
            ensure!(facing != Facing::External, "getCameraIdList has {name}, which is external");
        }
        loop {
            let queued = self.state.update(|state| {
                state.started = state.queued.is_empty();
                std::mem::take(&mut state.queued)
            });
            if queued.is_empty() {
                return Ok(());
            }
            queued.iter().try_for_each(|(name, status)| self.change_status(name, *status))?;
        }
    }

    fn read_vendor_tags(&self) -> Result<()> {
        let sections = call(&self.hal, "getVendorTags", |hal| hal.getVendorTags())?;
        for (section, tag) in
            sections.iter().flat_map(|section| section.tags.iter().map(move |tag| (section, tag)))
        {
            let name = format!("{}.{}", section.sectionName, tag.tagName);
            ensure!(
                tag.tagId as u32 >= FIRST_VENDOR_TAG,
                "the vendor tag {name} has one of Android's numbers"
            );
            let kind = Type::from_number(tag.tagType.0);
            let kind = kind.ok_or_else(|| violation!("the vendor tag {name} has no known type"))?;
            self.state.update(|state| state.vendor_tags.insert(name, (Tag(tag.tagId as u32), kind)));
        }
        Ok(())
    }

    fn read_concurrent_ids(&self) -> Result<()> {
        call(&self.hal, "getConcurrentCameraIds", |hal| hal.getConcurrentCameraIds()).map(drop)
    }

    fn add(&self, name: &str) -> Result<Facing> {
        let camera = Camera::enumerate(&self.hal, name, name::camera_id(name, &self.kind)?)?;
        let facing = camera.facing();
        self.state.update(|state| {
            let id = camera.id();
            ensure!(state.cameras.iter().all(|other| other.id() != id), "two cameras have the id {id}");
            state.cameras.push(camera);
            Ok(facing)
        })
    }

    fn knows(&self, name: &str) -> bool {
        self.state.update(|state| state.cameras.iter().any(|camera| camera.name() == name))
    }

    fn change_status(&self, name: &str, status: CameraDeviceStatus) -> Result<()> {
        match (status, self.knows(name)) {
            (CameraDeviceStatus::NOT_PRESENT, false) => {
                return Err(violation!("the unknown {name} has left"))
            }
            (CameraDeviceStatus::NOT_PRESENT, true) => {
                self.state.update(|state| state.cameras.retain(|camera| camera.name() != name));
            }
            (CameraDeviceStatus::PRESENT | CameraDeviceStatus::ENUMERATING, true) => {}
            (CameraDeviceStatus::PRESENT | CameraDeviceStatus::ENUMERATING, false) => {
                self.add(name)?;
            }
            _ => return Err(violation!("{name} has the unknown status {}", status.0)),
        }
        self.read_concurrent_ids()
    }

    fn queue_or_change_status(&self, name: &str, status: CameraDeviceStatus) -> Result<()> {
        let started = self.state.update(|state| {
            state.announced.retain(|other| other != name);
            state.announced.extend((status == CameraDeviceStatus::PRESENT).then(|| name.to_owned()));
            if !state.started {
                state.queued.push((name.to_owned(), status));
            }
            state.started
        });
        if started {
            self.change_status(name, status)?;
        }
        Ok(())
    }

    /// cameraserver drops news of a camera that it does not know, once it has started.
    fn expect_known(&self, name: &str) -> Result<()> {
        let started = self.state.update(|state| state.started);
        ensure!(!started || self.knows(name), "a status was reported for the unknown {name}");
        Ok(())
    }
}

struct Callback {
    shared: Weak<Shared>,
    /// Only the latest one listens. An earlier one stands for that of a cameraserver that has died.
    number: u32,
}

impl Callback {
    /// The provider is never told of a fault. The next look at its cameras finds it.
    fn handle(&self, handler: impl FnOnce(&Shared) -> Result<()>) -> ipc::Result<()> {
        let is_latest = |shared: &Arc<Shared>| shared.state.update(|state| state.callbacks == self.number);
        if let Some(shared) = self.shared.upgrade().filter(is_latest) {
            if let Err(fault) = handler(&shared) {
                shared.state.update(|state| state.fault = state.fault.take().or(Some(fault)));
            }
        }
        Ok(())
    }
}

impl Interface for Callback {}

impl ICameraProviderCallback for Callback {
    fn cameraDeviceStatusChange(&self, name: &str, status: CameraDeviceStatus) -> ipc::Result<()> {
        self.handle(|shared| shared.queue_or_change_status(name, status))
    }

    fn torchModeStatusChange(&self, name: &str, status: TorchModeStatus) -> ipc::Result<()> {
        self.handle(|shared| {
            shared.state.update(|state| state.torches.insert(name.to_owned(), status));
            shared.expect_known(name)
        })
    }

    fn physicalCameraDeviceStatusChange(
        &self,
        name: &str,
        _: &str,
        _: CameraDeviceStatus,
    ) -> ipc::Result<()> {
        self.handle(|shared| shared.expect_known(name))
    }
}
