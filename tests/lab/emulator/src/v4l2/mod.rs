//! What the kernel's V4L2 core does for every driver.

mod buffer;
mod camera_controls;
mod compound;
mod control_ioctls;
mod controls;
mod device;
mod enumerate;
mod events;
mod format;
mod ioctl;
mod ownership;
mod queue;
mod request;
mod selection;
mod timings;

pub use buffer::{Buffer, Stamp};
pub use compound::Payloads;
pub use controls::Controls;
pub use device::{Core, Device};
pub use enumerate::fraction;
pub use format::{Colorimetry, Format, PlaneFormat};
pub use ioctl::{ioctl, Argument};
pub use queue::Queue;
pub use request::{Job, Request};

/// Which of a node's two possible queues.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// From the program to the device.
    Output,
    /// From the device to the program.
    Capture,
}

/// Names one `open` of a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HandleId(pub u64);

/// The time on `CLOCK_MONOTONIC`, which stamps frames and events.
pub fn now() -> std::time::Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: a whole structure.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    std::time::Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// A fixed-size C string, cut short if need be.
pub fn text<const N: usize>(text: &str) -> [u8; N] {
    std::array::from_fn(|index| text.as_bytes().get(index).copied().filter(|_| index + 1 < N).unwrap_or(0))
}
