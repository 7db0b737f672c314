//! What the end-to-end suites share: running commands, the corpus of conformance streams, PSNR, and
//! the tests that hold for any decoder.

pub mod bench;
pub mod decoding;
pub mod encoder_vts;
pub mod faults;
pub mod service;

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Output};
use std::time::Duration;

use lab_rig::{Options, TempFolder};
use serde::Deserialize;

/// How long one command may take.
const LIMIT: Duration = Duration::from_secs(180);

/// Runs a command to its end, whatever its status. A hang fails the test.
#[track_caller]
pub fn output(command: &mut Command) -> Output {
    match lab_rig::output_within(command, LIMIT) {
        Ok(output) => output,
        Err(error) => panic!("{error:#}"),
    }
}

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
pub fn run_bytes(command: &mut Command) -> Vec<u8> {
    let words = words(command);
    let Output { status, stdout, stderr } = output(command);
    assert!(status.success(), "{words} ended with {status}\n{}", String::from_utf8_lossy(&stderr));
    stdout
}

/// [`run_bytes`] for a command that prints text.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    String::from_utf8(run_bytes(command)).expect("the output is text")
}

/// Runs a command that must fail, without a crash, and print one line that contains `cause`.
#[track_caller]
pub fn expect_error(command: &mut Command, cause: &str) {
    const PANIC_STATUS: i32 = 101;
    let words = words(command);
    let Output { status, stderr, .. } = output(command);
    let message = String::from_utf8_lossy(&stderr);
    assert!(
        !matches!(status.code(), None | Some(0 | PANIC_STATUS)),
        "{words} ended with {status}\n{message}"
    );
    assert!(message.lines().count() == 1, "{words} did not print one line:\n{message}");
    assert!(message.contains(cause), "{words} did not mention {cause:?}: {message}");
}

fn words(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    format!("`{}`", words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" "))
}

/// Says that the calling test is skipped, also while the harness captures output.
pub fn skip(reason: &str) {
    let line = format!("skipped {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    io::stderr().write_all(line.as_bytes()).expect("standard error is open");
}

/// A file or folder in `../shared`, which is not part of the project. Without it the caller is to skip, and
/// this says so.
pub fn shared(name: &str) -> Option<PathBuf> {
    let path = lab_rig::paths::workspace().join("../shared").join(name);
    if !path.exists() {
        skip(&format!("there is no ../shared/{name}"));
        return None;
    }
    Some(path)
}

/// A conformance stream, as the corpus's manifest describes it.
#[derive(Debug, Deserialize)]
pub struct Stream {
    /// Its absolute path.
    pub file: PathBuf,
    /// How many frames it displays.
    pub frames: usize,
    /// Its picture sizes, such as `352x288`.
    pub sizes: Vec<String>,
    /// Bits in a sample.
    pub bit_depth: u8,
    /// The checksum of all its frames as planar Y, U and V.
    pub md5: String,
}

/// The corpus's streams of one codec, such as `h264`, or `None` as for [`shared`].
pub fn corpus(codec: &str) -> Option<Vec<Stream>> {
    let folder = shared("corpus")?;
    let manifest = fs::read(folder.join("manifest.json")).expect("the corpus has a manifest");
    let rows: Vec<serde_json::Value> = serde_json::from_slice(&manifest).expect("the manifest is a list");
    let streams: Vec<_> = rows
        .iter()
        .filter(|row| row["codec"] == codec)
        .map(|row| Stream::deserialize(row).expect("the manifest describes a stream"))
        .map(|stream| Stream { file: folder.join(&stream.file), ..stream })
        .collect();
    assert!(!streams.is_empty(), "the corpus has no {codec} stream");
    Some(streams)
}

/// The `reference` board with another `"lab"` key for its decoder. The Board file goes into `folder`.
pub fn board_with_decoder(folder: &TempFolder, lab: &str) -> Options {
    let reference = lab_rig::paths::workspace().join("tests/boards/reference.json");
    let mut board: serde_json::Value =
        serde_json::from_slice(&fs::read(reference).expect("the board is there")).expect("a board is JSON");
    let mut devices = board["devices"].as_array_mut().into_iter().flatten();
    let decoder = devices.find(|device| device["driver"] == "lab-decoder").expect("the board has a decoder");
    decoder["lab"] = serde_json::from_str(lab).expect("the key is JSON");
    let path = folder.join("board.json");
    fs::write(&path, board.to_string()).expect("the folder takes files");
    Options::board(path)
}

/// The peak signal-to-noise ratio of two runs of 8-bit samples, in decibels.
#[track_caller]
pub fn psnr(original: &[u8], copy: &[u8]) -> f64 {
    assert_eq!(original.len(), copy.len(), "the pictures differ in size");
    let squares: u64 = original.iter().zip(copy).map(|(&a, &b)| u64::from(a.abs_diff(b)).pow(2)).sum();
    let mean = squares as f64 / original.len() as f64;
    10.0 * (f64::from(u8::MAX).powi(2) / mean).log10()
}
