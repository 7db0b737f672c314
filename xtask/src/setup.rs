//! Installs what the project needs on Debian, and lists it anywhere else.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{bail, Context, Result};

use crate::tools;

/// What a package is needed for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Build,
    /// Other people's programs, which the demo and the tests check ours with.
    Peers,
    Vm,
    /// The checks of the device build and of the report.
    Checks,
    Benchmarks,
}

/// For all the checks and tests.
pub const EVERYTHING: &[Purpose] = &[Build, Peers, Vm, Checks];
/// For the demo and the tests in the VM.
pub const IN_THE_VM: &[Purpose] = &[Build, Peers, Vm];

/// How to tell that a need is met where there is no dpkg to ask.
enum Sign {
    Program(&'static str),
    Header(&'static str),
    Folder(&'static str),
    PkgConfig(&'static str),
}

use Purpose::{Benchmarks, Build, Checks, Peers, Vm};
use Sign::{Folder, Header, PkgConfig, Program};

/// Each need: when it arises, its Debian package, why, and its sign elsewhere.
const NEEDS: &[(Purpose, &str, &str, Sign)] = &[
    (Build, "gcc", "the C compiler", Program("cc")),
    (Build, "libc6-dev", "the C library's and the kernel's headers", Header("linux/videodev2.h")),
    (Build, "pkg-config", "finds the C libraries", Program("pkg-config")),
    (Build, "clang", "tells bindgen where the headers are", Program("clang")),
    (Build, "libclang-dev", "bindgen's parser", Program("clang")),
    (Build, "libyuv-dev", "converts and scales pictures", Header("libyuv.h")),
    (Build, "libjpeg-dev", "libjpeg-turbo", PkgConfig("libjpeg")),
    (Build, "libavcodec-dev", "the emulated boards' codecs", PkgConfig("libavcodec")),
    (Build, "libavutil-dev", "the emulated boards' codecs", PkgConfig("libavutil")),
    (Peers, "ffmpeg", "checks photos and videos", Program("ffmpeg")),
    (Peers, "v4l-utils", "checks the emulator", Program("v4l2-compliance")),
    (Peers, "libimage-exiftool-perl", "checks the EXIF of photos", Program("exiftool")),
    (Peers, "python3", "runs the checker of aidl/", Program("python3")),
    (Vm, "qemu-system-x86", "the VM", Program("qemu-system-x86_64")),
    (Vm, "busybox-static", "boots the VM", Program("busybox")),
    (Vm, "make", "builds the drivers that Debian's kernel lacks", Program("make")),
    (Vm, "libelf-dev", "the kernel's build tools link to it", PkgConfig("libelf")),
    (Vm, "xz-utils", "unpacks the kernel's source and modules", Program("xz")),
    (Benchmarks, "libjpeg-turbo-progs", "makes a camera's frames", Program("cjpeg")),
    (Benchmarks, "mate-backgrounds", "the photograph in them", Folder("/usr/share/backgrounds/mate")),
    (Checks, "chromium", "opens the report", Program("chromium")),
    (Checks, "libc6-dev-arm64-cross", "arm64's headers", Header("/usr/aarch64-linux-gnu/include/elf.h")),
    (
        Checks,
        "libc6-dev-armhf-cross",
        "32-bit arm's headers",
        Header("/usr/arm-linux-gnueabihf/include/elf.h"),
    ),
];

/// Makes sure that all that `purposes` need is installed.
pub fn ensure(purposes: &[Purpose]) -> Result<()> {
    let installed = is_debian().then(installed_packages).transpose()?;
    let mut missing = Vec::new();
    let mut list = String::new();
    for (_, package, why, sign) in NEEDS.iter().filter(|need| purposes.contains(&need.0)) {
        if !installed.as_ref().map_or_else(|| sign.shows(), |names| names.iter().any(|name| name == package))
        {
            missing.push(package);
            list += &format!("\n    {package:<22} {why}");
        }
    }
    if missing.is_empty() {
        return Ok(());
    }
    if installed.is_none() {
        bail!("install what Debian calls these packages, and try again:{list}");
    }
    eprintln!("xtask: installing these missing packages with apt-get:{list}");
    update_package_lists()?;
    tools::run(apt_get_as_root()?.args(["install", "--yes", "--no-install-recommends"]).args(missing))
        .context("cannot install the packages")
}

/// Whether this is Debian, or made from it.
pub fn is_debian() -> bool {
    Path::new("/etc/debian_version").exists()
}

/// Runs `apt-get update`, unless this process already has.
pub fn update_package_lists() -> Result<()> {
    static UPDATED: AtomicBool = AtomicBool::new(false);
    if !UPDATED.swap(true, Ordering::Relaxed) {
        // One dead source fails the whole update, though it may not be one that we need.
        if let Err(error) = tools::run(apt_get_as_root()?.arg("update")) {
            eprintln!("xtask: going on with the package lists as they are: {error:#}");
        }
    }
    Ok(())
}

fn apt_get_as_root() -> Result<Command> {
    let is_root = Path::new("/proc/self").metadata()?.uid() == 0;
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet"]);
    Ok(command)
}

fn installed_packages() -> Result<Vec<String>> {
    let format = "--showformat=${db:Status-Status} ${Package}\n";
    let table = tools::read(Command::new("dpkg-query").args(["--show", format]))?;
    Ok(table.lines().filter_map(|line| line.strip_prefix("installed ")).map(String::from).collect())
}

impl Sign {
    fn shows(&self) -> bool {
        let test = match self {
            Program(name) => format!("command -v {name}"),
            Header(name) => format!("cc -E -include {name} -x c /dev/null"),
            Folder(name) => format!("test -d {name}"),
            PkgConfig(name) => format!("pkg-config --exists {name}"),
        };
        let status =
            Command::new("sh").args(["-c", &test]).stdout(Stdio::null()).stderr(Stdio::null()).status();
        status.is_ok_and(|status| status.success())
    }
}
