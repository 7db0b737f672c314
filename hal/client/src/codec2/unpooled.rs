//! Bitstream that does not come from a buffer pool, as on a device with another pool mask.

use std::os::fd::OwnedFd;

use v4l2_hal::image::Size;
use v4l2_hal_gralloc::{Allocation, Gralloc};
use v4l2_hal_ipc::Handle;

use super::block::{gralloc_handle, linear_handle, FENCE_MAGICS};
use super::error::{Doing, Error, Result};
use super::graphics::usage;
use super::memory::Mapping;
use super::store::Store;

const BLOB: i32 = 0x21;
const CPU_ACCESS: u64 = usage::CPU_READ | usage::CPU_WRITE;

enum Memory {
    DmaBuf(OwnedFd),
    Blob(Allocation),
}

/// The end of a buffer that is sent as a native block.
pub struct UnpooledBlock {
    memory: Memory,
    pub(super) offset: u32,
    pub(super) len: u32,
    /// What signals once it has been written.
    pub fence: Option<OwnedFd>,
}

impl UnpooledBlock {
    /// Room for `len` bytes at `offset` of a dma-buf.
    pub fn dma_buf(store: &Store, offset: u32, len: u32) -> Result<Self> {
        let capacity = offset.saturating_add(len);
        let memory = Memory::DmaBuf(store.heap(CPU_ACCESS, capacity)?.allocate(capacity)?);
        Ok(Self { memory, offset, len, fence: None })
    }

    /// Any memory, sent as a dma-buf of `len` bytes.
    pub fn claimed(memory: OwnedFd, len: u32) -> Self {
        Self { memory: Memory::DmaBuf(memory), offset: 0, len, fence: None }
    }

    /// Room for `len` bytes at `offset` of a gralloc BLOB buffer (`C2AllocatorBlob`).
    pub fn blob(offset: u32, len: u32) -> Result<Self> {
        let size = Size::new(offset.saturating_add(len), 1);
        let buffer =
            Gralloc::get().and_then(|gralloc| gralloc.allocate(size, BLOB, usage::to_gralloc(CPU_ACCESS)));
        Ok(Self { memory: Memory::Blob(buffer.doing("allocate a BLOB")?), offset, len, fence: None })
    }

    /// Fills it.
    pub fn write(&self, data: &[u8]) -> Result<()> {
        if data.len() != self.len as usize {
            return Err(Error::Misuse("the bitstream is not as long as its block"));
        }
        let (start, end) = (self.offset as usize, self.capacity() as usize);
        match &self.memory {
            Memory::DmaBuf(fd) => Mapping::writable(fd, end)?.write(start, data),
            Memory::Blob(allocation) => {
                let fill = || -> v4l2_hal_gralloc::Result<()> {
                    let mut buffer = Gralloc::get()?.import(&allocation.handle)?;
                    buffer
                        .write()?
                        .bytes_mut()
                        .iter_mut()
                        .skip(start)
                        .zip(data)
                        .for_each(|(to, from)| *to = *from);
                    Ok(())
                };
                fill().doing("fill a BLOB")
            }
        }
    }

    fn capacity(&self) -> u32 {
        self.offset.saturating_add(self.len)
    }

    pub(super) fn handle(&self) -> Result<Handle> {
        match &self.memory {
            Memory::DmaBuf(fd) => linear_handle(fd, self.capacity()),
            Memory::Blob(allocation) => gralloc_handle(allocation),
        }
    }

    pub(super) fn fence_handle(&self) -> Result<Handle> {
        let Some(fence) = &self.fence else { return Ok(Handle::default()) };
        Ok(Handle { fds: vec![fence.try_clone().doing("share a fence")?], ints: vec![FENCE_MAGICS[0]] })
    }
}
