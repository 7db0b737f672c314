//! Decoding on a driver that keeps no state, by the kernel's `dev-stateless-decoder` document.
//!
//! A [`Frontend`] for each format turns the stream into [`Step`]s, and one engine takes them on the driver.

mod frontend;

pub use frontend::{Driver, Format, Frontend, Picture, PictureId, Request, Step, Steps};
