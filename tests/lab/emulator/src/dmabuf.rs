//! dma-bufs and their heap. A dma-buf is a memfd of fixed size with a name of its own, by which any process
//! of the lab knows one, however it got the descriptor.

use std::ffi::{c_int, c_void, CStr};
use std::fs::{self, File, OpenOptions};
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::ptr;

use libc::{EFAULT, EINVAL, ENOMEM, O_ACCMODE, O_CLOEXEC, O_RDONLY, O_WRONLY};

use crate::paths;
use crate::refusal::{host_call, require, Result};
use crate::sys::kernel::*;

const NAME: &CStr = c"lab-dmabuf";
const LINK: &[u8] = b"/memfd:lab-dmabuf (deleted)";
/// A memfd costs nothing until it is touched, so without a limit no allocation would ever fail.
const LARGEST: usize = 1 << 30;

/// The file mode that marks a dma-buf as a driver's, and so as contiguous.
const EXPORTED_MODE: u32 = 0o600;

/// A dma-buf as a device sees it.
pub struct Memory {
    file: File,
    address: *mut u8,
    size: usize,
}

// SAFETY: the mapping belongs to this value and not to a thread.
unsafe impl Send for Memory {}

impl Memory {
    pub fn allocate(size: usize) -> Result<Self> {
        Self::map(create(size)?)
    }

    /// Attaches to the program's dma-buf, unless `previous` is the same one.
    pub fn import(fd: c_int, previous: Option<Self>) -> Result<Self> {
        require(size_of(fd).is_some(), EINVAL, "the descriptor is not a dma-buf")?;
        // A device may write to a buffer that the program can only read.
        let file = OpenOptions::new().read(true).write(true).open(paths::of_descriptor(fd))?;
        match previous {
            Some(previous) if previous.file.metadata()?.ino() == file.metadata()?.ino() => Ok(previous),
            _ => Self::map(file),
        }
    }

    fn map(file: File) -> Result<Self> {
        let size = file.metadata()?.len() as usize;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping at an address that the kernel picks.
        let address =
            unsafe { libc::mmap(ptr::null_mut(), size, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        require(address != libc::MAP_FAILED, ENOMEM, "the buffer cannot be mapped")?;
        Ok(Self { file, address: address.cast(), size })
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the mapping is this long and its size is sealed. A program that writes to a queued buffer
        // races with the device, as on a board.
        unsafe { std::slice::from_raw_parts_mut(self.address, self.size) }
    }

    /// The descriptor that an `mmap` of the buffer maps.
    pub fn fd(&self) -> c_int {
        self.file.as_raw_fd()
    }

    /// A new descriptor for the program.
    pub fn export(&self, flags: u32) -> Result<c_int> {
        self.file.set_permissions(fs::Permissions::from_mode(EXPORTED_MODE))?;
        hand_out(&self.file, flags)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made, and nothing borrows it.
        unsafe { libc::munmap(self.address.cast::<c_void>(), self.size) };
    }
}

pub fn page_aligned(size: usize) -> usize {
    // SAFETY: sysconf has no preconditions.
    size.next_multiple_of(unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize)
}

/// The size of `fd` if it is a dma-buf.
pub fn size_of(fd: c_int) -> Option<u64> {
    let path = paths::of_descriptor(fd);
    let is_dmabuf = fs::read_link(&path).ok()?.as_os_str().as_bytes() == LINK;
    is_dmabuf.then(|| fs::metadata(path).ok().map(|metadata| metadata.len()))?
}

/// Whether `fd` is a dma-buf that a driver has allocated.
pub fn is_exported(fd: c_int) -> bool {
    fs::metadata(paths::of_descriptor(fd)).is_ok_and(|metadata| metadata.mode() & 0o777 == EXPORTED_MODE)
}

/// `DMA_HEAP_IOCTL_ALLOC`.
pub fn allocate(request: &mut dma_heap_allocation_data) -> Result<()> {
    require(request.fd == 0 && request.heap_flags == 0, EINVAL, "fd and heap_flags must be zero")?;
    request.fd = hand_out(&create(request.len as usize)?, request.fd_flags)? as u32;
    Ok(())
}

/// `DMA_BUF_IOCTL_SYNC`. The host's caches are coherent, so only the flags are checked.
pub fn sync(request: &mut dma_buf_sync) -> Result<()> {
    require(request.flags & !u64::from(DMA_BUF_SYNC_VALID_FLAGS_MASK) == 0, EINVAL, "unknown flags")?;
    require(request.flags & u64::from(DMA_BUF_SYNC_RW) != 0, EINVAL, "neither reading nor writing")
}

/// Refuses to attach to more of a buffer than there is.
pub fn require_length(memory: &mut Memory, length: u32) -> Result<()> {
    require(length as usize <= memory.bytes().len(), EFAULT, "the dma-buf is shorter than the given length")
}

pub fn memfd(name: &CStr) -> Result<File> {
    // SAFETY: the name is a C string.
    let fd =
        host_call(unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING) })?;
    // SAFETY: the descriptor is new.
    Ok(unsafe { File::from_raw_fd(fd) })
}

fn create(size: usize) -> Result<File> {
    require(size > 0, EINVAL, "a buffer cannot be empty")?;
    require(size <= LARGEST, ENOMEM, "the buffer is too large")?;
    let file = memfd(NAME)?;
    file.set_len(page_aligned(size) as u64)?;
    // SAFETY: F_ADD_SEALS takes a number.
    host_call(unsafe {
        libc::fcntl(file.as_raw_fd(), libc::F_ADD_SEALS, libc::F_SEAL_GROW | libc::F_SEAL_SHRINK)
    })?;
    Ok(file)
}

/// Opens the buffer again, so that the host's `mmap` enforces the access mode in `flags`.
fn hand_out(file: &File, flags: u32) -> Result<c_int> {
    let flags = flags as c_int;
    require(flags & !(O_ACCMODE | O_CLOEXEC) == 0, EINVAL, "only an access mode and O_CLOEXEC may be given")?;
    let mode = flags & O_ACCMODE;
    let path = paths::of_descriptor(file.as_raw_fd());
    let fd = OpenOptions::new().read(mode != O_WRONLY).write(mode != O_RDONLY).open(path)?.into_raw_fd();
    if flags & O_CLOEXEC == 0 {
        // SAFETY: F_SETFD takes a number.
        unsafe { libc::fcntl(fd, libc::F_SETFD, 0) };
    }
    Ok(fd)
}
