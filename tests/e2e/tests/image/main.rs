//! From a board to a vendor image: `generate`, `check`, `probe --measure`, and the files of the device build.

mod agreement;
mod commands;
mod measuring;
mod page;
mod sandbox;
mod soong;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use lab_rig::paths;
use serde_json::Value;

/// The command, outside any lab.
fn cli(arguments: &[&str]) -> Command {
    let mut command = Command::new(paths::built("v4l2-hal").unwrap());
    command.args(arguments);
    command
}

fn board_file(name: &str) -> PathBuf {
    paths::workspace().join(format!("tests/boards/{name}.json"))
}

fn board(name: &str) -> Value {
    serde_json::from_str(&read(board_file(name))).unwrap()
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.as_ref().display()))
}

/// What a `check` reports as JSON, whether or not the board passes.
fn report(check: &mut Command) -> Value {
    let output = lab_e2e::output(check.arg("--json"));
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

fn rows<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().unwrap()
}
