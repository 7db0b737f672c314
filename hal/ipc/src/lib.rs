//! Binder for the services and their clients: the only code that knows which stack is in use.
//!
//! Under Soong, which sets `cfg(soong)`, that is AOSP's `binder` crate. Under Cargo it is `rsbinder`. This
//! crate offers what both have. The re-exported types have more methods on the host than on a device, so
//! keep to these:
//!
//! | Type | Portable use |
//! |---|---|
//! | [`Status`] | `Display`, `Error`, and this crate's functions. It is not `Clone`. |
//! | [`ParcelFileDescriptor`] | `new`, `as_ref` to an `OwnedFd`, `as_raw_fd`, `into` an `OwnedFd` |
//! | An AIDL enum | Its constants and `.0` |
//! | `MQDescriptor` | `default()`, then assign its fields |

#[cfg_attr(soong, path = "device.rs")]
#[cfg_attr(not(soong), path = "host/mod.rs")]
mod backend;
pub mod fmq;
mod handle;
pub mod hardware_buffer;

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::FromRawFd;
use std::sync::Once;
use std::thread;

pub use backend::{
    aidl, declared_instances, describe, on_death, open_passthrough_hal, serve, service_error, AnyBinder,
    DeathWatch,
};
pub use handle::Handle;
pub use nativewindow::HardwareBuffer;
pub use stack::{FromIBinder, Interface, ParcelFileDescriptor, Status, Strong};

/// For this crate's macros.
#[doc(hidden)]
pub use backend::stack;

/// How many calls a process answers at once. Many calls wait for a codec's or a camera's thread.
const THREADS: u32 = 16;

/// The result of a binder call.
pub type Result<T> = std::result::Result<T, Status>;

/// A service that describes its state to `dumpsys`. See [`dumpable!`].
pub trait Dump {
    /// Writes the state as text.
    fn dump(&self, out: &mut dyn Write) -> io::Result<()>;
}

/// Sets up logging and the binder threads. Call it at the top of `main`; later calls do nothing.
pub fn start(log_tag: &str) {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| backend::start(log_tag));
}

/// Finds a running service by its full name, such as `android.hardware.media.c2.IComponentStore/default`.
pub fn connect<I: FromIBinder + ?Sized>(name: &str) -> Result<Strong<I>> {
    FromIBinder::try_from(backend::find(name)?)
        .map_err(|code| backend::failure(format!("{name} has another interface than expected ({code:?})")))
}

/// What `dumpsys` shows for a running service.
pub fn dump(name: &str) -> Result<String> {
    let broken = |error| backend::failure(format!("cannot read the dump of {name}: {error}"));
    let [mut reader, writer] = pipe().map_err(broken)?;
    let mut text = Vec::new();
    // The call returns only when all is written, which may be more than a pipe holds.
    thread::scope(|scope| {
        let call = scope.spawn(|| backend::dump(name, writer));
        reader.read_to_end(&mut text).map_err(broken)?;
        call.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    Ok(String::from_utf8_lossy(&text).into_owned())
}

fn pipe() -> io::Result<[File; 2]> {
    let mut ends = [0; 2];
    // SAFETY: `ends` has room for the two descriptors.
    if unsafe { libc::pipe2(ends.as_mut_ptr(), libc::O_CLOEXEC) } != 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: both are open, and nothing else owns them.
    Ok(ends.map(|end| unsafe { File::from_raw_fd(end) }))
}

/// The code of a service-specific error, or `None` for any other failure.
pub fn service_error_code(status: &Status) -> Option<i32> {
    (status.exception_code() == backend::SERVICE_SPECIFIC).then(|| status.service_specific_error())
}
