//! Gathers the VM's modules: Debian's own, and the drivers that Debian does not build.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use anyhow::{Context, Result};
use lab_rig::{kernel, paths};

use super::debian::Packages;
use crate::tools;

/// What every boot needs, besides the modules that the labs' drivers depend on.
pub const AT_BOOT: [&str; 3] = ["9pnet_virtio", "9p", "binder_linux"];

/// Each module that is built here: its name, its place in the kernel's source, and its line for Kbuild.
pub const FROM_SOURCE: [(&str, &str, &str); 4] = [
    ("v4l2-mem2mem", "drivers/media/v4l2-core/v4l2-mem2mem.c", ""),
    (
        "vicodec",
        "drivers/media/test-drivers/vicodec",
        "vicodec-y := vicodec-core.o codec-fwht.o codec-v4l2-fwht.o",
    ),
    (
        "visl",
        "drivers/media/test-drivers/visl",
        "visl-y := visl-core.o visl-video.o visl-dec.o visl-trace-points.o\nccflags-y := -I$(src)",
    ),
    (
        "vimc",
        "drivers/media/test-drivers/vimc",
        "vimc-y := vimc-core.o vimc-common.o vimc-streamer.o vimc-capture.o vimc-debayer.o vimc-scaler.o \
         vimc-sensor.o vimc-lens.o",
    ),
];

/// Builds [`FROM_SOURCE`] in the empty `folder`.
pub fn build(packages: &Packages, folder: &Path) -> Result<()> {
    let mut tar = Command::new("tar");
    tar.args(["--extract", "--wildcards", "--transform=s|.*/||", "--file"]).arg(packages.source_archive());
    let mut kbuild = String::new();
    for (name, source, objects) in FROM_SOURCE {
        tar.arg(format!("*/{source}{}", if source.ends_with(".c") { "" } else { "/*.[ch]" }));
        kbuild += &format!("obj-m += {name}.o\n{objects}\n");
    }
    tools::run(tar.current_dir(folder))?;
    fs::write(folder.join("Kbuild"), kbuild)?;
    // Headers of tracepoints name their own place in the kernel's tree.
    for header in
        paths::names_in(folder)?.iter().filter(|name| name.ends_with(".h")).map(|name| folder.join(name))
    {
        fs::write(
            &header,
            fs::read_to_string(&header)?.replace("../../drivers/media/test-drivers/visl", "."),
        )?;
    }

    let mut make = Command::new("make");
    make.arg("--silent").arg(format!("--jobs={}", thread::available_parallelism()?));
    make.arg("--directory").arg(packages.headers()).arg(format!("M={}", folder.display()));
    // Type information would need pahole, and nothing reads it.
    tools::run(make.args(["CONFIG_DEBUG_INFO_BTF_MODULES=", "modules"]))
}

/// Puts every module that the VM needs in `out`, uncompressed, with the list `at-boot` in loading order.
pub fn gather(trees: &[&Path], out: &Path) -> Result<()> {
    let mut gatherer = Gatherer { files: HashMap::new(), order: Vec::new(), out };
    for tree in trees {
        gatherer.index(tree)?;
    }
    for name in AT_BOOT.into_iter().chain(kernel::modules()) {
        gatherer.add(name)?;
    }
    let at_boot = gatherer.order.iter().filter(|name| kernel::modules().all(|driver| driver != *name));
    Ok(fs::write(out.join("at-boot"), at_boot.map(|name| format!("{name}\n")).collect::<String>())?)
}

struct Gatherer<'a> {
    /// Every module that there is, by name.
    files: HashMap<String, PathBuf>,
    /// Those gathered so far, each after all that it depends on.
    order: Vec<String>,
    out: &'a Path,
}

impl Gatherer<'_> {
    fn index(&mut self, folder: &Path) -> Result<()> {
        for name in paths::names_in(folder)? {
            let path = folder.join(&name);
            if let Some(module) = name.trim_end_matches(".xz").strip_suffix(".ko") {
                self.files.insert(module.into(), path);
            } else if path.is_dir() {
                self.index(&path)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, name: &str) -> Result<()> {
        if self.order.iter().any(|added| added == name) {
            return Ok(());
        }
        let file = self.files.get(name).with_context(|| format!("the kernel has no module {name}"))?;
        let copy = self.out.join(format!("{name}.ko"));
        // With --force, xz passes a file that is not compressed through.
        let mut xz = Command::new("xz");
        tools::read(xz.args(["--decompress", "--stdout", "--force"]).arg(file).stdout(File::create(&copy)?))?;
        for dependency in dependencies(&fs::read(copy)?).split_terminator(',') {
            self.add(dependency)?;
        }
        self.order.push(name.into());
        Ok(())
    }
}

/// The comma-separated `depends` entry among the strings of a module's `.modinfo`.
fn dependencies(module: &[u8]) -> String {
    let entry = module.split(|&byte| byte == 0).find_map(|text| text.strip_prefix(b"depends="));
    String::from_utf8_lossy(entry.unwrap_or_default()).into_owned()
}
