//! Downloads Debian's kernel packages and unpacks them in a folder. Nothing is installed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{ensure, Context, Result};
use lab_rig::paths;

use crate::{setup, tools};

/// The kernel series that the VM runs.
pub const SERIES: &str = "6.12";

/// An unpacked kernel, with its modules, headers, build tools and source archive.
pub struct Packages {
    root: PathBuf,
    /// What `uname -r` says.
    release: String,
}

impl Packages {
    /// Fetches the current release of the series into `folder`.
    pub fn fetch(folder: &Path) -> Result<Self> {
        let suitable = setup::is_debian() && cfg!(target_arch = "x86_64");
        ensure!(suitable, "the VM boots Debian's kernel with the host's programs: it needs Debian on x86-64");
        setup::update_package_lists()?;
        let release = current_release()?;
        let root = folder.join("root");
        let mut download = Command::new("apt-get");
        // Otherwise apt, as root, warns that its own user may not write to this folder.
        download.args(["download", "--quiet", "--option", "APT::Sandbox::User=root"]);
        tools::run(download.args(package_names(&release)?).current_dir(folder))?;
        for file in paths::names_in(folder)?.iter().filter(|name| name.ends_with(".deb")) {
            tools::run(Command::new("dpkg").arg("--extract").arg(folder.join(file)).arg(&root))?;
        }
        let packages = Self { root, release };
        packages.relocate_headers()?;
        Ok(packages)
    }

    pub fn image(&self) -> PathBuf {
        self.root.join(format!("boot/vmlinuz-{}", self.release))
    }

    /// The tree of compressed modules, which Debian 13 has under `/usr`.
    pub fn modules(&self) -> Result<PathBuf> {
        let trees = ["lib", "usr/lib"].map(|lib| self.root.join(lib).join("modules").join(&self.release));
        let tree = trees.into_iter().map(|tree| tree.join("kernel")).find(|tree| tree.is_dir());
        tree.context("the kernel's package has no modules")
    }

    /// Where `make` builds modules from.
    pub fn headers(&self) -> PathBuf {
        self.root.join(format!("usr/src/linux-headers-{}", self.release))
    }

    pub fn source_archive(&self) -> PathBuf {
        self.root.join(format!("usr/src/linux-source-{SERIES}.tar.xz"))
    }

    /// The headers' Makefile names the place where they would be installed.
    fn relocate_headers(&self) -> Result<()> {
        let makefile = self.headers().join("Makefile");
        let text = fs::read_to_string(&makefile)?;
        Ok(fs::write(makefile, text.replace("/usr/src/", &format!("{}/usr/src/", self.root.display())))?)
    }
}

/// Debian 12 offers the series beside its own kernel; in Debian 13 it is the plain one.
fn current_release() -> Result<String> {
    for package in [format!("linux-headers-{SERIES}-amd64"), "linux-headers-amd64".into()] {
        let headers = format!("linux-headers-{SERIES}.");
        if let Some(name) = dependencies(&package).into_iter().find(|name| name.starts_with(&headers)) {
            return Ok(name.replacen("linux-headers-", "", 1));
        }
    }
    anyhow::bail!("apt offers no Linux {SERIES}: the VM needs Debian 12, with its security updates, or 13")
}

fn package_names(release: &str) -> Result<Vec<String>> {
    let headers = format!("linux-headers-{release}");
    let version = field(&headers, "Version").with_context(|| format!("apt does not know {headers}"))?;
    let mut names = dependencies(&headers);
    names.retain(|name| name.starts_with("linux-headers-") || name.starts_with("linux-kbuild-"));
    names.extend([headers, format!("linux-image-{release}"), format!("linux-source-{SERIES}={version}")]);
    Ok(names)
}

/// The names of what a package depends on; none if apt does not know it.
fn dependencies(package: &str) -> Vec<String> {
    let list = field(package, "Depends").unwrap_or_default();
    list.split(',').filter_map(|item| item.split_whitespace().next()).map(String::from).collect()
}

/// One field of the version of a package that apt would choose.
fn field(package: &str, name: &str) -> Option<String> {
    let record = Command::new("apt-cache").args(["show", "--no-all-versions", package]).output().ok()?;
    let record = String::from_utf8_lossy(&record.stdout);
    record.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).map(String::from)
}
