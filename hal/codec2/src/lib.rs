//! The Codec2 service: `android.hardware.media.c2.IComponentStore/default`, with one component for each
//! decoder and encoder that the board's V4L2 drivers offer.
//!
//! Binder threads check and unpack what the client sends (`store`, `component`, `params`, `work`,
//! `bufferpool`). Each running component has one thread (`worker`) that owns its device (`decoder`, `encoder`).
//! All of them run in a `sandbox`.

mod block;
mod bufferpool;
mod component;
mod configurable;
mod decoder;
mod encoder;
mod error;
mod limits;
mod names;
mod params;
mod sandbox;
mod store;
mod surface;
mod work;
mod worker;

pub use sandbox::enter as confine;
pub use store::Store;
use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::media::c2;
