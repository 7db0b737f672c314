//! Services on the kernel's binder driver, found through a service manager.

use std::fs::File;
use std::sync::OnceLock;

use rsbinder::{hub, ProcessState};

use super::{describe, failure, AnyBinder};
use crate::{Result, THREADS};

const DRIVER: &str = "/dev/binder";

/// Opens the driver and starts the thread pool, once.
fn open_driver() -> Result<()> {
    static OPENED: OnceLock<Result<()>> = OnceLock::new();
    let open = || {
        ProcessState::init(DRIVER, THREADS).map_err(|error| {
            failure(format!("cannot open {DRIVER} ({error}): run this under `cargo xtask lab` or `vm`"))
        })?;
        ProcessState::start_thread_pool();
        Ok(())
    };
    OPENED.get_or_init(open).clone()
}

pub fn serve(services: Vec<(String, AnyBinder)>) -> Result<()> {
    open_driver()?;
    for (name, service) in services {
        hub::add_service(&name, service)
            .map_err(|status| failure(format!("cannot register {name}: {}", describe(&status))))?;
    }
    ProcessState::join_thread_pool()?;
    Err(failure("the binder driver has stopped delivering calls".into()))
}

pub fn find(name: &str) -> Result<AnyBinder> {
    open_driver()?;
    hub::try_get_service(name)
        .map_err(|code| failure(format!("cannot ask the service manager for {name}: {code}")))?
        .ok_or_else(|| failure(format!("{name} is not running")))
}

pub fn dump(name: &str, out: File) -> Result<()> {
    let service = find(name)?;
    let proxy = service.as_proxy().ok_or_else(|| failure(format!("{name} runs in this process")))?;
    Ok(proxy.dump(out, &[])?)
}

pub fn instances(interface: &str) -> Result<Vec<String>> {
    open_driver()?;
    hub::try_get_declared_instances(interface)
}
