//! What a bitstream says of itself, read without decoding it.
//!
//! [`Inspector`] gives the same few facts for every format. Below it, a module for each format parses the
//! headers under the standard's own names. Any app can send any bytes, so each value is checked where it
//! is read, and no input makes a parser panic, or take more than linear time or a fixed amount of memory.

pub(crate) mod anchors;
pub mod annexb;
pub mod av1;
pub mod bits;
pub mod boolean;
mod facts;
mod fwht;
mod h263;
pub mod h264;
mod hdr;
pub mod hevc;
mod inspector;
pub mod mpeg2;
mod mpeg4;
pub(crate) mod sei;
#[cfg(test)]
pub(crate) mod tests;
pub mod vp8;
pub mod vp9;
pub mod vui;

pub use facts::{ColourDescription, Sequence, Unit};
pub use hdr::{HdrStatic, Mastering};
pub use inspector::Inspector;

/// Why a header cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The data ends within it.
    #[error("a header is cut short")]
    Truncated,
    /// The named syntax element has a value that the standard forbids.
    #[error("{0} is out of range")]
    Invalid(&'static str),
    /// It depends on the named thing, which the stream has not given.
    #[error("the {0} is missing")]
    Missing(&'static str),
}

/// The result of parsing.
pub type Result<T> = std::result::Result<T, Error>;

/// Fails, naming the syntax element, unless its value is `valid`.
pub fn check(name: &'static str, valid: bool) -> Result<()> {
    valid.then_some(()).ok_or(Error::Invalid(name))
}
