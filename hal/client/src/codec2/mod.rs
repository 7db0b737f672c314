//! The framework's side of Codec2, in two layers.
//!
//! - [`Decoder`] and [`Encoder`] do what MediaCodec, CCodec and CCodecBufferChannel do, call for call.
//!   [`Store`] finds their components, and lists them as Codec2InfoBuilder does.
//! - [`Component`], [`Configurable`], [`Pool`] and [`Surface`] make single calls and send single works, as
//!   VTS does. They check that answers are well formed and leave the order of calls to their user.
//!
//! Android is taken to run with its default pool mask: bitstream goes in through a buffer pool, and
//! pictures as plain gralloc handles.

mod block;
mod channel;
mod codec;
mod color;
mod component;
mod config;
mod configurable;
mod decoder;
mod encoder;
mod error;
mod graphics;
mod late_fence;
mod listing;
mod memory;
mod metadata;
mod packet;
mod param;
mod pipeline;
mod pool;
mod reflection;
mod reorder;
mod standard;
mod store;
mod surface;
mod unpooled;
mod watchdog;
mod work;

pub use block::{Block, Content, GraphicBlock, LinearBlock};
pub use codec::Codec;
pub use component::{Component, Event};
pub use config::{BitrateMode, Key};
pub use configurable::{Configurable, Configured, Descriptor, Failure, Field, Values};
pub use decoder::{Decoder, DecoderEvent, DecoderFormat, Frame};
pub use encoder::{Encoder, EncoderEvent, EncoderFormat, PictureSource, Ticket};
pub use error::{Code, Error, Result};
pub use graphics::pixel_format;
pub use listing::{Capabilities, ProfileLevel};
pub use metadata::{Color, HdrStatic, Metadata};
pub use packet::Packet;
pub use param::{Index, Param, Params};
pub use pool::{Pool, PooledBlock};
pub use store::{Kind, Store, Traits};
pub use surface::{Lease, Surface};
pub use unpooled::UnpooledBlock;
pub use work::{flags, Done, Input, Ordinal, Work};

/// Locks state that is valid between any two statements, so a panic elsewhere cannot have spoiled it.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
