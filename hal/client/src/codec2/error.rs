//! What can go wrong, and Codec2's status codes.

use std::fmt;

/// The result of anything in this module.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a codec could not do its job. Each prints as one line.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The service cannot be reached.
    #[error("cannot reach the Codec2 service: {0}")]
    Unreachable(String),
    /// A call failed, or the component reported a failure.
    #[error("{what} failed: {reason}")]
    Failed {
        /// The call, or the component.
        what: String,
        /// The service's status, unless binder itself failed.
        code: Option<Code>,
        /// The status in words, with the service's message.
        reason: String,
    },
    /// The service has no such component, or the component cannot do what was asked.
    #[error("{0}")]
    Refused(String),
    /// The service did something that Android treats as fatal, drops, or silently ignores.
    #[error("the Codec2 service broke Android's contract: {0}")]
    Breach(String),
    /// The service did not answer, where Android would give up or hang.
    #[error("the Codec2 service is stuck: {0}")]
    Stuck(String),
    /// The service's process ended.
    #[error("the Codec2 service died; its log may say why")]
    Died,
    /// Something on our side failed.
    #[error("cannot {action}: {reason}")]
    Local {
        /// What was tried.
        action: String,
        /// Why it failed.
        reason: String,
    },
    /// The caller did something that MediaCodec does not allow.
    #[error("{0}")]
    Misuse(&'static str),
}

impl Error {
    /// The status that the service gave, if it gave one.
    pub fn code(&self) -> Option<Code> {
        match self {
            Self::Failed { code, .. } => *code,
            _ => None,
        }
    }

    pub(super) fn status(what: impl Into<String>, code: Code) -> Self {
        Self::Failed { what: what.into(), code: Some(code), reason: code.to_string() }
    }
}

/// Returns [`Error::Breach`] with a formatted message.
macro_rules! breach {
    ($($message:tt)*) => { Err($crate::codec2::Error::Breach(format!($($message)*))) };
}
pub(super) use breach;

/// Says what was being done when something on our side failed.
pub(super) trait Doing<T> {
    fn doing(self, action: impl fmt::Display) -> Result<T>;
}

impl<T, E: fmt::Display> Doing<T> for std::result::Result<T, E> {
    fn doing(self, action: impl fmt::Display) -> Result<T> {
        self.map_err(|error| Error::Local { action: action.to_string(), reason: error.to_string() })
    }
}

/// A `c2_status_t`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code(pub i32);

macro_rules! codes {
    ($($name:ident = $value:expr, $meaning:literal;)*) => {
        impl Code {
            $(#[doc = $meaning] pub const $name: Self = Self($value);)*
        }

        impl fmt::Display for Code {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match *self {
                    $(Self::$name => write!(f, "{} ({})", $meaning, stringify!($name)),)*
                    Self(other) => write!(f, "status {other}"),
                }
            }
        }
    };
}

codes! {
    OK = 0, "no error";
    REFUSED = -1, "not permitted";
    NOT_FOUND = -2, "not found";
    NO_MEMORY = -12, "out of memory or of codec instances";
    DUPLICATE = -17, "already exists";
    NO_INIT = -19, "the device is not ready";
    BAD_VALUE = -22, "a bad value";
    BAD_STATE = -38, "not possible in this state";
    OMITTED = -74, "not implemented";
    BAD_INDEX = -75, "an unknown param";
    TIMED_OUT = -110, "timed out";
    BLOCKING = -9930, "would block";
    CANNOT_DO = i32::MIN + 2, "not supported";
    CORRUPTED = i32::MIN, "a corrupt stream or a failed device";
}

/// Asserts that a check refused something, and for the expected reason.
#[cfg(test)]
#[track_caller]
pub(super) fn assert_breach<T>(result: Result<T>, reason: &str) {
    match result {
        Err(Error::Breach(message)) => assert!(message.contains(reason), "{message:?} lacks {reason:?}"),
        Err(other) => panic!("expected a breach, got: {other}"),
        Ok(_) => panic!("expected a breach about {reason:?}"),
    }
}
