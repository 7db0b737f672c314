//! Cameras on V4L2: what each can deliver, which of its modes serves a set of streams, and turning its
//! frames into pictures and stills.

mod capture;
mod describe;
mod plan;
mod still;

pub use capture::{monotonic_now, Capture};
pub use describe::Camera;
pub use plan::{centred, Plan};
pub use still::{Still, StillSettings};
