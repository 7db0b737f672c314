//! What can go wrong between the framework and a camera HAL.

use std::time::Duration;

use v4l2_hal_ipc::aidl::camera::common::Status::Status;

/// A result with this module's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why a camera could not be listed or used. Each prints as one line.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The service is not there, or no longer.
    #[error("{0}")]
    Unavailable(String),
    /// The service answered a call with an error.
    #[error("the camera service refused {call}: {message}")]
    Refused {
        /// The method's name.
        call: &'static str,
        /// The HAL's own code, unless the call failed in binder.
        status: Option<Status>,
        /// The code and the service's words.
        message: String,
    },
    /// The service did something that Android treats as fatal, or drops, or ignores.
    #[error("the camera service broke Android's contract: {0}")]
    Violation(String),
    /// The service reported `ERROR_DEVICE`.
    #[error("the camera stopped working; check that it is still plugged in, and see the service's log")]
    DeviceFailed,
    /// Something did not happen in time.
    #[error("waited {} s in vain for {awaited}; see the camera service's log", .waited.as_secs())]
    TimedOut {
        /// What it was.
        awaited: String,
        /// The time limit.
        waited: Duration,
    },
    /// The caller asked for something that cameraserver would not pass on, or that this client lacks.
    #[error("{0}")]
    Unsupported(String),
    /// A buffer, a mapping or a thread could not be had.
    #[error("{0}")]
    System(String),
}

impl Error {
    /// The HAL's code, if this is its refusal of a call.
    pub fn status(&self) -> Option<Status> {
        match self {
            Self::Refused { status, .. } => *status,
            _ => None,
        }
    }

    /// Says where a violation was found.
    pub(super) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Violation(what) => Self::Violation(format!("{place}: {what}")),
            other => other,
        }
    }
}

impl From<v4l2_hal_gralloc::Error> for Error {
    fn from(error: v4l2_hal_gralloc::Error) -> Self {
        Self::System(error.to_string())
    }
}

/// An [`Error::Violation`] with a formatted message.
macro_rules! violation {
    ($($message:tt)*) => {
        $crate::camera::Error::Violation(format!($($message)*))
    };
}

/// Returns an [`Error::Violation`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::camera::error::violation!($($message)*));
        }
    };
}

pub(super) use {ensure, violation};

#[cfg(test)]
#[track_caller]
pub(super) fn assert_violation<T>(result: Result<T>, expected: &str) {
    match result {
        Err(Error::Violation(message)) => {
            assert!(message.contains(expected), "{message:?} lacks {expected:?}")
        }
        Err(other) => panic!("expected a violation with {expected:?}, not {other:?}"),
        Ok(_) => panic!("accepted what should fail with {expected:?}"),
    }
}
