//! The devices that a lab can have inside the VM, and the loading of their drivers.

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{ensure, Context, Result};
use nix::fcntl::{Flock, FlockArg};

use crate::{output_within, paths};

/// How long an instruction takes in a VM whose clock counts them. QEMU wants a power of two.
pub const INSTRUCTION: Duration = Duration::from_nanos(16);

/// Where the VM keeps the modules that a lab loads. What they depend on is loaded at boot.
const DRIVERS: &str = "/run/drivers";
const LOAD_LIMIT: Duration = Duration::from_secs(60);
/// One for pictures and one for metadata.
pub(crate) const NODES_OF_A_UVC_CAMERA: usize = 2;

/// A device that one of the kernel's own drivers provides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Device {
    /// The lab's USB camera, on `uvcvideo`.
    Uvc,
    /// Its drivers alone, for a test that plugs and unplugs the camera by running `lab-uvc`.
    UsbPort,
    /// A webcam that shows colour bars.
    Vivid,
    /// The same on the multi-planar API.
    VividMultiplanar,
    /// A stateful FWHT encoder and decoder, and a stateless decoder.
    Vicodec,
    /// The same on the multi-planar API.
    VicodecMultiplanar,
    /// A stateless decoder of six formats, which checks every control and decodes nothing.
    Visl,
    /// A media graph: three sensors that show colour bars, two debayers, a scaler and two lenses.
    Vimc,
}

/// One capture node, with a webcam as its only input.
const WEBCAM: &str = "node_types=0x1 num_inputs=1 input_types=0";

/// A module's name and parameters.
type Module = (&'static str, &'static [&'static str]);

/// Each device, its name on a command line, and its modules.
const DEVICES: [(Device, &str, &[Module]); 7] = [
    (Device::Uvc, "uvc", &[("vhci-hcd", &[]), ("uvcvideo", &[])]),
    (Device::Vivid, "vivid", &[("vivid", &[WEBCAM])]),
    (Device::VividMultiplanar, "vivid-mplane", &[("vivid", &[WEBCAM, "multiplanar=2"])]),
    (Device::Vicodec, "vicodec", &[("vicodec", &[])]),
    (Device::VicodecMultiplanar, "vicodec-mplane", &[("vicodec", &["multiplanar=1"])]),
    (Device::Visl, "visl", &[("visl", &[])]),
    (Device::Vimc, "vimc", &[("vimc", &[])]),
];

impl Device {
    /// The devices in a comma-separated list of names.
    pub fn parse_list(list: &str) -> Result<Vec<Self>> {
        let names = DEVICES.map(|row| row.1).join(", ");
        let parse = |name| {
            let row = DEVICES.iter().find(|row| row.1 == name);
            row.map(|row| row.0).with_context(|| format!("there is no device {name}: the VM has {names}"))
        };
        list.split_terminator(',').map(parse).collect()
    }
}

/// The modules that a lab may load, some of them more than once.
pub fn modules() -> impl Iterator<Item = &'static str> {
    DEVICES.iter().flat_map(|row| row.2).map(|module| module.0)
}

/// Loaded drivers, which unload on drop.
#[derive(Debug)]
pub(crate) struct Drivers {
    loaded: Vec<&'static str>,
    /// The kernel has one set of drivers and one binder context, so labs take turns.
    _turn: Flock<File>,
}

impl Drivers {
    pub(crate) fn load(devices: &[Device]) -> Result<Self> {
        let folder = File::open(DRIVERS).context("a lab on the kernel's drivers starts only in the VM")?;
        let turn = Flock::lock(folder, FlockArg::LockExclusive).map_err(|(_, errno)| errno)?;
        let mut drivers = Self { loaded: Vec::new(), _turn: turn };
        let is_wanted = |device| {
            devices.contains(&device) || (device == Device::Uvc && devices.contains(&Device::UsbPort))
        };
        for (module, parameters) in DEVICES.iter().filter(|row| is_wanted(row.0)).flat_map(|row| row.2) {
            busybox(&[&["insmod", &format!("{DRIVERS}/{module}.ko")], *parameters].concat())?;
            drivers.loaded.push(module);
        }
        Ok(drivers)
    }
}

impl Drop for Drivers {
    fn drop(&mut self) {
        for module in self.loaded.iter().rev() {
            if let Err(error) = busybox(&["rmmod", module]) {
                eprintln!("lab: {error:#}");
            }
        }
    }
}

fn busybox(arguments: &[&str]) -> Result<()> {
    let output = output_within(Command::new("busybox").args(arguments), LOAD_LIMIT)?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim_end());
    Ok(())
}

/// How many video nodes there are.
pub(crate) fn video_nodes() -> Result<usize> {
    Ok(paths::names_in(Path::new("/dev"))?.iter().filter(|name| name.starts_with("video")).count())
}
