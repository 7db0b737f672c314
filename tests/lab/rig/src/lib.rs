//! Runs the unmodified services with the lab standing in for the kernel and for Android.
//!
//! A [`Lab`] is the allocator and both services on some [`Hardware`]. Each has its own folder and sockets, so
//! tests may start as many as they like at once. The lab's programs must have been built first, with
//! `cargo build --workspace`.

pub mod clips;
pub mod coding_tools;
pub mod figure;
mod folder;
mod inside;
pub mod kernel;
mod lab;
mod options;
pub mod paths;
mod process;

pub use folder::TempFolder;
pub use inside::{add_stream, inside};
pub use lab::Lab;
pub use options::{Hardware, Options};
pub use process::{output_within, Process};
