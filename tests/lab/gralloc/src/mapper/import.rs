//! An imported buffer, and the rules for locking it.
//!
//! The pixels are reachable only while locked, and writable only while locked for writing, so a stray access
//! is a segmentation fault here as it may be on a board.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::{Mutex, MutexGuard};
use std::{io, slice};

use nix::errno::Errno;
use nix::poll::{poll, PollFd, PollFlags, PollTimeout};
use nix::sys::mman::ProtFlags;
use v4l2_hal_ipc::aidl::graphics::common::BufferUsage::BufferUsage;

use super::abi::{Error, RawHandle, Rect, HEADER_BYTES, HEADER_WORDS};
use crate::buffer::{Buffer, HANDLE_FDS, HANDLE_INTS, RESERVED_OFFSET};
use crate::memory::{sync, Access, Mapping};

/// What an imported handle has after the raw one's integers. Callers must not rely on the two being alike.
const LOCAL_INTS: [i32; 1] = [-1];
const CPU_READ: i64 = BufferUsage::CPU_READ_MASK.0;
const CPU_WRITE: i64 = BufferUsage::CPU_WRITE_MASK.0;

pub type Result<T> = std::result::Result<T, Error>;

/// Refuses a call. The caller learns only the code, so the reason goes to standard error.
pub fn refuse<T>(error: Error, reason: &str) -> Result<T> {
    eprintln!("mapper.lab: {reason}");
    Err(error)
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        eprintln!("mapper.lab: {error}");
        Self::NoResources
    }
}

/// This process's imports, by the address of their handles.
pub fn imports() -> MutexGuard<'static, BTreeMap<usize, Import>> {
    static IMPORTS: Mutex<BTreeMap<usize, Import>> = Mutex::new(BTreeMap::new());
    IMPORTS.lock().expect("a panic in a C function aborts")
}

/// Acts on the import that has this very handle.
pub fn with_import<T>(handle: RawHandle, action: impl FnOnce(&mut Import) -> Result<T>) -> Result<T> {
    match imports().get_mut(&(handle as usize)) {
        Some(import) => action(import),
        None => refuse(Error::BadBuffer, "the handle is not imported"),
    }
}

pub struct Import {
    pub buffer: Buffer,
    pub shared: File,
    handle: Box<[i32]>,
    pixels: OwnedFd,
    pixel_mapping: Mapping,
    shared_mapping: Mapping,
    /// The usage of each lock that is held.
    locks: Vec<i64>,
}

impl Import {
    /// Imports a raw handle, or a copy of an imported one.
    ///
    /// # Safety
    ///
    /// `raw` is null or points to a `native_handle_t` whose descriptors stay open during the call.
    pub unsafe fn new(raw: RawHandle) -> Result<Self> {
        // SAFETY: As the caller promises.
        let Some((fds, buffer)) = (unsafe { parse(raw) }) else {
            return refuse(Error::BadBuffer, "the handle is not one that the lab's allocator made");
        };
        // SAFETY: The descriptors are open, as the caller promises, and `parse` refuses negative ones.
        let [pixels, shared] = fds.map(|fd| unsafe { BorrowedFd::borrow_raw(fd) }.try_clone_to_owned());
        let (pixels, shared) = (pixels?, File::from(shared?));
        let header = [HEADER_BYTES, HANDLE_FDS as i32, (HANDLE_INTS + LOCAL_INTS.len()) as i32];
        let fds = [pixels.as_raw_fd(), shared.as_raw_fd()];
        Ok(Self {
            handle: [&header[..], &fds, &buffer.to_ints(), &LOCAL_INTS].concat().into(),
            pixel_mapping: Mapping::new(&pixels, buffer.size(), ProtFlags::PROT_NONE)?,
            shared_mapping: Mapping::new(
                &shared,
                RESERVED_OFFSET + buffer.reserved_size,
                Mapping::READ_WRITE,
            )?,
            locks: Vec::new(),
            buffer,
            pixels,
            shared,
        })
    }

    pub fn handle(&self) -> RawHandle {
        self.handle.as_ptr()
    }

    pub fn reserved_region(&self) -> *mut u8 {
        self.shared_mapping.address().wrapping_add(RESERVED_OFFSET)
    }

    pub fn check_lock(&self, usage: i64, region: Rect) -> Result<()> {
        if usage == 0 || usage & !(CPU_READ | CPU_WRITE) != 0 {
            return refuse(Error::BadValue, "a lock takes CPU usage, and no other");
        }
        if [CPU_READ, CPU_WRITE].iter().any(|field| usage & field != 0 && self.buffer.usage & field == 0) {
            return refuse(Error::BadValue, "the buffer was not allocated with the CPU usage of this lock");
        }
        let within = |start, end, limit| 0 <= start && start < end && end <= limit;
        let inside = within(region.left, region.right, self.buffer.width)
            && within(region.top, region.bottom, self.buffer.height);
        if !inside && region != Rect::default() {
            return refuse(Error::BadValue, "the region to lock is empty or outside the buffer");
        }
        Ok(())
    }

    pub fn lock(&mut self, usage: i64) -> Result<*mut u8> {
        sync(&self.pixels, Access::Start)?;
        self.locks.push(usage);
        self.protect()?;
        Ok(self.pixel_mapping.address())
    }

    pub fn unlock(&mut self) -> Result<()> {
        self.check_locked()?;
        self.locks.pop();
        sync(&self.pixels, Access::End)?;
        self.protect()
    }

    /// Writes the CPU's caches back and rereads the memory, keeping the lock.
    pub fn refresh(&mut self) -> Result<()> {
        self.check_locked()?;
        sync(&self.pixels, Access::End)?;
        Ok(sync(&self.pixels, Access::Start)?)
    }

    fn check_locked(&self) -> Result<()> {
        if self.locks.is_empty() {
            return refuse(Error::BadBuffer, "the buffer is not locked");
        }
        Ok(())
    }

    /// Makes any access that no lock allows a fault. That takes longer than a real mapper's lock, so the
    /// benchmarks turn it off.
    fn protect(&self) -> Result<()> {
        let protection = match self.locks.iter().fold(0, |all, usage| all | usage) {
            _ if std::env::var_os("LAB_GRALLOC_UNGUARDED").is_some() => Mapping::READ_WRITE,
            0 => ProtFlags::PROT_NONE,
            usage if usage & CPU_WRITE == 0 => ProtFlags::PROT_READ,
            _ => Mapping::READ_WRITE,
        };
        Ok(self.pixel_mapping.protect(protection)?)
    }
}

/// # Safety
///
/// `raw` is null or points to a `native_handle_t`.
unsafe fn parse(raw: RawHandle) -> Option<([i32; HANDLE_FDS], Buffer)> {
    // SAFETY: Every handle has the header.
    let [HEADER_BYTES, fd_count, int_count] = *unsafe { raw.cast::<[i32; HEADER_WORDS]>().as_ref() }? else {
        return None;
    };
    let int_counts = [HANDLE_INTS, HANDLE_INTS + LOCAL_INTS.len()];
    if fd_count as usize != HANDLE_FDS || !int_counts.contains(&(int_count as usize)) {
        return None;
    }
    // SAFETY: The header has just shown that the handle is at least this long.
    let words = unsafe { slice::from_raw_parts(raw.add(HEADER_WORDS), HANDLE_FDS + HANDLE_INTS) };
    let (fds, ints) = words.split_first_chunk::<HANDLE_FDS>()?;
    let buffer = Buffer::from_ints(ints.try_into().ok()?)?;
    fds.iter().all(|&fd| fd >= 0).then_some((*fds, buffer))
}

/// Waits until a fence has signalled, which is when it is readable.
pub fn wait_for(fence: &OwnedFd) -> Result<()> {
    let mut fds = [PollFd::new(fence.as_fd(), PollFlags::POLLIN)];
    while poll(&mut fds, PollTimeout::NONE) == Err(Errno::EINTR) {}
    match fds[0].revents() {
        Some(events) if events.contains(PollFlags::POLLIN) => Ok(()),
        _ => refuse(Error::BadValue, "the acquire fence can never signal"),
    }
}
