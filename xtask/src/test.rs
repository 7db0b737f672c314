//! `cargo xtask test`: every check and test, and a summary of which passed.

use std::ffi::OsString;
use std::time::{Duration, Instant};

use anyhow::{ensure, Result};

use crate::tools::{self, cargo};
use crate::{android, compare, setup, vm};

const CLIPPY: &str = "clippy --workspace --all-targets --features lab-fuzz/driver -- --deny warnings";
const VM_TESTS_LIMIT: Duration = Duration::from_secs(20 * 60);
/// Takes a filter and then test programs, runs them all, and fails if any did.
const RUN_EACH: &str = r#"filter=$1; shift; for suite; do "$suite" --ignored --test-threads=1 "$filter" || failed=1; done; exit ${failed:-0}"#;

pub fn run() -> Result<()> {
    setup::ensure(setup::EVERYTHING)?;
    let mut summary = Summary::default();
    summary.step("rustfmt", || tools::run(&mut cargo("fmt --all --check")));
    summary.step("clippy", || tools::run(&mut cargo(CLIPPY)));
    summary.step("for Android", android::check);
    if summary.step("build", || tools::run(&mut cargo("build --workspace --all-targets"))) {
        summary.step("tests", host_tests);
        summary.step("tests in the VM", || in_vm(None));
        summary.step("beside GStreamer", compare::samples);
    }
    eprintln!("\n{}", summary.table);
    ensure!(summary.failed.is_empty(), "FAILED: {}", summary.failed.join(", "));
    eprintln!("xtask: everything passed");
    Ok(())
}

fn host_tests() -> Result<()> {
    let status = cargo("test --workspace --no-fail-fast").status()?;
    ensure!(status.success(), "some tests failed");
    Ok(())
}

/// Runs the ignored tests of each suite that has any, in one boot. Each starts a lab of its own there.
pub fn in_vm(filter: Option<OsString>) -> Result<()> {
    let print_its_path = "target.'cfg(unix)'.runner='echo'";
    let programs = tools::read(
        cargo("test --workspace --test vm --test camera --test image --test robust --config")
            .arg(print_its_path),
    )?;
    let mut command = ["sh", "-c", RUN_EACH, "sh"].map(OsString::from).to_vec();
    command.push(filter.unwrap_or_default());
    command.extend(programs.lines().map(OsString::from));
    ensure!(vm::run(&command, VM_TESTS_LIMIT)? == 0, "some tests failed");
    Ok(())
}

#[derive(Default)]
struct Summary {
    table: String,
    failed: Vec<&'static str>,
}

impl Summary {
    /// Runs one step, and returns whether it passed.
    fn step(&mut self, name: &'static str, work: impl FnOnce() -> Result<()>) -> bool {
        eprintln!("xtask: {name}");
        let start = Instant::now();
        let result = work();
        if let Err(error) = &result {
            eprintln!("xtask: {name}: {error:#}");
            self.failed.push(name);
        }
        let verdict = if result.is_ok() { "ok" } else { "FAILED" };
        self.table += &format!("    {name:<16} {verdict:<6} {:>4} s\n", start.elapsed().as_secs());
        result.is_ok()
    }
}
