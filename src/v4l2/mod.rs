//! The kernel's side: video nodes, their formats, controls, buffer queues and requests, and media graphs with
//! their subdevices, on top of `v4l2r`'s ioctls.
//!
//! The single- and multi-planar APIs look the same from outside this module. Nothing that a driver
//! answers is trusted: indices, lengths and rectangles are checked here.

pub mod av1;
mod bus;
mod compound;
mod controls;
mod dmabuf;
mod enumerate;
mod error;
mod format;
mod media;
mod node;
mod queue;
mod signal;
mod subdevice;
mod topology;
mod types;
mod watch;

pub use bus::Bayer;
pub use compound::{Compound, Plain};
pub use dmabuf::{DmaBuf, Reading};
pub use error::{Error, Result};
pub use format::{Colorimetry, PixFormat, PlaneFormat};
pub use media::{Media, Request};
pub use node::{Direction, Event, Node};
pub use queue::{Dequeued, Done, Import, Job, Memory, Queue};
pub use signal::Signal;
pub use subdevice::{PadFormat, Timing, Which};
pub use topology::{Block, Topology, Wire};
pub use types::*;
/// The kernel's structures and constants.
pub use v4l2r::bindings as sys;
pub use watch::{NodeChange, Watch};
