//! Debian 13's GStreamer 1.26, unpacked once under `target/vm`. Debian 12's lacks AV1 and crashes on HEVC.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lab_rig::{paths, TempFolder};

use crate::trixie::{self, LIBRARIES, SUITE};

/// GStreamer, the libraries that the plugins below load, and the kernel's headers of the same age as the VM's.
const PACKAGES: &str = "gstreamer1.0-tools gstreamer1.0-plugins-bad libgstreamer1.0-0 \
    libgstreamer-plugins-base1.0-0 libgstreamer-plugins-bad1.0-0 libc6 libglib2.0-0t64 liborc-0.4-0t64 \
    libgudev-1.0-0 libudev1 libcap2 libffi8 libpcre2-8-0 libmount1 libblkid1 libselinux1 libatomic1 libgcc-s1 \
    libunwind8 libdw1t64 libelf1t64 zlib1g libzstd1 liblzma5 libbz2-1.0 libdrm2 linux-libc-dev";

/// Scanning every plugin would take minutes under emulation.
const PLUGINS: [&str; 5] = ["coreelements", "debugutilsbad", "ivfparse", "v4l2codecs", "videoparsersbad"];

/// The folder that it is unpacked in.
pub struct Peer(PathBuf);

impl Peer {
    pub fn get() -> Result<Self> {
        let cache = paths::programs()?.with_file_name("vm");
        let peer = Self(cache.join(format!("gstreamer-{SUITE}")));
        if !peer.0.exists() {
            eprintln!("xtask: downloading Debian 13's GStreamer for the VM");
            fs::create_dir_all(&cache)?;
            let work = TempFolder::within(&cache)?;
            fs::rename(unpack(&work).context("cannot prepare GStreamer")?, &peer.0)?;
        }
        Ok(peer)
    }

    /// The kernel's `v4l2-controls.h`.
    pub fn controls_header(&self) -> Result<String> {
        Ok(fs::read_to_string(self.0.join("usr/include/linux/v4l2-controls.h"))?)
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }
}

fn unpack(work: &TempFolder) -> Result<PathBuf> {
    let root = trixie::unpack(work, PACKAGES)?;
    let plugins = work.subfolder("root/plugins")?;
    for file in PLUGINS.map(|name| format!("libgst{name}.so")) {
        fs::rename(root.join(LIBRARIES).join("gstreamer-1.0").join(&file), plugins.join(&file))?;
    }
    Ok(root)
}
