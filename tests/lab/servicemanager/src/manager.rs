//! `IServiceManager`, as far as the services and the client use it. Any other call fails.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use rsbinder::hub::android_16::android::os::Service::Service;
use rsbinder::hub::android_16::android::os::ServiceWithMetadata::ServiceWithMetadata;
use rsbinder::hub::android_16::IServiceManager;
use rsbinder::hub::{ConnectionInfo, IClientCallback, IServiceCallback, ServiceDebugInfo};
use rsbinder::{
    BinderResult, DeathRecipient, ExceptionCode, Interface, SIBinder, Stability, Status, Strong, WIBinder,
};

const LONGEST_NAME: usize = 127;

/// The running services, and their files.
pub struct Registry {
    folder: PathBuf,
    services: Mutex<BTreeMap<String, SIBinder>>,
}

impl Registry {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, services: Mutex::default() }
    }

    /// Keeps a service until its process dies or another takes its name.
    pub fn add(self: &Arc<Self>, name: &str, service: &SIBinder) -> Result<()> {
        if service.is_remote() {
            service.link_to_death_arc(self)?;
        }
        self.services.lock().unwrap().insert(name.into(), service.clone());
        File::create(self.file(name))?;
        Ok(())
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.join(name.replace('/', ":"))
    }
}

impl DeathRecipient for Registry {
    fn binder_died(&self, who: &WIBinder) {
        self.services.lock().unwrap().retain(|name, service| {
            let alive = SIBinder::downgrade(service) != *who;
            if !alive {
                fs::remove_file(self.file(name)).expect("each service has its file");
            }
            alive
        });
    }
}

pub struct Manager {
    pub declared: Vec<String>,
    pub registry: Arc<Registry>,
}

impl Interface for Manager {}

impl IServiceManager for Manager {
    fn addService(
        &self,
        name: &str,
        service: &SIBinder,
        _isolated: bool,
        _priority: i32,
    ) -> BinderResult<()> {
        let refuse = |why: &str| Status::from((ExceptionCode::IllegalArgument, why));
        let allowed = |c: char| c.is_ascii_alphanumeric() || "_-./".contains(c);
        if !(1..=LONGEST_NAME).contains(&name.len()) || !name.chars().all(allowed) {
            return Err(refuse("that is not a valid name for a service"));
        }
        // Android finds the second mistake later, when the framework calls a binder of the vendor's stability.
        match (service.stability() == Stability::Vintf, self.isDeclared(name)?) {
            (true, false) => Err(refuse("it is VINTF-stable, but no manifest fragment declares it")),
            (false, true) => Err(refuse("a manifest fragment declares it, but it is not VINTF-stable")),
            _ => self.registry.add(name, service).map_err(|error| refuse(&error.to_string())),
        }
    }

    fn checkService(&self, name: &str) -> BinderResult<Option<SIBinder>> {
        Ok(self.registry.services.lock().unwrap().get(name).cloned())
    }

    fn checkService2(&self, name: &str) -> BinderResult<Service> {
        let service = self.checkService(name)?;
        Ok(Service::ServiceWithMetadata(ServiceWithMetadata { service, isLazyService: false }))
    }

    // Getting differs from checking only in starting a lazy service.
    fn getService(&self, name: &str) -> BinderResult<Option<SIBinder>> {
        self.checkService(name)
    }

    fn getService2(&self, name: &str) -> BinderResult<Service> {
        self.checkService2(name)
    }

    fn isDeclared(&self, name: &str) -> BinderResult<bool> {
        Ok(self.declared.iter().any(|declared| declared == name))
    }

    fn getDeclaredInstances(&self, interface: &str) -> BinderResult<Vec<String>> {
        let instances =
            self.declared.iter().filter_map(|name| name.strip_prefix(interface)?.strip_prefix('/'));
        Ok(instances.map(String::from).collect())
    }

    fn listServices(&self, _: i32) -> BinderResult<Vec<String>> {
        unsupported()
    }

    fn registerForNotifications(&self, _: &str, _: &Strong<dyn IServiceCallback>) -> BinderResult<()> {
        unsupported()
    }

    fn unregisterForNotifications(&self, _: &str, _: &Strong<dyn IServiceCallback>) -> BinderResult<()> {
        unsupported()
    }

    fn updatableViaApex(&self, _: &str) -> BinderResult<Option<String>> {
        unsupported()
    }

    fn getUpdatableNames(&self, _: &str) -> BinderResult<Vec<String>> {
        unsupported()
    }

    fn getConnectionInfo(&self, _: &str) -> BinderResult<Option<ConnectionInfo>> {
        unsupported()
    }

    fn registerClientCallback(
        &self,
        _: &str,
        _: &SIBinder,
        _: &Strong<dyn IClientCallback>,
    ) -> BinderResult<()> {
        unsupported()
    }

    fn tryUnregisterService(&self, _: &str, _: &SIBinder) -> BinderResult<()> {
        unsupported()
    }

    fn getServiceDebugInfo(&self) -> BinderResult<Vec<ServiceDebugInfo>> {
        unsupported()
    }
}

fn unsupported<T>() -> BinderResult<T> {
    Err((ExceptionCode::UnsupportedOperation, "the lab's service manager lacks this call").into())
}
