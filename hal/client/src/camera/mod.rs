//! cameraserver's side of the camera HAL, written from cameraserver's source.
//!
//! It is strict: what cameraserver treats as fatal, drops or ignores is an [`Error`] here. It shares no
//! metadata code with the service, so that one misreading of the format cannot cancel out.
//!
//! | Layer | Plays | Use |
//! |---|---|---|
//! | [`Session`] | `Camera3Device` | Streams, requests and images, as an app has them |
//! | [`Connection`] | VTS | One call at a time with the caller's own arguments; the answers are checked |
//! | [`call`] on a `hal()` | | Any method, with only a time limit |
//!
//! It does not play reprocessing, settings for physical cameras, offline sessions or the HAL buffer manager.

mod characteristics;
mod check;
mod connection;
mod device;
mod error;
mod fmq;
mod in_flight;
mod jpeg;
mod keys;
pub mod metadata;
mod name;
mod provider;
mod receiver;
mod session;
mod stream;
mod wait;

pub use characteristics::{Characteristics, Facing};
pub use connection::Connection;
pub use device::Camera;
pub use error::{Error, Result};
pub use in_flight::{Notice, Returned, NO_STREAM};
pub use provider::{cameras, Provider};
pub use session::{Event, Image, Session, StreamId};
pub use stream::{configuration, Surface};
pub use v4l2_hal_ipc::aidl::camera::common::Status::Status;
pub use v4l2_hal_ipc::aidl::camera::common::TorchModeStatus::TorchModeStatus;
pub use v4l2_hal_ipc::aidl::camera::device::RequestTemplate::RequestTemplate;
pub use wait::call;
