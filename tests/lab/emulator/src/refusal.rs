//! Why a call fails: an errno for the program, and a reason for whoever reads the trace.

use std::ffi::c_int;
use std::fmt;
use std::io::{self, Write};
use std::sync::LazyLock;

pub type Result<T> = std::result::Result<T, Refusal>;

#[derive(Clone, Copy, Debug)]
pub struct Refusal {
    pub errno: c_int,
    pub reason: &'static str,
}

pub const NO_SUCH_IOCTL: Refusal = Refusal { errno: libc::ENOTTY, reason: "the driver has no such ioctl" };

pub fn refuse<T>(errno: c_int, reason: &'static str) -> Result<T> {
    Err(Refusal { errno, reason })
}

/// Refuses unless `condition` holds.
pub fn require(condition: bool, errno: c_int, reason: &'static str) -> Result<()> {
    if condition {
        Ok(())
    } else {
        refuse(errno, reason)
    }
}

/// The most common refusal, `EINVAL`.
pub fn invalid(reason: &'static str) -> Refusal {
    Refusal { errno: libc::EINVAL, reason }
}

/// The result of a call to the real kernel, which is negative on failure.
pub fn host_call(result: c_int) -> Result<c_int> {
    if result < 0 {
        return Err(io::Error::last_os_error().into());
    }
    Ok(result)
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self { errno: error.raw_os_error().unwrap_or(libc::EIO), reason: "the host refused" }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", io::Error::from_raw_os_error(self.errno), self.reason)
    }
}

/// Writes a line to standard error, where a driver would write to the kernel's log.
pub fn report(message: fmt::Arguments<'_>) {
    // In one write, so that the lines of several processes do not mix. A closed stream is no error.
    let _ = io::stderr().write_all(format!("emulator: {message}\n").as_bytes());
}

/// Reports only if `LAB_TRACE` is set.
pub fn trace(message: fmt::Arguments<'_>) {
    static ENABLED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("LAB_TRACE").is_some());
    if *ENABLED {
        report(message);
    }
}
