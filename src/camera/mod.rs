//! Cameras on V4L2: what each can deliver (`describe`), which of its modes serves a set of streams (`plan`),
//! and turning its frames into pictures (`capture`, `view`, `render`) and stills. A running `stream` has its
//! `buffers`, among which a request's `outlet` may be, and `decoders` for frames that are `compressed`.
//!
//! A webcam runs its own exposure, white balance and focus (`controls`). For a `sensor` behind a media graph
//! the `pilot` runs them. Sensors that face the same way are one `logical` camera, and an open camera is a
//! `rig` of its sources and its `flash`.

mod buffers;
mod capture;
mod compressed;
mod controls;
mod decoders;
mod describe;
mod flash;
mod logical;
mod modes;
mod outlet;
mod pilot;
mod plan;
mod render;
mod rig;
mod sensor;
mod still;
mod stream;
mod view;

pub use capture::{monotonic_now, Capture};
pub use controls::*;
pub use describe::Camera;
pub use flash::{Lamp, OpenLamp};
pub use outlet::{Canvas, Order, Outlet};
pub use plan::{Demand, Plan};
pub use rig::{Rig, Task};
pub use sensor::{ManualRanges, Sensor};
pub use still::{Still, StillSettings};
pub use view::{centred, View};
