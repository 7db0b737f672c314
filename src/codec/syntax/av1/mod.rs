//! AV1. Clause numbers are those of the AV1 Bitstream and Decoding Process Specification.
#![allow(missing_docs, reason = "the standard's own names")]

mod frame;
mod obu;
mod references;
mod scanner;
mod sequence;

pub use frame::{FrameSize, FrameStart, FrameType, Header};
pub use obu::{obu_type, obus, Layer, Obu};
pub use references::{References, Slot, NUM_REF_FRAMES, REFS_PER_FRAME};
pub(super) use scanner::Scanner;
pub use sequence::{ColorConfig, DecoderModelInfo, FrameIdLengths, OperatingPoint, SequenceHeader};
