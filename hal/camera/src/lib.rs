//! The camera service: `android.hardware.camera.provider.ICameraProvider/external/0`, with one camera for
//! each V4L2 node that streams pictures, and for each sensor behind a media graph.
//!
//! `provider` lists cameras and `device` describes one (`characteristics`, `settings`, `streams`, `vendor`) and
//! has its `torch`. An open camera is a `session`, whose thread owns the nodes.

mod characteristics;
mod device;
mod error;
mod metadata;
mod provider;
mod session;
mod settings;
mod streams;
mod torch;
mod vendor;

pub use metadata::Metadata;
pub use provider::Provider;
pub use settings::Settings;
use v4l2_hal_ipc::aidl::camera::device as wire;
