//! Where the workspace and what Cargo built from it are.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{ensure, Context, Result};

/// The root of the workspace.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(3).expect("this crate is tests/lab/rig")
}

/// The folder of built programs: the running one's, which for a test is the one above `deps`.
pub fn programs() -> Result<PathBuf> {
    let mut folder = env::current_exe()?;
    folder.pop();
    if folder.ends_with("deps") {
        folder.pop();
    }
    Ok(folder)
}

/// A program or a library of the workspace.
pub fn built(name: &str) -> Result<PathBuf> {
    let path = programs()?.join(name);
    ensure!(path.is_file(), "{} is missing: run cargo build --workspace", path.display());
    Ok(path)
}

/// The names of a folder's entries.
pub fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?;
    entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}
