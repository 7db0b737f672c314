//! `cargo xtask bench`: builds the programs as for a board, runs each group of benchmarks, and prints the
//! figures.

mod guest;
mod libcamera;

use std::ffi::OsString;
use std::process::Command;

use anyhow::{bail, Context, Result};
use lab_rig::figure::{Bound, Figure};
use lab_rig::paths;

use crate::tools::{self, cargo};

/// Runs the `wanted` groups, or all. A missed target is a figure like any other, and no failure.
pub fn run(wanted: &[OsString], json: bool) -> Result<()> {
    tools::run(&mut cargo("build --release --workspace --exclude xtask"))?;
    let program = paths::programs()?.with_file_name("release").join("lab-bench");
    let listing = tools::read(&mut Command::new(&program))?;
    let groups: Vec<_> = listing.lines().chain(guest::GROUPS).collect();
    if let Some(unknown) = wanted.iter().find(|name| groups.iter().all(|group| name != group)) {
        bail!("there is no benchmark {unknown:?}: give any of {}", groups.join(", "));
    }
    let mut figures: Vec<Figure> = Vec::new();
    for group in groups.into_iter().filter(|group| wanted.is_empty() || wanted.contains(&group.into())) {
        if group == "isp" {
            libcamera::build()?;
        }
        eprintln!("xtask: measuring {group}");
        if guest::GROUPS.contains(&group) {
            figures.extend(guest::measure(&program, group).with_context(|| format!("{group} failed"))?);
            continue;
        }
        let printed = tools::read(Command::new(&program).arg(group));
        figures.extend(serde_json::from_str::<Vec<_>>(&printed.with_context(|| format!("{group} failed"))?)?);
    }
    println!("{}", if json { serde_json::to_string_pretty(&figures)? } else { table(&figures) });
    Ok(())
}

fn table(figures: &[Figure]) -> String {
    let label = |figure: &Figure| format!("{}, {}", figure.name, figure.unit);
    let width = figures.iter().map(|figure| label(figure).len()).max().unwrap_or(0);
    let line = |label: &str, [ours, baseline, ratio]: [&str; 3], target: &str| {
        format!("{label:<width$} {ours:>9} {baseline:>9} {ratio:>7}  {target}")
    };
    let row = |figure: &Figure| {
        let numbers = [Some(figure.ours), figure.baseline, figure.ratio].map(|it| it.map(number));
        let bound = if matches!(figure.bound, Bound::AtLeast) { "at least" } else { "at most" };
        let target = format!("{bound} {}: {}", figure.target, if figure.met { "met" } else { "MISSED" });
        line(&label(figure), numbers.each_ref().map(|text| text.as_deref().unwrap_or("")), &target)
    };
    let heading = line("", ["ours", "baseline", "ratio"], "target");
    [heading].into_iter().chain(figures.iter().map(row)).collect::<Vec<_>>().join("\n")
}

/// With three significant digits, unless it is whole.
fn number(value: f64) -> String {
    let decimals =
        if value.fract() == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) };
    format!("{value:.*}", decimals as usize)
}
