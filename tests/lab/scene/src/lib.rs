//! What the lab's cameras see: a test card in front of a landscape.
//!
//! The card has colour patches, a letter F that shows mirroring, fine stripes, and a frame counter, both as
//! digits and as black and white cells with check bits. It is centred and small enough to survive a centre
//! crop between 16:9 and 4:3 in either direction. The readers find its scale themselves, and work on pictures
//! of 160x120 and up that have been through scaling, JPEG or a video codec.

mod canvas;
mod card;
mod colour;
mod paint;
mod read;
mod sketch;

pub use colour::{Encoding, Look, Matrix, Range};
pub use paint::Scene;
pub use read::{check, check_i420, check_luma, edge_error, finest_stripes, patch_colours, read_counter};
pub use sketch::{Run, Sketch};

/// What a camera writes into JPEG segments of its own, and no photo may hold.
pub const PRIVATE_TEXT: &[u8] = b"camera serial 0123456789";

/// One frame as tightly packed I420 in [`Encoding::BT601`]. For many frames, keep a [`Scene`].
pub fn render(width: usize, height: usize, frame: u32) -> Vec<u8> {
    let mut scene = Scene::new(width, height, Encoding::BT601);
    scene.set_counter(frame);
    scene.to_i420()
}
