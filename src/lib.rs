//! The core of v4l2-hal: it turns bitstreams and capture requests into pictures, on any Linux V4L2
//! driver. It knows nothing of Android; the services in `hal/` translate between it and AIDL.

pub mod board;
pub mod camera;
pub mod codec;
pub mod image;
pub mod mailbox;
pub mod v4l2;
