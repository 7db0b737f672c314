//! Decoding on a driver that keeps no state, by the kernel's `dev-stateless-decoder` document.
//!
//! A [`Frontend`] for each format turns the stream into [`Step`]s, and one engine takes them on the driver.

mod engine;
mod formats;
mod frontend;
pub mod h264;
pub mod hevc;
mod pictures;
mod reorder;
mod session;
mod set_up;
mod slices;
mod slot;
#[cfg(test)]
mod written;

pub(super) use engine::Stateless;
pub(super) use formats::Row;
pub use frontend::{Driver, Format, Frontend, Picture, PictureId, Request, Step, Steps};
