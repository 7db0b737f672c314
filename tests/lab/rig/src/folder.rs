//! A temporary folder.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};

/// A new, private folder, which is removed on drop with all that it holds.
#[derive(Debug)]
pub struct TempFolder(PathBuf);

impl TempFolder {
    /// Makes one in the system's folder for temporary files.
    pub fn new() -> Result<Self> {
        Self::within(&std::path::absolute(env::temp_dir())?)
    }

    /// Makes one in `parent`.
    pub fn within(parent: &Path) -> Result<Self> {
        let made = nix::unistd::mkdtemp(&parent.join("v4l2-hal-XXXXXX"));
        made.map(Self).with_context(|| format!("cannot make a folder in {}", parent.display()))
    }

    /// Makes a folder inside this one.
    pub fn subfolder(&self, name: &str) -> Result<PathBuf> {
        let path = self.0.join(name);
        fs::create_dir(&path)?;
        Ok(path)
    }
}

impl Deref for TempFolder {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl Drop for TempFolder {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir_all(&self.0) {
            eprintln!("cannot remove {}: {error}", self.0.display());
        }
    }
}
