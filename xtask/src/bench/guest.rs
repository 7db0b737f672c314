//! The groups that run in the VM. Their streams are made here, where the processor is not emulated.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{ensure, Result};
use lab_rig::figure::Figure;
use lab_rig::TempFolder;

use crate::compare::peer::Peer;
use crate::tools;
use crate::vm::{self, Clock};

/// Those that `lab-bench-guest` knows.
pub const GROUPS: [&str; 3] = ["stateless", "stateless-instructions", "idle"];

const LIMIT: Duration = Duration::from_secs(30 * 60);

/// Runs one group in a boot of its own. `host` is the program of the other groups, which has ours beside it.
pub fn measure(host: &Path, group: &str) -> Result<Vec<Figure>> {
    let (program, folder) = (host.with_file_name("lab-bench-guest"), TempFolder::new()?);
    if group.starts_with("stateless") {
        symlink(Peer::get()?.folder(), folder.join("gstreamer"))?;
    }
    let words = |step: &str| [OsString::from(step), group.into(), folder.as_os_str().into()];
    tools::run(Command::new(&program).args(words("prepare")))?;
    let clock = if group.ends_with("-instructions") { Clock::Instructions } else { Clock::Time };
    ensure!(
        vm::run_by(clock, &[&[program.into()], &words("measure")[..]].concat(), LIMIT)? == 0,
        "it failed in the VM"
    );
    Ok(serde_json::from_slice(&fs::read(folder.join("figures.json"))?)?)
}
