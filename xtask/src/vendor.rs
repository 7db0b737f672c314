//! `cargo xtask vendor`: lays out `v4l2r` for Soong. AOSP has that crate, but each release at another version,
//! and its API changes with each. So the locked one goes into `vendor/`, under a module name of our own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use lab_rig::paths;

use crate::tools;

/// What the crate's build script does is done by `rust_bindgen`, on the kernel headers of the tree.
const BLUEPRINT: &str = r#"// Written by `cargo xtask vendor`.

package {
    default_applicable_licenses: ["v4l2r_v4l2_hal_license"],
}

license {
    name: "v4l2r_v4l2_hal_license",
    license_kinds: ["SPDX-license-identifier-MIT"],
    license_text: ["NOTICE"],
}

rust_bindgen {
    name: "libv4l2r_v4l2_hal_bindings",
    crate_name: "v4l2r_bindings",
    vendor: true,
    wrapper_src: "wrapper.h",
    source_stem: "bindings",
    bindgen_flags: [
        "--with-derive-default",
        "--with-derive-eq",
        "--with-derive-partialeq",
    ],
}

rust_library_rlib {
    name: "libv4l2r_v4l2_hal",
    crate_name: "v4l2r",
    defaults: ["v4l2_hal_defaults"],
    crate_root: "src/lib.rs",
    srcs: [":libv4l2r_v4l2_hal_bindings"],
    rustlibs: [
        "libanyhow",
        "libbitflags",
        "liblog_rust",
        "libnix",
        "libthiserror",
    ],
    proc_macros: ["libenumn"],
}
"#;

pub fn run() -> Result<()> {
    let source = locked_source()?;
    let folder = paths::workspace().join("vendor/v4l2r");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    tools::run(Command::new("cp").arg("-R").arg(source.join("src")).arg(&folder))?;
    fs::write(folder.join("Android.bp"), BLUEPRINT)?;
    fs::write(folder.join("wrapper.h"), wrapper(&fs::read_to_string(source.join("fix753.h"))?))?;
    fs::write(folder.join("NOTICE"), notice(&fs::read_to_string(source.join("Cargo.toml.orig"))?))?;
    eprintln!(
        "xtask: {} is in {}",
        source.file_name().unwrap_or_default().to_string_lossy(),
        folder.display()
    );
    Ok(())
}

/// The folder of the version in `Cargo.lock`, which Cargo downloads if it must.
fn locked_source() -> Result<PathBuf> {
    let metadata = tools::read(&mut tools::cargo(
        "metadata --locked --format-version 1 --filter-platform x86_64-unknown-linux-gnu",
    ))?;
    let manifests = metadata.split("\"manifest_path\":\"").skip(1).filter_map(|rest| rest.split('"').next());
    let is_it =
        |folder: &&Path| folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with("v4l2r-"));
    let folder = manifests.filter_map(|manifest| Path::new(manifest).parent()).find(is_it);
    folder.map(Path::to_owned).context("Cargo does not say where v4l2r is")
}

/// bindgen cannot work out a macro that calls another. The crate lists those that it needs, and renames them from
/// its build script. Soong runs none, so here each becomes a constant of its own name.
fn wrapper(list: &str) -> String {
    let line = |line: &str| {
        match line.strip_prefix("MARK_FIX_753(").and_then(|rest| rest.strip_suffix(");")) {
        Some(name) => format!(
            "enum {{ VALUE_OF_{name} = {name} }};\n#undef {name}\nconst unsigned long {name} = VALUE_OF_{name};\n"
        ),
        None => format!("{line}\n"),
    }
    };
    format!("#include <linux/videodev2.h>\n\n{}", list.lines().map(line).collect::<String>())
}

/// The published crate has no licence file, so its manifest speaks for it.
fn notice(manifest: &str) -> String {
    let is_wanted = |line: &&str| {
        ["name ", "version ", "authors ", "license ", "repository "].iter().any(|key| line.starts_with(key))
    };
    manifest.lines().filter(is_wanted).map(|line| format!("{line}\n")).collect()
}
