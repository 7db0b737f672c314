//! VP9. Clause numbers are those of the VP9 Bitstream and Decoding Process Specification.
#![allow(missing_docs, reason = "the standard's own names")]

mod header;
mod scanner;
mod superframe;

pub use header::{ColorConfig, FrameStart, Header, NUM_REF_FRAMES};
pub(super) use scanner::Scanner;
pub use superframe::frames;
