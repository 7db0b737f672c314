//! What `cargo xtask vm` runs inside the VM: `lab-guest DEVICE,... COMMAND...` starts a lab on the kernel's
//! drivers, and runs the command in it.

use std::env;
use std::process::ExitCode;

use anyhow::{Context, Result};
use lab_rig::kernel::Device;
use lab_rig::{Lab, Options};

fn main() -> ExitCode {
    ExitCode::from(run().unwrap_or_else(|error| {
        eprintln!("lab: {error:#}");
        1
    }))
}

fn run() -> Result<u8> {
    let words: Vec<_> = env::args_os().skip(1).collect();
    let (devices, command) = words.split_first().context("usage: lab-guest DEVICE,... COMMAND...")?;
    let devices = Device::parse_list(&devices.to_string_lossy())?;
    Lab::start(&Options::kernel(&devices))?.run(command)
}
