//! Failures, as a Codec2 status with words for the log and for the client.

use std::{fmt, io};

use v4l2_hal::{image, v4l2};
use v4l2_hal_ipc::{describe, service_error, Status};

pub use crate::c2::Status as status;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug)]
pub struct Error {
    /// One of the constants in [`status`].
    pub code: i32,
    message: String,
}

impl Error {
    pub fn new(code: i32, message: impl ToString) -> Self {
        Self { code, message: message.to_string() }
    }

    /// The client sent something that makes no sense.
    pub fn bad_value(message: impl ToString) -> Self {
        Self::new(status::BAD_VALUE, message)
    }

    /// An optional part of the interface that this service does not have.
    pub fn omitted(what: &str) -> Self {
        Self::new(status::OMITTED, format!("{what} is not supported"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        service_error(error.code, error.message)
    }
}

impl From<Status> for Error {
    fn from(failure: Status) -> Self {
        Self::new(status::CORRUPTED, format!("a call to the client failed: {}", describe(&failure)))
    }
}

impl From<v4l2::Error> for Error {
    fn from(error: v4l2::Error) -> Self {
        // NO_MEMORY makes the framework reclaim another app's codec and try again.
        let exhausted = error.is_out_of_memory() || error.is_busy();
        Self::new(if exhausted { status::NO_MEMORY } else { status::CORRUPTED }, error)
    }
}

impl From<v4l2_hal_gralloc::Error> for Error {
    fn from(error: v4l2_hal_gralloc::Error) -> Self {
        Self::new(status::CORRUPTED, error)
    }
}

impl From<image::Error> for Error {
    fn from(error: image::Error) -> Self {
        Self::bad_value(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let exhausted = error.kind() == io::ErrorKind::OutOfMemory;
        Self::new(if exhausted { status::NO_MEMORY } else { status::CORRUPTED }, error)
    }
}
