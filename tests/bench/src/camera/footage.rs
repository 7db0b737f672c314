//! Frames as a webcam sends them, from a pan across a photograph.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use lab_e2e::run_bytes;

/// From Debian's `mate-backgrounds`.
const PHOTOGRAPH: &str = "/usr/share/backgrounds/mate/nature/TwoWings.jpg";
const FRAMES: usize = 8;
/// That of a 1080p frame of a usual webcam.
const WEIGHT: usize = 290_000;

pub fn paths(folder: &Path) -> Vec<PathBuf> {
    (0..FRAMES).map(|number| folder.join(format!("{number}.jpg"))).collect()
}

/// Writes 1080p frames in 4:2:2, each at the quality that comes nearest to the weight.
pub fn make(folder: &Path) -> Result<()> {
    let pixels = folder.join("pixels.ppm");
    for (number, path) in paths(folder).into_iter().enumerate() {
        // Off the blocks in which the photograph was compressed.
        let crop = format!("1920x1080+{}+{}", 16 * (10 + number), 203 + 8 * number);
        fs::write(&pixels, run_bytes(Command::new("djpeg").args(["-crop", &crop, PHOTOGRAPH])))?;
        let compress = |quality: u8| {
            run_bytes(
                Command::new("cjpeg").args(["-sample", "2x1", "-quality", &quality.to_string()]).arg(&pixels),
            )
        };
        let nearest = (75..=95).map(compress).min_by_key(|frame| frame.len().abs_diff(WEIGHT));
        fs::write(path, nearest.context("there is no quality to try")?)?;
    }
    Ok(())
}
