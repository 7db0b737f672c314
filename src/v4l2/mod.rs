//! The kernel's side: video nodes, their formats, controls and buffer queues, on top of `v4l2r`'s ioctls.
//!
//! The single- and multi-planar APIs look the same from outside this module. Nothing that a driver
//! answers is trusted: indices, lengths and rectangles are checked here.

pub mod av1;
mod compound;
mod controls;
mod dmabuf;
mod enumerate;
mod error;
mod format;
mod node;
mod queue;
mod signal;
mod types;
mod watch;

pub use compound::{Compound, Plain};
pub use dmabuf::DmaBuf;
pub use error::{Error, Result};
pub use format::{Colorimetry, PixFormat, PlaneFormat};
pub use node::{Direction, Event, Node};
pub use queue::{Dequeued, Done, Import, Memory, Queue};
pub use signal::Signal;
pub use types::*;
/// The kernel's structures and constants.
pub use v4l2r::bindings as sys;
pub use watch::{NodeChange, Watch};
