//! Running other programs. Standard output belongs to the user's command, so theirs goes to standard error.

use std::process::{Command, Stdio};
use std::{env, io};

use anyhow::{ensure, Context, Result};
use lab_rig::paths;

/// Runs a command that must succeed.
pub fn run(command: &mut Command) -> Result<()> {
    read(command.stdout(io::stderr())).map(drop)
}

/// Runs a command that must succeed, and returns its standard output.
pub fn read(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output =
        command.stderr(Stdio::inherit()).output().with_context(|| format!("cannot run {program}"))?;
    ensure!(output.status.success(), "{program} ended with {}", output.status);
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Cargo, in the workspace, with these space-separated arguments.
pub fn cargo(arguments: &str) -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(paths::workspace()).args(arguments.split(' '));
    cargo
}

/// Builds the services, the CLI and the lab. It shows Cargo's progress only on a terminal or the first time.
pub fn build() -> Result<()> {
    // Always the whole workspace, because a part would have other features and be compiled anew.
    let mut cargo = cargo("build --workspace --exclude xtask");
    if !io::IsTerminal::is_terminal(&io::stderr()) && paths::built("v4l2-hal").is_ok() {
        cargo.arg("--quiet");
    }
    run(&mut cargo)
}
