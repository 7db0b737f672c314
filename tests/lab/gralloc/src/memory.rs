//! The kernel's side: the dma-buf heap, mappings and cache maintenance.

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::ptr::NonNull;

use nix::errno::Errno;
use nix::sys::mman::{mmap, mprotect, munmap, MapFlags, ProtFlags};

/// `struct dma_heap_allocation_data`.
#[repr(C)]
struct HeapAllocation {
    len: u64,
    fd: u32,
    fd_flags: u32,
    heap_flags: u64,
}

mod ioctl {
    nix::ioctl_readwrite!(dma_heap_alloc, b'H', 0, super::HeapAllocation);
    nix::ioctl_write_ptr!(dma_buf_sync, b'b', 0, u64);
}

/// The system dma-buf heap.
#[derive(Debug)]
pub struct Heap(File);

impl Heap {
    /// The heap's device.
    pub const PATH: &str = "/dev/dma_heap/system";

    /// Opens the heap.
    pub fn open() -> io::Result<Self> {
        File::open(Self::PATH).map(Self)
    }

    /// A new dma-buf of at least `size` bytes.
    pub fn allocate(&self, size: usize) -> io::Result<OwnedFd> {
        let fd_flags = (libc::O_RDWR | libc::O_CLOEXEC) as u32;
        let mut request = HeapAllocation { len: size as u64, fd: 0, fd_flags, heap_flags: 0 };
        // SAFETY: The argument has the layout that this ioctl expects.
        unsafe { ioctl::dma_heap_alloc(self.0.as_raw_fd(), &mut request) }?;
        // SAFETY: The ioctl has just made this descriptor, and nothing else owns it.
        Ok(unsafe { OwnedFd::from_raw_fd(request.fd as i32) })
    }
}

/// The two ends of the CPU's access to a dma-buf, as the flags for reading and writing.
#[derive(Clone, Copy)]
pub enum Access {
    Start = 0b011,
    End = 0b111,
}

/// Keeps the CPU's caches in step with the buffer. A memfd needs nothing, and has no such ioctl.
pub fn sync(buffer: &OwnedFd, access: Access) -> io::Result<()> {
    // SAFETY: The argument has the layout that this ioctl expects.
    match unsafe { ioctl::dma_buf_sync(buffer.as_raw_fd(), &(access as u64)) } {
        Ok(_) | Err(Errno::ENOTTY) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// A shared mapping of the start of a file.
#[derive(Debug)]
pub struct Mapping {
    address: NonNull<c_void>,
    size: usize,
}

// SAFETY: A mapping belongs to the process, not to a thread.
unsafe impl Send for Mapping {}

impl Mapping {
    pub const READ_WRITE: ProtFlags = ProtFlags::PROT_READ.union(ProtFlags::PROT_WRITE);

    pub fn new(file: impl AsFd, size: usize, protection: ProtFlags) -> io::Result<Self> {
        let length = NonZeroUsize::new(size).ok_or(Errno::EINVAL)?;
        // SAFETY: The kernel chooses the address, so no existing mapping changes.
        let address = unsafe { mmap(None, length, protection, MapFlags::MAP_SHARED, file, 0) }?;
        Ok(Self { address, size })
    }

    pub fn address(&self) -> *mut u8 {
        self.address.as_ptr().cast()
    }

    pub fn protect(&self, protection: ProtFlags) -> io::Result<()> {
        // SAFETY: The range is this mapping's, and this crate keeps no reference into it.
        Ok(unsafe { mprotect(self.address, self.size, protection) }?)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: The range is this mapping's, and this crate keeps no reference into it.
        let _ = unsafe { munmap(self.address, self.size) };
    }
}
