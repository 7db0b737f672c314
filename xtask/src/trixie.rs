//! Unpacks packages of Debian 13 in a folder, for programs that Debian 12 has too old. Nothing is installed.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use lab_rig::{paths, TempFolder};

use crate::tools;

pub const SUITE: &str = "trixie";
/// Where the libraries are, below the root.
pub const LIBRARIES: &str = "usr/lib/x86_64-linux-gnu";

const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// Gives the root of these space-separated packages, which is `root` in `work`.
pub fn unpack(work: &TempFolder, names: &str) -> Result<PathBuf> {
    let (root, sources) = (work.subfolder("root")?, work.join("sources.list"));
    fs::write(&sources, format!("deb [signed-by={KEYRING}] {} {SUITE} main\n", mirror()?))?;
    // apt works on lists of its own here, so the machine's stay as they are.
    let (lists, packages) = (work.subfolder("lists")?, work.subfolder("packages")?);
    let apt = |arguments: &str| {
        let mut apt = Command::new("apt-get");
        apt.args([
            "--quiet",
            "-oAPT::Sandbox::User=root",
            "-oDir::Etc::SourceParts=",
            "-oDir::State::status=/dev/null",
        ]);
        for (option, path) in [("Etc::SourceList", &sources), ("State::Lists", &lists), ("Cache", &lists)] {
            apt.arg(format!("-oDir::{option}={}", path.display()));
        }
        tools::run(apt.args(arguments.split_whitespace()).current_dir(&packages))
    };
    apt("update")?;
    apt(&format!("download {names}"))?;
    for file in paths::names_in(&packages)? {
        tools::run(Command::new("dpkg").arg("--extract").arg(packages.join(file)).arg(&root))?;
    }
    Ok(root)
}

/// Where this machine gets Debian from.
fn mirror() -> Result<String> {
    let mut targets = Command::new("apt-get");
    targets.args(["indextargets", "--format", "$(REPO_URI)", "Label: Debian"]);
    tools::read(&mut targets)?
        .lines()
        .next()
        .map(String::from)
        .context("apt has no Debian mirror; run apt-get update")
}
