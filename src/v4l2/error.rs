//! What can go wrong with a device, in words that name it.

use std::path::PathBuf;

use nix::errno::Errno;

/// The result of talking to a device.
pub type Result<T> = std::result::Result<T, Error>;

/// Makes a system call, and again whenever a signal interrupts it.
pub(super) fn uninterrupted<T>(mut call: impl FnMut() -> nix::Result<T>) -> nix::Result<T> {
    loop {
        match call() {
            Err(Errno::EINTR) => {}
            result => return result,
        }
    }
}

/// A device refused a call, or answered something that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A system call failed.
    #[error("{device}: {call} failed: {}", .errno.desc())]
    Call {
        /// The node.
        device: PathBuf,
        /// The ioctl or system call.
        call: &'static str,
        /// The kernel's reason.
        errno: Errno,
    },
    /// The call succeeded, but the driver cannot do what is needed.
    #[error("{device}: {problem}")]
    Unusable {
        /// The node.
        device: PathBuf,
        /// What it cannot do.
        problem: String,
    },
}

impl Error {
    /// What went wrong, without the device's name.
    pub fn cause(&self) -> String {
        match self {
            Self::Call { call, errno, .. } => format!("{call} failed: {}", errno.desc()),
            Self::Unusable { problem, .. } => problem.clone(),
        }
    }

    /// The kernel's reason, if a system call failed.
    pub fn errno(&self) -> Option<Errno> {
        match self {
            Self::Call { errno, .. } => Some(*errno),
            Self::Unusable { .. } => None,
        }
    }

    /// Whether another program is using the device.
    pub fn is_busy(&self) -> bool {
        self.errno() == Some(Errno::EBUSY)
    }

    /// Whether the device has been unplugged.
    pub fn is_gone(&self) -> bool {
        matches!(self.errno(), Some(Errno::ENODEV | Errno::ENOENT | Errno::ENXIO))
    }

    /// Whether the driver or the board has run out of memory.
    pub fn is_out_of_memory(&self) -> bool {
        self.errno() == Some(Errno::ENOMEM)
    }
}
