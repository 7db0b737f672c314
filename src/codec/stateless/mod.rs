//! Decoding on a driver that keeps no state, by the kernel's `dev-stateless-decoder` document.
//!
//! A [`Frontend`] for each format turns the stream into [`Step`]s, and one engine takes them on the driver.

pub mod av1;
mod engine;
mod formats;
mod frontend;
pub mod h264;
pub mod hevc;
pub mod mpeg2;
mod pictures;
mod ref_slots;
mod reorder;
mod session;
mod set_up;
mod slices;
mod slot;
pub mod vp8;
pub mod vp9;
#[cfg(test)]
mod written;

pub(super) use engine::Stateless;
pub(super) use formats::Row;
pub use frontend::{Driver, Format, Frontend, Picture, PictureId, Request, Step, Steps};

/// The flags whose conditions hold.
fn flags<const N: usize>(table: [(bool, u32); N]) -> u32 {
    table.into_iter().filter(|&(is_set, _)| is_set).fold(0, |all, (_, flag)| all | flag)
}
