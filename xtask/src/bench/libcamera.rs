//! The software ISP's baseline: `tests/bench/debayer.cpp` on Debian 13's libcamera 0.4, in
//! `target/libcamera`. Debian 12's has no software ISP.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result};
use lab_rig::{paths, TempFolder};

use crate::tools;
use crate::trixie::{self, LIBRARIES};

/// libcamera and what it loads, but for libyuv and libjpeg-turbo: both sides use this machine's.
const PACKAGES: &str = "libcamera0.4 libcamera-dev libc6 libstdc++6 libgcc-s1 libgnutls30t64 libgmp10 \
    libnettle8t64 libhogweed6t64 libunistring5 libidn2-0 libffi8 libp11-kit0 libtasn1-6 liblttng-ust1t64 \
    liblttng-ust-common1t64 libnuma1 libudev1 libcap2 libyaml-0-2 libdw1t64 libelf1t64 zlib1g libzstd1 \
    liblzma5 libbz2-1.0";

pub fn build() -> Result<()> {
    let folder = paths::programs()?.with_file_name("libcamera");
    let root = folder.join(trixie::SUITE);
    if !root.exists() {
        eprintln!("xtask: downloading Debian 13's libcamera");
        fs::create_dir_all(&folder)?;
        let work = TempFolder::within(&folder)?;
        fs::rename(trixie::unpack(&work, PACKAGES).context("cannot prepare libcamera")?, &root)?;
    }
    let libraries = root.join(LIBRARIES);
    let mut compiler = Command::new("clang++");
    compiler.args(["-std=c++17", "-O2", "-isystem"]).arg(root.join("usr/include/libcamera"));
    compiler.arg(paths::workspace().join("tests/bench/debayer.cpp")).arg("-o").arg(folder.join("debayer"));
    compiler.args(["libcamera.so", "libcamera-base.so"].map(|name| libraries.join(name))).arg("-lyuv");
    // It runs on Debian 13's C library. Only the old kind of search path holds for what libcamera loads.
    let (loader, search) = (libraries.join("ld-linux-x86-64.so.2"), libraries.display());
    let options = [format!("--dynamic-linker={}", loader.display()), format!("-rpath={search}")];
    compiler.args(options.iter().flat_map(|option| ["-Xlinker", option]));
    tools::run(compiler.arg("-Wl,--disable-new-dtags,--allow-shlib-undefined"))
}
