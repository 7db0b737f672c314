//! `cargo xtask fuzz`: builds the targets of `tests/fuzz` with coverage, and runs them under libFuzzer.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{ensure, Result};
use lab_rig::paths;

use crate::tools::{self, cargo};

/// What cargo-fuzz would pass, less the sanitizers, which need a nightly compiler. The profile checks overflow.
const COVERAGE: &str = "--cfg fuzzing -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares";

/// An input that takes five seconds, or asks for half a gigabyte, is a finding too.
const LIMITS: &str =
    "-timeout=5 -rss_limit_mb=512 -max_len=32768 -print_final_stats=1 -verbosity=0 -print_funcs=0";

pub fn run(wanted: &[OsString], seconds: u32) -> Result<()> {
    let folder = paths::programs()?.with_file_name("fuzz");
    let program = build(&folder)?;
    // With no target it lists them.
    let listing = tools::read(&mut Command::new(&program))?;
    let all: Vec<_> = listing.split_whitespace().map(OsString::from).collect();
    let mut failed = Vec::new();
    for name in if wanted.is_empty() { &all } else { wanted } {
        ensure!(all.contains(name), "there is no target {name:?}: give some of {}", listing.trim());
        eprintln!("xtask: fuzzing {} for {seconds} s", name.to_string_lossy());
        let (corpus, findings) = (folder.join("corpus").join(name), folder.join("findings").join(name));
        [&corpus, &findings].into_iter().try_for_each(fs::create_dir_all)?;
        let mut fuzzer = Command::new(&program);
        fuzzer.env("LAB_FUZZ_TARGET", name).env("LAB_FUZZ_CORPUS", &corpus).current_dir(&findings);
        fuzzer.args(LIMITS.split(' ')).arg(format!("-max_total_time={seconds}")).arg(&corpus);
        if !fuzzer.status()?.success() {
            failed.push(findings);
        }
    }
    ensure!(failed.is_empty(), "the inputs that failed are in {failed:?}");
    Ok(())
}

fn build(folder: &Path) -> Result<PathBuf> {
    // Naming the target keeps the flags away from build scripts.
    let host = tools::read(Command::new("rustc").args(["--print", "host-tuple"]))?;
    let mut cargo = cargo("build --package lab-fuzz --features driver,libfuzzer-sys/link_libfuzzer --target");
    tools::run(cargo.arg(host.trim()).arg("--target-dir").arg(folder).env("RUSTFLAGS", COVERAGE))?;
    Ok(folder.join(host.trim()).join("debug/lab-fuzz"))
}
