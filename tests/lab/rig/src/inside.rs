//! Runs part of a test inside a lab.
//!
//! The emulator and the binder transport are chosen when a process starts, so the test runs again as a
//! child, in the lab's environment.

use std::cell::Cell;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;
use std::{env, fs, process, thread};

use crate::{output_within, Lab, Options};

/// Tells the child which of its test's calls to [`inside`] to carry out.
const CALL: &str = "LAB_INSIDE_CALL";
/// The child's status once the body has returned. It is not 0, which a run of no test would also give.
const BODY_RETURNED: i32 = 42;
const LIMIT: Duration = Duration::from_secs(300);

thread_local! {
    static CALLS: Cell<u32> = const { Cell::new(0) };
}

/// Runs `body` in a process of a fresh lab. It panics if `body` does, or if a service ends meanwhile.
///
/// Call it on the test's own thread, as often as needed. What the test does before the call happens again
/// in the child.
#[track_caller]
pub fn inside(options: &Options, body: impl FnOnce()) {
    let call = CALLS.replace(CALLS.get() + 1).to_string();
    match env::var(CALL) {
        Ok(wanted) if wanted == call => {
            body();
            process::exit(BODY_RETURNED);
        }
        Ok(_) => {}
        Err(_) => run_child(options, &call),
    }
}

/// Tells the stateless decoders of the lab that this process is in, if any, of a stream that it has made.
#[track_caller]
pub fn add_stream(file: &Path) {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let Some(known) = env::var_os("LAB_STREAM") else { return };
    let folder = env::split_paths(&known).next().expect("the lab's own folder comes first");
    let name = format!("{}-{}", process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
    // A link appears whole, where a copy could be read half-written.
    fs::hard_link(file, folder.join(name)).expect("the stream is in a temporary folder");
}

#[track_caller]
fn run_child(options: &Options, call: &str) {
    let thread = thread::current();
    let test = thread.name().expect("the test harness names a test's thread after it");
    let lab = Lab::start(options).expect("the lab starts");
    let mut command = lab.command(env::current_exe().expect("the test program has a path"));
    command.args([test, "--exact", "--include-ignored", "--nocapture"]).env(CALL, call);
    let output = output_within(&mut command, LIMIT).expect("the test ends");
    eprint!("{}{}", String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    // The harness hides what a passing test prints, and a skip must show.
    for line in String::from_utf8_lossy(&output.stderr).lines().filter(|line| line.starts_with("skipped ")) {
        writeln!(io::stderr(), "{line}").expect("standard error is open");
    }
    lab.assert_services_running();
    assert!(output.status.code() == Some(BODY_RETURNED), "it ended with {} in {options:?}", output.status);
}
