//! `cargo xtask android`: type-checks the core for Android on arm64 and on 32-bit arm, where `c_char` is unsigned,
//! `usize` may be narrow, and `cfg(target_os = "android")` holds.
//!
//! That takes the standard library's source, with the compiler that it belongs to. Debian has both, and they are
//! unpacked in `target/android`, not installed. Nothing is linked, so no NDK is needed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{ensure, Context, Result};
use lab_rig::paths;

use crate::{setup, tools};

/// Each target, and the Linux one whose C headers stand in for Bionic's.
const TARGETS: [(&str, &str); 2] =
    [("aarch64-linux-android", "aarch64-linux-gnu"), ("armv7-linux-androideabi", "arm-linux-gnueabihf")];

/// The compiler and its library's source: in Debian 12 those that build its browsers, and later the plain ones.
const PACKAGES: [[&str; 2]; 2] = [["rustc-web", "rust-web-src"], ["rustc", "rust-src"]];

pub fn check() -> Result<()> {
    let folder = paths::workspace().join("target/android");
    let toolchain = toolchain(&folder)?;
    let libraries = ["usr/lib".into(), format!("usr/lib/{}", host())].map(|lib: String| toolchain.join(lib));
    let mut cargo = tools::cargo("check --locked --package v4l2-hal -Zbuild-std=std,panic_abort");
    cargo.arg("--target-dir").arg(folder.join("build"));
    // Only build scripts and macros are compiled, and each runs once.
    cargo.args(["--config", "profile.dev.opt-level=0", "--config", "profile.dev.incremental=false"]);
    cargo.env("RUSTC", toolchain.join("usr/bin/rustc")).env("RUSTC_BOOTSTRAP", "1");
    cargo.env("LD_LIBRARY_PATH", std::env::join_paths(libraries)?);
    // V4L2's headers are the same on every processor, and the host's are newer than those of the cross packages.
    let headers = folder.join("include");
    if !headers.join("linux").exists() {
        fs::create_dir_all(&headers)?;
        std::os::unix::fs::symlink("/usr/include/linux", headers.join("linux"))?;
    }
    for (target, linux) in TARGETS {
        let (host, name) = (host(), target.replace('-', "_"));
        let flags = format!("--target={linux} -isystem /usr/{linux}/include -idirafter /usr/include/{host}");
        let with_kernel = format!("-I'{}' {flags}", headers.display());
        cargo.args(["--target", target]).env(format!("BINDGEN_EXTRA_CLANG_ARGS_{name}"), with_kernel);
        cargo.env(format!("CC_{name}"), "clang").env(format!("AR_{name}"), "ar");
        cargo.env(format!("CFLAGS_{name}"), flags);
    }
    tools::run(&mut cargo)
}

fn host() -> String {
    format!("{}-linux-gnu", std::env::consts::ARCH)
}

/// The root of the unpacked packages. It appears only once it is whole.
fn toolchain(folder: &Path) -> Result<PathBuf> {
    let (root, draft) = (folder.join("toolchain"), folder.join("download"));
    if root.exists() {
        return Ok(root);
    }
    ensure!(setup::is_debian(), "this check takes its compiler from Debian's packages");
    setup::update_package_lists()?;
    if draft.exists() {
        fs::remove_dir_all(&draft)?;
    }
    fs::create_dir_all(&draft)?;
    let mut download = Command::new("apt-get");
    // Otherwise apt, as root, warns that its own user may not write to this folder.
    download.args(["download", "--quiet", "--option", "APT::Sandbox::User=root"]);
    tools::run(download.args(package_names()?).current_dir(&draft))?;
    for file in paths::names_in(&draft)? {
        tools::run(Command::new("dpkg").args(["--extract", &file, "root"]).current_dir(&draft))?;
    }
    fs::rename(draft.join("root"), &root)?;
    fs::remove_dir_all(draft)?;
    Ok(root)
}

/// One pair of [`PACKAGES`], with the libraries that the compiler is made of.
fn package_names() -> Result<Vec<String>> {
    let mut offered = PACKAGES.into_iter().filter(|[compiler, _]| !dependencies(compiler).is_empty());
    let mut names = offered.next().context("apt offers no Rust compiler")?.map(String::from).to_vec();
    let mut next = 0;
    while let Some(name) = names.get(next) {
        let mut parts = dependencies(name);
        parts.retain(|part| {
            ["libstd-rust", "libllvm"].iter().any(|kind| part.starts_with(kind)) && !names.contains(part)
        });
        parts.dedup();
        names.extend(parts);
        next += 1;
    }
    Ok(names)
}

fn dependencies(package: &str) -> Vec<String> {
    let listing = Command::new("apt-cache").env("LC_ALL", "C").args(["depends", package]).output();
    let listing =
        String::from_utf8_lossy(&listing.map(|output| output.stdout).unwrap_or_default()).into_owned();
    listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: ")).map(String::from).collect()
}
