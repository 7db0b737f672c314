//! Generates the host's bindings from the declarations beside this file.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rsbinder_aidl::Builder;

/// Each package under `android.hardware`, with the frozen version that we declare and that version's hash.
///
/// A hash covers the text of AOSP's files, so it cannot be computed from ours.
const PACKAGES: [(&str, i32, &str); 10] = [
    ("camera.common", 1, "d1a423213d80e15de2b10e54d908ac5c29644fef"),
    ("camera.device", 3, "ac7c7f74993871015f73daff1ea0c7f4d4f85ca7"),
    ("camera.metadata", 3, "c0c7370cf1dd22d0e7416ddb1cb942dd0035e59a"),
    ("camera.provider", 3, "261437c3d7d6ad09d5560eee5196a28c0b27106e"),
    ("common", 2, "c32ddfdeb69c6e4a8a45519e6f9a39c4b66fd99f"),
    ("common.fmq", 1, "6a780550f6e6965d6969fd7964c3ca81b6b0ccdf"),
    ("graphics.allocator", 2, "9499fec09c544e9de5be3c87125721600f8ade66"),
    ("graphics.common", 5, "2ffe8da1136972e9b6bed7903f0d5aca289005a9"),
    ("media.bufferpool2", 2, "c12818c51418fbfc76f1b81eba6678d75cf526c1"),
    ("media.c2", 1, "d4c3897135ef9475dee2021ac39a41ae79c7690e"),
];

fn main() -> Result<(), Box<dyn Error>> {
    let mut builder = Builder::new().set_async_support(false).output("bindings.rs");
    for file in declarations(Path::new("nativewindow"))? {
        builder = builder.source(file);
    }
    for (package, version, hash) in PACKAGES {
        // The generator stamps files, not folders.
        for file in declarations(Path::new(package))? {
            builder = builder.source(file).version(version).hash(hash);
        }
    }
    Ok(builder.generate()?)
}

/// Every file under `folder`, in a fixed order.
fn declarations(folder: &Path) -> io::Result<Vec<PathBuf>> {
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
