//! What a lab is made of.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{bail, Result};

use crate::kernel::Device;
use crate::paths;

/// Where a lab's video nodes come from.
#[derive(Clone, Debug)]
pub enum Hardware {
    /// The emulator plays a board: a name in `tests/boards/`, or a Board file.
    Emulated(PathBuf),
    /// This machine's own devices.
    Host,
    /// The kernel's drivers and its binder. Such a lab starts only inside the VM, and one at a time.
    Kernel(Vec<Device>),
}

/// How to start a [`Lab`](crate::Lab). The default is both services on the `reference` board.
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) hardware: Hardware,
    pub(crate) services: bool,
    pub(crate) env: Vec<(OsString, OsString)>,
    pub(crate) streams: Vec<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self::board("reference")
    }
}

impl Options {
    /// A name in `tests/boards/`, a Board file, or `host` for this machine's devices.
    pub fn board(board: impl AsRef<Path>) -> Self {
        let board = board.as_ref();
        Self::on(if board == Path::new("host") { Hardware::Host } else { Hardware::Emulated(board.into()) })
    }

    /// These devices of the VM's kernel.
    pub fn kernel(devices: &[Device]) -> Self {
        Self::on(Hardware::Kernel(devices.to_vec()))
    }

    fn on(hardware: Hardware) -> Self {
        Self { hardware, services: true, env: Vec::new(), streams: Vec::new() }
    }

    /// Gralloc's layout of flexible YUV: `nv12`, `nv21` or `yv12`, optionally followed by `+padded`.
    pub fn layout(self, layout: &str) -> Self {
        self.env("LAB_GRALLOC_LAYOUT", layout)
    }

    /// Adds a file, or a folder of them, that an emulated stateless decoder will be asked to decode.
    pub fn stream(mut self, path: impl Into<PathBuf>) -> Self {
        self.streams.push(path.into());
        self
    }

    /// Only the devices: neither the services nor the allocator.
    pub fn without_services(self) -> Self {
        Self { services: false, ..self }
    }

    /// Sets a variable for every process of the lab.
    pub fn env(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.env.push((name.into(), value.into()));
        self
    }

    /// Where the video nodes come from.
    pub fn hardware(&self) -> &Hardware {
        &self.hardware
    }
}

/// The absolute path of a board's file.
pub(crate) fn board_file(board: &Path) -> Result<PathBuf> {
    let boards = paths::workspace().join("tests/boards");
    let named = boards.join(format!("{}.json", board.display()));
    if let Some(file) = [&named, board].into_iter().find(|file| file.is_file()) {
        return Ok(file.canonicalize()?);
    }
    let mut names: Vec<_> = paths::names_in(&boards)?
        .iter()
        .filter_map(|name| name.strip_suffix(".json").map(String::from))
        .collect();
    names.sort();
    bail!("there is no board {}: give a Board file, host, or one of {}", board.display(), names.join(", "))
}
