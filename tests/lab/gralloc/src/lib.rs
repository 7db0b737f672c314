//! The lab's gralloc: a vendor's two halves, as strict as their interfaces allow.
//!
//! This library is the IMapper 5 implementation, which processes load as `mapper.lab.so`. The program
//! `lab-allocator` is the IAllocator service. Neither shares code with the HAL's own use of gralloc.

mod buffer;
mod layout;
pub mod mapper;
mod memory;

pub use buffer::Buffer;
pub use layout::Style;
pub use memory::Heap;
