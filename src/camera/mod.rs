//! Cameras on V4L2: what each can deliver (`describe`), which of its modes serves a set of streams (`plan`),
//! its exposure, white balance and focus (`controls`), and turning its frames into pictures (`capture`, `view`)
//! and stills.

mod capture;
mod controls;
mod describe;
mod modes;
mod plan;
mod still;
mod view;

pub use capture::{monotonic_now, Capture};
pub use controls::*;
pub use describe::Camera;
pub use plan::{Demand, Plan};
pub use still::{Still, StillSettings};
pub use view::{centred, View};
