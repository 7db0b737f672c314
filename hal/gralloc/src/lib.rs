//! Android's graphics buffers: allocated through `IAllocator`, and mapped through the vendor's IMapper 5
//! library. Pixels are always found by the plane layout that the mapper reports, never by a guess from
//! the format: flexible YUV is NV12 on one board and YV12 on the next.

mod buffer;
mod dataspace;
mod mapper;
mod memory;
mod metadata;

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub use buffer::{Buffer, Reading, Writing};
pub use dataspace::{colour_of, dataspace_of, default_video_colour};
use mapper::Mapper;
pub use memory::{fixed_length, identity};
pub use metadata::layout as read_plane_layouts;
use v4l2_hal::image::{self, Size};
use v4l2_hal::mailbox::{wait, PollFd, PollFlags};
use v4l2_hal_ipc::aidl::graphics::allocator::BufferDescriptorInfo::BufferDescriptorInfo;
use v4l2_hal_ipc::aidl::graphics::allocator::IAllocator::IAllocator;
pub use v4l2_hal_ipc::aidl::graphics::common::BufferUsage::BufferUsage;
pub use v4l2_hal_ipc::aidl::graphics::common::Dataspace::Dataspace;
pub use v4l2_hal_ipc::aidl::graphics::common::PixelFormat::PixelFormat;
use v4l2_hal_ipc::hardware_buffer::Description;
use v4l2_hal_ipc::{connect, describe, Handle, Strong};

const ALLOCATOR: &str = "android.hardware.graphics.allocator.IAllocator/default";

/// Gralloc is missing, or refused.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The allocator service or the mapper library cannot be reached.
    #[error("gralloc is not available (IAllocator 2 and IMapper 5 are needed): {0}")]
    Unavailable(String),
    /// The allocator gave no buffer.
    #[error("gralloc cannot allocate {size} in format {format:#x} for usage {usage:#x}: {reason}")]
    Allocation {
        /// The size asked for.
        size: Size,
        /// The format asked for.
        format: i32,
        /// The usage asked for.
        usage: u64,
        /// The allocator's words.
        reason: String,
    },
    /// A mapper call failed.
    #[error("the gralloc mapper's {call} failed with error {code}")]
    Mapper {
        /// The function.
        call: &'static str,
        /// Its `AIMapper_Error`.
        code: i32,
    },
    /// The mapper does not say where the pixels are, or they are in an arrangement that we cannot use.
    #[error("the gralloc mapper reports {0}")]
    Layout(&'static str),
    /// The reported layout does not fit the buffer.
    #[error(transparent)]
    Image(#[from] image::Error),
    /// The memory behind a handle is not what a gralloc allocates.
    #[error("a buffer cannot be used: {0}")]
    Memory(io::Error),
    /// A fence did not signal.
    #[error("waiting for a buffer's fence: {0}")]
    Fence(io::Error),
}

/// The result of a gralloc call.
pub type Result<T> = std::result::Result<T, Error>;

/// A new buffer, not yet imported.
#[derive(Debug)]
pub struct Allocation {
    /// The buffer, to send to another process or to [`import`](Gralloc::import).
    pub handle: Handle,
    /// What was asked for, with the stride that the allocator chose.
    pub description: Description,
}

/// This process's connection to gralloc.
pub struct Gralloc {
    allocator: Strong<dyn IAllocator>,
    mapper: Mapper,
}

impl Gralloc {
    /// Connects on first use. A failure is not remembered, so an allocator that starts late is found.
    pub fn get() -> Result<&'static Self> {
        static GRALLOC: OnceLock<Gralloc> = OnceLock::new();
        if let Some(gralloc) = GRALLOC.get() {
            return Ok(gralloc);
        }
        let unavailable = |status| Error::Unavailable(describe(&status));
        let allocator = connect::<dyn IAllocator>(ALLOCATOR).map_err(unavailable)?;
        let mapper = Mapper::load(&allocator.getIMapperLibrarySuffix().map_err(unavailable)?)?;
        Ok(GRALLOC.get_or_init(|| Self { allocator, mapper }))
    }

    /// Allocates one buffer. `format` is a [`PixelFormat`] and `usage` a sum of [`BufferUsage`] bits.
    pub fn allocate(&self, size: Size, format: i32, usage: u64) -> Result<Allocation> {
        let refused = |reason: &str| Error::Allocation { size, format, usage, reason: reason.to_owned() };
        let mut name = [0; 128];
        name[..8].copy_from_slice(b"v4l2-hal");
        let wanted = BufferDescriptorInfo {
            name,
            width: size.width.try_into().map_err(|_| refused("too wide"))?,
            height: size.height.try_into().map_err(|_| refused("too high"))?,
            layerCount: 1,
            format: PixelFormat(format),
            usage: BufferUsage(usage as i64),
            ..Default::default()
        };
        let mut result =
            self.allocator.allocate2(&wanted, 1).map_err(|status| refused(&describe(&status)))?;
        let handle = result.buffers.pop().ok_or_else(|| refused("it returned no buffer"))?.into();
        let stride = result.stride.try_into().map_err(|_| refused("it returned a negative stride"))?;
        Ok(Allocation {
            handle,
            description: Description { width: size.width, height: size.height, format, usage, stride },
        })
    }

    /// Registers a buffer with the mapper, which keeps its own copy of the handle.
    pub fn import(&'static self, handle: &Handle) -> Result<Buffer> {
        let room = memory::room(&handle.fds).map_err(Error::Memory)?;
        Buffer::new(self.mapper.import(handle)?, room)
    }
}

/// Waits for a sync fence, but not for ever as the mapper's `lock` would.
pub fn wait_for_fence(fence: BorrowedFd<'_>, limit: Duration) -> Result<()> {
    match wait(&mut [PollFd::new(fence, PollFlags::POLLIN)], Instant::now().checked_add(limit)) {
        Ok(true) => Ok(()),
        Ok(false) => Err(Error::Fence(io::ErrorKind::TimedOut.into())),
        Err(error) => Err(Error::Fence(error)),
    }
}
