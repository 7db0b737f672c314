//! The back end on a Linux host: `rsbinder`, over Unix sockets or the kernel's driver.
//!
//! If the variable `V4L2_HAL_SOCKETS` names a folder, services are sockets in it. Otherwise they are
//! registered with the service manager on `/dev/binder`.

mod kernel;
mod logger;
mod sockets;

use std::ffi::{c_void, CStr, CString};
use std::fs::File;
use std::os::fd::{FromRawFd, OwnedFd};
use std::path::PathBuf;
use std::ptr::NonNull;
use std::sync::Arc;
use std::{env, io, panic, process};

pub use rsbinder as stack;
use rsbinder::{DeathRecipient, ExceptionCode, Status, StatusCode, WIBinder};

use crate::Result;

/// The bindings of the HAL interfaces.
pub mod aidl {
    pub use v4l2_hal_aidl::android::hardware::{camera, common, graphics, media};
}

/// A binder of any interface. Two are equal when they are the same object.
pub type AnyBinder = rsbinder::SIBinder;

pub(crate) const SERVICE_SPECIFIC: ExceptionCode = ExceptionCode::ServiceSpecific;

/// Makes a binder of a service: `new_binder!(BnFoo, service)`.
#[macro_export]
macro_rules! new_binder {
    ($native:ty, $service:expr $(,)?) => {
        <$native>::new_binder($service)
    };
}

/// Implements [`Interface`](crate::Interface) for a type that implements [`Dump`](crate::Dump).
#[macro_export]
macro_rules! dumpable {
    ($service:ty) => {
        impl $crate::Interface for $service {
            fn dump(
                &self,
                out: &mut dyn ::std::io::Write,
                _arguments: &[::std::string::String],
            ) -> ::std::result::Result<(), $crate::stack::StatusCode> {
                $crate::Dump::dump(self, out).map_err($crate::stack::StatusCode::from)
            }
        }
    };
}

fn socket_folder() -> Option<PathBuf> {
    env::var_os("V4L2_HAL_SOCKETS").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

/// Binder itself starts on first use, so that a command that needs none runs where there is none.
pub(crate) fn start(log_tag: &str) {
    logger::install(log_tag);
}

/// Registers each service under its name, and answers calls. It returns only on failure.
pub fn serve(services: Vec<(String, AnyBinder)>) -> Result<()> {
    abort_on_panic();
    // Once glibc has freed one picture, it keeps all later ones for itself, unless it has been given a limit.
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes only numbers.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10)
    };
    match socket_folder() {
        Some(folder) => sockets::serve(&folder, services),
        None => kernel::serve(services),
    }
}

/// A device's build aborts on a panic, so a service must not outlive one here either.
fn abort_on_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::abort();
    }));
}

pub(crate) fn find(name: &str) -> Result<AnyBinder> {
    match socket_folder() {
        Some(folder) => sockets::find(&folder, name),
        None => kernel::find(name),
    }
}

pub(crate) fn dump(name: &str, out: File) -> Result<()> {
    match socket_folder() {
        Some(folder) => sockets::dump(&folder, name, out),
        None => kernel::dump(name, out),
    }
}

/// The instances of an interface that the device declares, such as `default`.
pub fn declared_instances(interface: &str) -> Result<Vec<String>> {
    match socket_folder() {
        Some(folder) => sockets::instances(&folder, interface),
        None => kernel::instances(interface),
    }
}

/// An error with one of the interface's own codes.
pub fn service_error(code: i32, message: impl AsRef<str>) -> Status {
    Status::new_service_specific_error(code, Some(message.as_ref().to_owned()))
}

pub(crate) fn failure(message: String) -> Status {
    Status::from((ExceptionCode::IllegalState, message.as_str()))
}

/// A failed call in one line, with the service's message.
pub fn describe(status: &Status) -> String {
    match (crate::service_error_code(status), status.message().filter(|message| !message.is_empty())) {
        (Some(code), Some(message)) => format!("{message} (error {code})"),
        (Some(code), None) => format!("error {code}"),
        (None, Some(message)) => message.to_owned(),
        (None, None) if status.transaction_error() == StatusCode::DeadObject => {
            "the other process has ended".to_owned()
        }
        (None, None) => status.to_string(),
    }
}

/// Watches a binder's process until it is dropped.
#[must_use = "dropping it ends the watch"]
pub struct DeathWatch {
    binder: AnyBinder,
    recipient: Arc<Recipient>,
}

struct Recipient(Arc<dyn Fn() + Send + Sync>);

impl DeathRecipient for Recipient {
    fn binder_died(&self, _: &WIBinder) {
        // Over sockets this runs on whichever thread's call found the peer dead, which may be the very one
        // that the closure waits for.
        let on_death = self.0.clone();
        if let Err(error) = std::thread::Builder::new().spawn(move || on_death()) {
            log::error!("cannot act on a client's death: {error}");
        }
    }
}

impl Drop for DeathWatch {
    fn drop(&mut self) {
        if self.binder.is_remote() {
            // This fails only if the process has died, which undoes the link too.
            let _ = self.binder.unlink_to_death_arc(&self.recipient);
        }
    }
}

/// Calls `died` on a binder thread when the binder's process ends. A local binder never dies.
pub fn on_death(binder: &AnyBinder, died: impl Fn() + Send + Sync + 'static) -> Result<DeathWatch> {
    let recipient = Arc::new(Recipient(Arc::new(died)));
    if binder.is_remote() {
        binder.link_to_death_arc(&recipient)?;
    }
    Ok(DeathWatch { binder: binder.clone(), recipient })
}

/// Zeroed memory that another process can map, and cannot cut short under us.
pub(crate) fn shared_memory(name: &CStr, length: usize) -> io::Result<OwnedFd> {
    let checked = |answer: i32| if answer < 0 { Err(io::Error::last_os_error()) } else { Ok(answer) };
    // SAFETY: The name ends in a zero byte.
    let fd =
        checked(unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING) })?;
    // SAFETY: The descriptor is new, and nobody else's.
    let file = unsafe { File::from_raw_fd(fd) };
    file.set_len(length as u64)?;
    // SAFETY: This command takes an integer.
    checked(unsafe { libc::fcntl(fd, libc::F_ADD_SEALS, libc::F_SEAL_SHRINK) })?;
    Ok(file.into())
}

/// Loads a HAL that is a library, such as gralloc's mapper, and returns its `dlopen` handle.
pub fn open_passthrough_hal(interface: &str, instance: &str) -> io::Result<NonNull<c_void>> {
    let file = CString::new(format!("{interface}.{instance}.so"))?;
    // SAFETY: The name ends in a zero byte. The library is the platform's, which this process trusts.
    let library = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_LOCAL | libc::RTLD_NOW) };
    NonNull::new(library).ok_or_else(|| {
        // SAFETY: After a failed `dlopen`, `dlerror` returns a string that lasts until this thread's next call.
        io::Error::other(unsafe { CStr::from_ptr(libc::dlerror()) }.to_string_lossy())
    })
}
