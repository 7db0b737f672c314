//! The Android framework's side of the services' interfaces, for the `v4l2-hal` command and the tests.
//!
//! It makes its calls in the framework's order and is strict: what Android would treat as fatal, drop
//! or silently ignore is an error here. It shares no blob or metadata code with the services, so that
//! one misreading of Android's source cannot cancel out.

pub mod camera;
pub mod codec2;
