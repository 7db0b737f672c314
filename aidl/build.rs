//! Generates the host's bindings from the declarations beside this file.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rsbinder_aidl::Builder;

const FROZEN: &str = include_str!("frozen.txt");

fn main() -> Result<(), Box<dyn Error>> {
    let mut builder = Builder::new().set_async_support(false).output("bindings.rs");
    for file in declarations(Path::new("nativewindow"))? {
        builder = builder.source(file);
    }
    for row in FROZEN.lines().filter(|line| !line.starts_with('#')) {
        let [package, version, hash] = row.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(format!("frozen.txt: expected a package, a version and a hash: {row}").into());
        };
        // The generator stamps files, not folders.
        for file in declarations(Path::new(package))? {
            builder = builder.source(file).version(version.parse()?).hash(hash);
        }
    }
    Ok(builder.generate()?)
}

/// Every file under `folder`, in a fixed order.
fn declarations(folder: &Path) -> io::Result<Vec<PathBuf>> {
    println!("cargo::rerun-if-changed={}", folder.display());
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(declarations(&path)?);
        } else {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}
