//! The VM's service manager: `lab-servicemanager REGISTRY FRAGMENTS [NAME...]`.
//!
//! As Android's does, it refuses a VINTF-stable service that is not declared. The declarations are the
//! manifest fragments in the folder FRAGMENTS, and each NAME. For whoever waits for a service, a file in the
//! folder REGISTRY stands for each one, named as its socket would be.

mod manager;
mod vintf;

use std::env;
use std::path::Path;
use std::sync::Arc;

use anyhow::{anyhow, bail, Result};
use rsbinder::hub::android_16::BnServiceManager;
use rsbinder::{Interface, ProcessState};

use manager::{Manager, Registry};

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [folder, fragments, names @ ..] = arguments.as_slice() else {
        bail!("usage: lab-servicemanager REGISTRY FRAGMENTS [NAME...]");
    };
    let declared = [vintf::read_folder(Path::new(fragments))?.as_slice(), names].concat();
    let registry = Arc::new(Registry::new(folder.into()));
    let manager = BnServiceManager::new_binder(Manager { declared, registry: registry.clone() }).as_binder();

    let process = ProcessState::init_default().map_err(|error| anyhow!("cannot open binder: {error}"))?;
    process.become_context_manager(manager.clone()).map_err(|error| anyhow!("{error}"))?;
    registry.add("manager", &manager)?;
    Ok(ProcessState::join_thread_pool()?)
}
