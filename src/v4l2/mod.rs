//! The kernel's side.
mod types;
pub use types::*;
