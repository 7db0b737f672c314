//! The VM's kernel and modules, prepared once and kept under `target/vm`.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lab_rig::{paths, TempFolder};

use super::debian::{Packages, SERIES};
use super::modules::{self, AT_BOOT, FROM_SOURCE};

/// The folder of a prepared kernel.
pub struct Kernel(PathBuf);

impl Kernel {
    /// The kept kernel, or a new one if the tables of modules have changed.
    pub fn get() -> Result<Self> {
        let mut recipe = DefaultHasher::new();
        (AT_BOOT, FROM_SOURCE, lab_rig::kernel::modules().collect::<Vec<_>>()).hash(&mut recipe);
        let cache = paths::programs()?.with_file_name("vm");
        let kernel = Self(cache.join(format!("linux-{SERIES}-{:016x}", recipe.finish())));
        if !kernel.0.exists() {
            eprintln!("xtask: downloading Debian's Linux {SERIES} for the VM, and building its test drivers");
            fs::create_dir_all(&cache)?;
            kernel.prepare(&cache).context("cannot prepare the VM's kernel")?;
        }
        Ok(kernel)
    }

    pub fn image(&self) -> PathBuf {
        self.0.join("vmlinuz")
    }

    /// An initramfs archive of the folder `/modules`.
    pub fn modules(&self) -> PathBuf {
        self.0.join("modules.cpio")
    }

    fn prepare(&self, cache: &Path) -> Result<()> {
        let work = TempFolder::within(cache)?;
        let packages = Packages::fetch(&work.subfolder("packages")?)?;
        let built = work.subfolder("built")?;
        modules::build(&packages, &built)?;
        let initramfs = work.subfolder("initramfs")?;
        modules::gather(&[&packages.modules()?, &built], &work.subfolder("initramfs/modules")?)?;

        let new = Self(work.subfolder("kernel")?);
        fs::copy(packages.image(), new.image())?;
        super::archive(&initramfs, &new.modules())?;
        // The folder appears whole or not at all, and another run may have got there first.
        match fs::rename(&new.0, &self.0) {
            Err(error) if !self.0.exists() => Err(error.into()),
            _ => Ok(()),
        }
    }
}
