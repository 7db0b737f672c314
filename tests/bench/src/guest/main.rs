//! The benchmarks that run in the VM, on the kernel's drivers and binder. `cargo xtask bench` runs this twice for
//! each group: on the host to `prepare` a folder, and in the VM to `measure` and leave the figures there.

mod gstreamer;
mod idle;
mod sampler;
mod stateless;

use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use anyhow::{bail, ensure, Result};

/// For one command, on a busy machine that is itself emulated.
const LIMIT: Duration = Duration::from_secs(300);

fn main() -> Result<()> {
    let words: Vec<_> = env::args_os().skip(1).collect();
    let [step, group, folder] = &words[..] else {
        bail!("usage: lab-bench-guest prepare|measure GROUP FOLDER")
    };
    let folder = Path::new(folder);
    let figures = match (step.to_str(), group.to_str()) {
        (Some("prepare"), Some("stateless" | "stateless-instructions")) => return stateless::prepare(folder),
        (Some("prepare"), Some("idle")) => return idle::prepare(folder),
        (Some("measure"), Some("stateless")) => stateless::measure(folder, &stateless::TIME)?,
        (Some("measure"), Some("stateless-instructions")) => {
            stateless::measure(folder, &stateless::INSTRUCTIONS)?
        }
        (Some("measure"), Some("idle")) => idle::measure(folder)?,
        _ => bail!("there is no such step or group"),
    };
    Ok(fs::write(folder.join("figures.json"), serde_json::to_string(&figures)?)?)
}

/// Runs a command that must succeed, and gives its standard output.
fn run(command: &mut Command) -> Result<String> {
    let words = format!("{:?}", command.get_args().collect::<Vec<_>>());
    let output = lab_rig::output_within(command, LIMIT)?;
    ensure!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr).trim_end());
    Ok(String::from_utf8(output.stdout)?)
}
