//! Reading and writing a dma-buf with the CPU.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::num::NonZeroUsize;
use std::ops::{Deref, Range};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::ptr::NonNull;
use std::sync::Arc;

use nix::errno::Errno;
use nix::sys::mman::{mmap, munmap, MapFlags, ProtFlags};

use super::error::uninterrupted;

/// `struct dma_heap_allocation_data` of `linux/dma-heap.h`.
#[repr(C)]
struct HeapAllocation {
    length: u64,
    fd: u32,
    fd_flags: u32,
    heap_flags: u64,
}

nix::ioctl_readwrite!(heap_allocate, b'H', 0, HeapAllocation);
nix::ioctl_write_ptr!(dma_buf_sync, b'b', 0, u64);

// The flags of `struct dma_buf_sync` in `linux/dma-buf.h`.
const SYNC_READ: u64 = 1;
const SYNC_WRITE: u64 = 2;
const SYNC_END: u64 = 4;

/// A dma-buf, mapped for as long as this exists.
#[derive(Debug)]
pub struct DmaBuf {
    file: File,
    memory: NonNull<u8>,
    length: usize,
    writable: bool,
}

// SAFETY: the mapping belongs to this value and is not tied to a thread.
unsafe impl Send for DmaBuf {}
// SAFETY: through a shared reference the mapping is only read.
unsafe impl Sync for DmaBuf {}

impl DmaBuf {
    /// Allocates at least `length` bytes from the system heap.
    pub fn allocate(length: usize) -> io::Result<Self> {
        let heap = File::open("/dev/dma_heap/system")?;
        let fd_flags = (libc::O_RDWR | libc::O_CLOEXEC) as u32;
        let mut request = HeapAllocation { length: length as u64, fd: 0, fd_flags, heap_flags: 0 };
        // SAFETY: `request` has the layout that this ioctl reads and writes.
        uninterrupted(|| unsafe { heap_allocate(heap.as_raw_fd(), &mut request) })?;
        // SAFETY: the kernel has just made this descriptor for us, so nothing else owns it.
        Self::map(unsafe { OwnedFd::from_raw_fd(request.fd as i32) }, true)
    }

    /// Maps someone else's buffer for reading. Its length is asked of the kernel, not of the sender.
    pub fn import(fd: OwnedFd) -> io::Result<Self> {
        Self::map(fd, false)
    }

    fn map(fd: OwnedFd, writable: bool) -> io::Result<Self> {
        let mut file = File::from(fd);
        let length = usize::try_from(file.seek(SeekFrom::End(0))?).ok().and_then(NonZeroUsize::new);
        let length = length.ok_or(Errno::EINVAL)?;
        let access =
            if writable { ProtFlags::PROT_READ | ProtFlags::PROT_WRITE } else { ProtFlags::PROT_READ };
        // SAFETY: the kernel picks the address, so no existing mapping is replaced.
        let memory = unsafe { mmap(None, length, access, MapFlags::MAP_SHARED, &file, 0) }?;
        Ok(Self { file, memory: memory.cast(), length: length.get(), writable })
    }

    /// Its size in bytes.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Shows `read` a range of the buffer, with the caches in step with the device that wrote it.
    pub fn read<R>(&self, range: Range<usize>, read: impl FnOnce(&[u8]) -> R) -> io::Result<R> {
        let bytes = self.bytes().get(range).ok_or(Errno::ERANGE)?;
        self.synchronised(SYNC_READ, || read(bytes))
    }

    /// The same for all of it, and for longer than one call.
    pub fn start_reading(self: Arc<Self>) -> io::Result<Reading> {
        self.sync(SYNC_READ).map(|()| Reading(self))
    }

    fn bytes(&self) -> &[u8] {
        // SAFETY: the mapping is `length` readable bytes and lives as long as `self`. Its owner may change
        // them meanwhile, which readers bear: they treat the bytes as untrusted.
        unsafe { std::slice::from_raw_parts(self.memory.as_ptr(), self.length) }
    }

    /// Copies `data` into a buffer from [`allocate`](Self::allocate), at `offset`.
    pub fn write(&mut self, offset: usize, data: &[u8]) -> io::Result<()> {
        if !self.writable {
            return Err(Errno::EACCES.into());
        }
        // SAFETY: the mapping is `length` writable bytes, and `&mut self` excludes our other uses of it.
        let all = unsafe { std::slice::from_raw_parts_mut(self.memory.as_ptr(), self.length) };
        let bytes = all.get_mut(offset..).and_then(|rest| rest.get_mut(..data.len())).ok_or(Errno::ERANGE)?;
        self.synchronised(SYNC_WRITE, || bytes.copy_from_slice(data))
    }

    /// Lets devices see what has been written to it with the CPU, also by the kernel.
    pub fn publish(&self) -> io::Result<()> {
        self.sync(SYNC_WRITE | SYNC_END)
    }

    fn synchronised<R>(&self, access: u64, work: impl FnOnce() -> R) -> io::Result<R> {
        self.sync(access)?;
        let result = work();
        self.sync(access | SYNC_END)?;
        Ok(result)
    }

    fn sync(&self, flags: u64) -> io::Result<()> {
        loop {
            // SAFETY: the ioctl reads one u64.
            match unsafe { dma_buf_sync(self.file.as_raw_fd(), &flags) } {
                Err(Errno::EINTR | Errno::EAGAIN) => {}
                // Plain shared memory, which some allocators hand out, has no caches to keep in step.
                Ok(_) | Err(Errno::ENOTTY) => return Ok(()),
                Err(errno) => return Err(errno.into()),
            }
        }
    }
}

impl AsFd for DmaBuf {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl Drop for DmaBuf {
    fn drop(&mut self) {
        // SAFETY: this is the mapping made in `map`, and no borrow of it outlives `self`.
        if let Err(errno) = unsafe { munmap(self.memory.cast(), self.length) } {
            log::warn!("cannot unmap a dma-buf: {errno}");
        }
    }
}

/// The bytes of a dma-buf, with the caches in step for as long as this exists.
#[derive(Debug)]
pub struct Reading(Arc<DmaBuf>);

impl Deref for Reading {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.bytes()
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        if let Err(error) = self.0.sync(SYNC_READ | SYNC_END) {
            log::warn!("cannot finish reading a dma-buf: {error}");
        }
    }
}
