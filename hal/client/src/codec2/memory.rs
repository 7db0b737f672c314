//! Memory shared with the service: dma-bufs from a heap, and mappings.

use std::fs::File;
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;

use nix::fcntl::{fcntl, FcntlArg, SealFlag};
use nix::sys::memfd::{memfd_create, MemFdCreateFlag};
use nix::sys::mman::{mmap, munmap, MapFlags, ProtFlags};

use super::error::{Doing, Error, Result};

/// `struct dma_heap_allocation_data`.
#[repr(C)]
pub struct HeapAllocation {
    len: u64,
    fd: u32,
    fd_flags: u32,
    heap_flags: u64,
}

nix::ioctl_readwrite!(dma_heap_alloc, b'H', 0, HeapAllocation);

/// A dma-buf heap, as the store names it.
pub(super) struct Heap {
    pub name: String,
    pub flags: u32,
}

impl Heap {
    pub fn allocate(&self, size: u32) -> Result<OwnedFd> {
        let path = format!("/dev/dma_heap/{}", self.name);
        let heap = File::open(&path).doing(format_args!("open {path}"))?;
        let fd_flags = (libc::O_RDWR | libc::O_CLOEXEC) as u32;
        let mut request = HeapAllocation { len: size.into(), fd: 0, fd_flags, heap_flags: self.flags.into() };
        // SAFETY: `request` is the struct that this ioctl takes.
        unsafe { dma_heap_alloc(heap.as_raw_fd(), &mut request) }
            .doing(format_args!("allocate {size} bytes from {path}"))?;
        // SAFETY: the ioctl succeeded, so this is a new descriptor that nothing else owns.
        Ok(unsafe { OwnedFd::from_raw_fd(request.fd as i32) })
    }
}

/// The start of a file, mapped. Another process may be using it too, so it is never lent as a slice.
pub(super) struct Mapping {
    start: NonNull<u8>,
    len: usize,
}

// SAFETY: a mapping belongs to no thread.
unsafe impl Send for Mapping {}

impl Mapping {
    pub fn read_only(file: impl AsFd, len: usize) -> Result<Self> {
        Self::new(file, len, ProtFlags::PROT_READ)
    }

    pub fn writable(file: impl AsFd, len: usize) -> Result<Self> {
        Self::new(file, len, ProtFlags::PROT_READ | ProtFlags::PROT_WRITE)
    }

    fn new(file: impl AsFd, len: usize, access: ProtFlags) -> Result<Self> {
        let length = NonZeroUsize::new(len).ok_or(Error::Misuse("an empty buffer cannot be mapped"))?;
        // SAFETY: the kernel chooses the address, so nothing that exists is replaced.
        let start =
            unsafe { mmap(None, length, access, MapFlags::MAP_SHARED, file, 0) }.doing("map a buffer")?;
        Ok(Self { start: start.cast(), len })
    }

    /// The address of `len` bytes at `offset`, if they are inside.
    fn locate(&self, offset: usize, len: usize) -> Result<*mut u8> {
        match offset.checked_add(len) {
            Some(end) if end <= self.len => Ok(self.start.as_ptr().wrapping_add(offset)),
            _ => Err(Error::Misuse("an access lies outside its buffer")),
        }
    }

    pub fn read(&self, offset: usize, len: usize) -> Result<Vec<u8>> {
        let source = self.locate(offset, len)?;
        let mut bytes = vec![0; len];
        // SAFETY: `locate` checked the source, and the vector is ours and as long.
        unsafe { source.copy_to_nonoverlapping(bytes.as_mut_ptr(), len) };
        Ok(bytes)
    }

    /// Only for a mapping that was made writable.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) -> Result<()> {
        let target = self.locate(offset, bytes.len())?;
        // SAFETY: `locate` checked the target, and no slice of the mapping exists to overlap it.
        unsafe { target.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(())
    }

    /// The 64-bit counter that is `index` counters from the start.
    pub fn counter(&self, index: usize) -> Result<&AtomicU64> {
        let address = self.locate(index.saturating_mul(size_of::<u64>()), size_of::<u64>())?;
        // SAFETY: the address is inside the mapping, which outlives the reference and starts on a page.
        Ok(unsafe { AtomicU64::from_ptr(address.cast()) })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the range that `mmap` gave, and no reference to it outlives `self`.
        if let Err(error) = unsafe { munmap(self.start.cast(), self.len) } {
            log::warn!("cannot unmap a buffer: {error}");
        }
    }
}

/// Shared memory that is not a dma-buf, sealed as `ashmem_create_region` seals it.
pub(super) fn anonymous(size: usize) -> Result<File> {
    let fd = memfd_create(c"codec2", MemFdCreateFlag::MFD_CLOEXEC | MemFdCreateFlag::MFD_ALLOW_SEALING);
    let file = fd.map(File::from).doing("create shared memory")?;
    file.set_len(size as u64).doing("size shared memory")?;
    let seals = FcntlArg::F_ADD_SEALS(SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SHRINK);
    fcntl(file.as_raw_fd(), seals).doing("seal shared memory")?;
    Ok(file)
}
