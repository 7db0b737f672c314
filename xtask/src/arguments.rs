//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure, Context, Result};
use lab_rig::kernel::Device;
use lab_rig::Options;

use crate::demo::Place;
use crate::vm;

pub const USAGE: &str = "\
cargo xtask demo [--board B] [--vm]
    Takes a photo, records a video and plays it back. Leaves both in out/, with a report.
cargo xtask test
    Runs every check and test, the VM's too.
cargo xtask test --vm [FILTER]
    Runs only the VM's tests, or those of them that have FILTER in their name.
cargo xtask lab [--board B] [--layout L] [--stream FILE]... -- CMD...
    Runs CMD with both services up on an emulated board.
cargo xtask vm [--devices D,...] [--timeout SECONDS] -- CMD...
    The same on the kernel's own drivers and binder, in a VM.
cargo xtask compare FILE...
    Compares our stateless controls for each stream with GStreamer's, in the VM.
cargo xtask bench [--json] [GROUP...]
    Runs the benchmarks, or these groups of them, each beside its baseline.
cargo xtask android
    Type-checks the core for arm64 and 32-bit arm Android.
cargo xtask vendor
    Lays out the crates that Soong needs and AOSP may lack, in vendor/.
cargo xtask fuzz [--seconds N] [TARGET...]
    Runs each fuzz target, or these, under libFuzzer: for ten minutes, or N seconds.

B is a name in tests/boards/, a Board file, or host for this machine's devices. The default is reference.
L is gralloc's layout: nv12, nv21 or yv12, optionally followed by +padded.
--stream names a file that CMD will decode: an emulated stateless decoder takes its pictures from there.
D is uvc, vivid, vivid-mplane, vicodec, vicodec-mplane, vimc or visl. The default is uvc,vivid,vicodec.";

/// What to do.
pub enum Task {
    Help,
    Demo(Place),
    Test,
    Android,
    Vendor,
    Bench { groups: Vec<OsString>, json: bool },
    Compare { files: Vec<PathBuf> },
    Fuzz { targets: Vec<OsString>, seconds: u32 },
    VmTests { filter: Option<OsString> },
    Lab { options: Options, command: Vec<OsString> },
    Vm { devices: String, limit: Duration, command: Vec<OsString> },
}

pub fn parse(mut words: impl Iterator<Item = OsString>) -> Result<Task> {
    let name = words.next().unwrap_or_default().to_string_lossy().into_owned();
    let mut rest = Words(words.collect());
    let task = match name.as_str() {
        "" | "help" | "--help" | "-h" => Task::Help,
        "demo" => demo(&mut rest)?,
        "test" if rest.flag("--vm") => Task::VmTests { filter: rest.0.pop() },
        "test" => Task::Test,
        "android" => Task::Android,
        "vendor" => Task::Vendor,
        "bench" => Task::Bench { json: rest.flag("--json"), groups: rest.0.split_off(0) },
        "compare" if rest.0.is_empty() => bail!("give compare one or more streams"),
        "compare" => Task::Compare { files: rest.0.drain(..).map(PathBuf::from).collect() },
        "fuzz" => {
            Task::Fuzz { seconds: rest.seconds("--seconds")?.unwrap_or(600), targets: rest.0.split_off(0) }
        }
        "lab" => lab(&mut rest)?,
        "vm" => vm(&mut rest)?,
        _ => bail!("there is no task {name}\n\n{USAGE}"),
    };
    match rest.0.first() {
        Some(word) => bail!("{name} does not take {word:?}\n\n{USAGE}"),
        None => Ok(task),
    }
}

fn demo(words: &mut Words) -> Result<Task> {
    Ok(Task::Demo(match (words.value("--board")?, words.flag("--vm")) {
        (Some(_), true) => bail!("the VM has its own devices: give --board or --vm, not both"),
        (None, true) => Place::Vm,
        (board, false) => Place::Lab(board.map(Options::board).unwrap_or_default()),
    }))
}

fn lab(words: &mut Words) -> Result<Task> {
    let command = words.command()?;
    let mut options = words.value("--board")?.map(Options::board).unwrap_or_default();
    if let Some(layout) = words.value("--layout")? {
        options = options.layout(&layout);
    }
    while let Some(stream) = words.value("--stream")? {
        options = options.stream(stream);
    }
    Ok(Task::Lab { options, command })
}

fn vm(words: &mut Words) -> Result<Task> {
    let command = words.command()?;
    let devices = words.value("--devices")?.unwrap_or_else(|| "uvc,vivid,vicodec".into());
    // Say so now, not after a boot.
    Device::parse_list(&devices)?;
    let limit =
        words.seconds("--timeout")?.map_or(vm::DEFAULT_LIMIT, |limit| Duration::from_secs(limit.into()));
    Ok(Task::Vm { devices, limit, command })
}

/// The words that nothing has taken yet.
struct Words(Vec<OsString>);

impl Words {
    /// Takes `--` and all that follows it.
    fn command(&mut self) -> Result<Vec<OsString>> {
        let command: Vec<_> =
            self.find("--").map(|at| self.0.drain(at..).skip(1).collect()).unwrap_or_default();
        ensure!(!command.is_empty(), "give a command after --, such as -- v4l2-hal list");
        Ok(command)
    }

    fn flag(&mut self, name: &str) -> bool {
        self.find(name).map(|at| self.0.remove(at)).is_some()
    }

    fn value(&mut self, name: &str) -> Result<Option<String>> {
        let Some(at) = self.find(name) else { return Ok(None) };
        let value = self.0.get(at + 1).with_context(|| format!("{name} needs a value"))?;
        let value = value.to_string_lossy().into_owned();
        self.0.drain(at..=at + 1);
        Ok(Some(value))
    }

    fn seconds(&mut self, name: &str) -> Result<Option<u32>> {
        let parse = |text: String| text.parse().with_context(|| format!("{name} takes a number of seconds"));
        self.value(name)?.map(parse).transpose()
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|word| word == name)
    }
}
