//! Confines the service to the system calls that it needs, before it reads anything of an app's. `calls` is the
//! list, to which a vendor's file can add, and `filter` gives it to the kernel.

mod calls;
mod filter;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::{env, fs, io};

use v4l2_hal::board::decode_text;

use self::calls::{Rule, ARCHITECTURE, CALLS, NONE};

const VENDOR_FILE: &str = "/vendor/etc/seccomp_policy/v4l2-hal-codec2.policy";
const FILE_VARIABLE: &str = "V4L2_HAL_SECCOMP_POLICY";
/// Above every call's number, and few enough that a filter with all of them is not too long for the kernel.
const NUMBERS: u32 = 1024;

/// Confines every thread of this process, for good.
pub fn enter() -> io::Result<()> {
    let path = env::var_os(FILE_VARIABLE).map_or(VENDOR_FILE.into(), PathBuf::from);
    let (added, mistakes) = match fs::read(&path) {
        Ok(bytes) => read_additions(&bytes),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Default::default(),
        Err(error) => (Vec::new(), vec![(1, error.to_string())]),
    };
    for (line, cause) in mistakes {
        log::error!("{}:{line}: {cause}; it is ignored", path.display());
    }
    #[cfg(not(target_os = "android"))]
    name_trapped_calls();
    filter::install(&program(&added))
}

fn program(added: &[u32]) -> Vec<filter::Instruction> {
    let own = CALLS.iter().map(|(_, numbers, rule)| (numbers[ARCHITECTURE.0], *rule));
    let added = added.iter().map(|&number| (number, Rule::Allow));
    filter::compile(added.chain(own).filter(|&(number, _)| number != NONE))
}

/// The calls that a vendor allows, and each mistake with its line. A line is `name: 1`, as in minijail's files.
fn read_additions(bytes: &[u8]) -> (Vec<u32>, Vec<(usize, String)>) {
    let (mut numbers, mut mistakes) = (Vec::new(), Vec::new());
    let text = decode_text(bytes).map_err(|mistake| mistakes.push(mistake)).unwrap_or_default();
    for (line, text) in (1..).zip(text.lines()) {
        let rule = text.split('#').next().unwrap_or_default().trim();
        match rule.split_once(':').map(|(call, condition)| (call.trim(), condition.trim())) {
            _ if rule.is_empty() => {}
            Some((call, "1")) => match number_of(call) {
                Some(number) => numbers.push(number),
                None => mistakes
                    .push((line, format!("{call:?} is not a call that is known by name: give its number"))),
            },
            _ => mistakes.push((line, format!("{rule:?} is not of the form \"name: 1\""))),
        }
    }
    numbers.sort_unstable();
    numbers.dedup();
    (numbers, mistakes)
}

fn number_of(call: &str) -> Option<u32> {
    let row = CALLS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(call));
    row.map(|(_, numbers, _)| numbers[ARCHITECTURE.0])
        .or(call.parse().ok().filter(|&number| number < NUMBERS))
}

/// A host has no tombstone to say which call ended the process.
#[cfg(not(target_os = "android"))]
fn name_trapped_calls() {
    use std::ffi::{c_int, c_void};
    use std::io::Write;

    /// The start of `siginfo_t` for SIGSYS.
    #[repr(C)]
    struct Trap {
        _header: [c_int; 3],
        _address: *const c_void,
        call: c_int,
    }

    extern "C" fn report(signal: c_int, trap: &Trap, _: *mut c_void) {
        let mut line = io::Cursor::new([0; 128]);
        // The line fits, and nothing is allocated for it.
        let _ = writeln!(line, "v4l2-hal-codec2: seccomp does not allow system call {}", trap.call);
        // SAFETY: So many bytes of the buffer are written. The handler has been reset, so the signal is fatal.
        unsafe {
            libc::write(libc::STDERR_FILENO, line.get_ref().as_ptr().cast(), line.position() as usize);
            libc::raise(signal);
        }
    }

    // SAFETY: Zeroes are a valid `sigaction`, and the handler has the signature that SA_SIGINFO asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = report as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESETHAND;
        libc::sigaction(libc::SIGSYS, &action, std::ptr::null_mut());
    }
}
