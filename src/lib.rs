//! The core of v4l2-hal: it turns bitstreams and capture requests into pictures, on any Linux V4L2
//! driver. The services in `hal/` translate between it and AIDL. Only `cdd`, which describes a board to
//! Android, knows of Android.

pub mod board;
pub mod camera;
pub mod cdd;
pub mod codec;
pub mod image;
pub mod mailbox;
pub mod v4l2;
