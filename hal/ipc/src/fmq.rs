//! Android's fast message queues: a ring in shared memory, with two counters of bytes that only grow.
//!
//! The peer can write anything there at any time, so the counters are checked on every use and the ring is
//! only ever copied from and to.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::aidl::common::fmq::GrantorDescriptor::GrantorDescriptor;
use crate::aidl::common::fmq::MQDescriptor::MQDescriptor;
use crate::aidl::common::fmq::SynchronizedReadWrite::SynchronizedReadWrite;
use crate::{backend, Handle, ParcelFileDescriptor};

/// More than any queue of Android's, which are below a megabyte.
const LARGEST_RING: usize = 16 << 20;

/// One mapped part of a queue.
struct Region {
    mapping: NonNull<libc::c_void>,
    mapped: usize,
    offset: usize,
}

// SAFETY: the mapping belongs to this value and is not tied to a thread.
unsafe impl Send for Region {}

impl Region {
    fn map(grantor: &GrantorDescriptor, fds: &[ParcelFileDescriptor], shortest: usize) -> io::Result<Self> {
        let fd =
            usize::try_from(grantor.fdIndex).ok().and_then(|index| fds.get(index)).ok_or_else(malformed)?;
        let offset =
            usize::try_from(grantor.offset).ok().filter(|offset| offset % 8 == 0).ok_or_else(malformed)?;
        let length =
            usize::try_from(grantor.extent).ok().filter(|length| (shortest..=LARGEST_RING).contains(length));
        let mapped = offset.checked_add(length.ok_or_else(malformed)?).ok_or_else(malformed)?;
        // Touching a page past the end of a file is fatal. Ashmem cannot shrink, and refuses a mapping that
        // is too long by itself.
        let file = File::from(fd.as_ref().try_clone()?);
        let is_ashmem = file.metadata()?.file_type().is_char_device();
        if !(is_ashmem || is_sealed(&file) && file.metadata()?.len() >= mapped as u64) {
            return Err(malformed());
        }
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the kernel picks the address, so no existing mapping is replaced.
        let mapping =
            unsafe { libc::mmap(ptr::null_mut(), mapped, access, libc::MAP_SHARED, fd.as_raw_fd(), 0) };
        let mapping = NonNull::new(mapping).filter(|mapping| mapping.as_ptr() != libc::MAP_FAILED);
        Ok(Self { mapping: mapping.ok_or_else(io::Error::last_os_error)?, mapped, offset })
    }

    fn start(&self) -> *mut u8 {
        self.mapping.as_ptr().cast::<u8>().wrapping_add(self.offset)
    }

    fn length(&self) -> usize {
        self.mapped - self.offset
    }

    fn counter(&self) -> &AtomicU64 {
        // SAFETY: a counter's region is at least 8 bytes at a multiple of 8, and is only used atomically.
        unsafe { AtomicU64::from_ptr(self.start().cast()) }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: this is the mapping made in `map`, and no borrow of it outlives `self`.
        unsafe { libc::munmap(self.mapping.as_ptr(), self.mapped) };
    }
}

/// Whether a file is a memfd that cannot shrink, as those of Android's `ashmem_create_region` are.
pub fn is_sealed(file: &File) -> bool {
    // SAFETY: F_GET_SEALS takes no argument.
    let seals = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GET_SEALS) };
    seals >= 0 && seals & libc::F_SEAL_SHRINK != 0
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "a message queue's descriptor is malformed")
}

/// The memory of a synchronised queue of bytes that this process made.
pub struct Memory {
    fd: OwnedFd,
    ring: u16,
}

impl Memory {
    const COUNTER: i32 = 8;
    const SYNCHRONISED: i32 = 1;

    /// Makes an empty queue that holds this many kibibytes.
    pub fn new(kibibytes: u16) -> io::Result<Self> {
        let length = 2 * Self::COUNTER as usize + (usize::from(kibibytes) << 10);
        Ok(Self { fd: backend::shared_memory(c"v4l2-hal queue", length)?, ring: kibibytes })
    }

    /// What either end [attaches](Queue::attach) to.
    #[allow(clippy::field_reassign_with_default)] // AOSP's has private fields.
    pub fn descriptor(&self) -> io::Result<MQDescriptor<i8, SynchronizedReadWrite>> {
        let parts = [
            (0, Self::COUNTER),
            (Self::COUNTER, Self::COUNTER),
            (2 * Self::COUNTER, i32::from(self.ring) << 10),
        ];
        let mut descriptor = MQDescriptor::default();
        descriptor.grantors = parts
            .map(|(offset, extent)| GrantorDescriptor { fdIndex: 0, offset, extent: extent.into() })
            .into();
        descriptor.handle = Handle { fds: vec![self.fd.try_clone()?], ints: Vec::new() }.into();
        (descriptor.quantum, descriptor.flags) = (1, Self::SYNCHRONISED);
        Ok(descriptor)
    }
}

/// One end of a queue.
pub struct Queue {
    read: Region,
    written: Region,
    ring: Region,
    /// How far [`take_news`](Self::take_news) has read.
    seen: u64,
}

impl Queue {
    /// Maps a peer's queue of messages of `quantum` bytes.
    pub fn attach<T, Flavour>(descriptor: &MQDescriptor<T, Flavour>, quantum: usize) -> io::Result<Self> {
        let [read, written, ring, ..] = &descriptor.grantors[..] else { return Err(malformed()) };
        if usize::try_from(descriptor.quantum) != Ok(quantum) {
            return Err(malformed());
        }
        let fds = &descriptor.handle.fds;
        let (read, written) = (Region::map(read, fds, 8)?, Region::map(written, fds, 8)?);
        let seen = written.counter().load(Ordering::Acquire);
        Ok(Self { read, written, ring: Region::map(ring, fds, quantum.max(1))?, seen })
    }

    /// The bytes that the reader of a synchronised queue has yet to take.
    pub fn unread(&self) -> usize {
        let [written, read] =
            [&self.written, &self.read].map(|region| region.counter().load(Ordering::Acquire));
        written.wrapping_sub(read).try_into().unwrap_or(usize::MAX)
    }

    /// Adds to a synchronised queue. `false` if there is no room.
    pub fn write(&mut self, bytes: &[u8]) -> bool {
        if bytes.len() > self.ring.length().saturating_sub(self.unread()) {
            return false;
        }
        let position = self.written.counter().load(Ordering::Relaxed);
        for (ring, range) in self.pieces(position, bytes.len()) {
            // SAFETY: `pieces` stays inside the ring, which is not our own memory.
            unsafe { ptr::copy_nonoverlapping(bytes[range.clone()].as_ptr(), ring, range.len()) };
        }
        self.written.counter().store(position.wrapping_add(bytes.len() as u64), Ordering::Release);
        true
    }

    /// Takes from a synchronised queue. `None` if it holds less.
    pub fn read(&mut self, length: usize) -> Option<Vec<u8>> {
        if length > self.unread().min(self.ring.length()) {
            return None;
        }
        let position = self.read.counter().load(Ordering::Relaxed);
        let bytes = self.copy_out(position, length);
        self.read.counter().store(position.wrapping_add(length as u64), Ordering::Release);
        Some(bytes)
    }

    /// What has been added to an unsynchronised queue since the last call, or `None` if the writer has
    /// already overwritten some of it.
    pub fn take_news(&mut self) -> Option<Vec<u8>> {
        let written = || self.written.counter().load(Ordering::Acquire);
        let (start, end) = (self.seen, written());
        let since = |end: u64| {
            usize::try_from(end.wrapping_sub(start)).ok().filter(|&length| length <= self.ring.length())
        };
        let news =
            since(end).map(|length| self.copy_out(start, length)).filter(|_| since(written()).is_some());
        self.seen = end;
        news
    }

    fn copy_out(&self, position: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        for (ring, range) in self.pieces(position, length) {
            // SAFETY: `pieces` stays inside the ring, which is not our own memory.
            unsafe { ptr::copy_nonoverlapping(ring, bytes[range.clone()].as_mut_ptr(), range.len()) };
        }
        bytes
    }

    /// Where the two parts of a message lie, around the ring's end. `length` is at most the ring's.
    fn pieces(&self, position: u64, length: usize) -> [(*mut u8, std::ops::Range<usize>); 2] {
        let offset = (position % self.ring.length() as u64) as usize;
        let first = length.min(self.ring.length() - offset);
        [(self.ring.start().wrapping_add(offset), 0..first), (self.ring.start(), first..length)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_pass_whole_around_the_end_of_the_ring() {
        let memory = Memory::new(1).unwrap();
        let [mut writer, mut reader] =
            [(); 2].map(|()| Queue::attach(&memory.descriptor().unwrap(), 1).unwrap());
        for round in 0..4u8 {
            let message: Vec<u8> = (0..700).map(|index| (index % 200) as u8 + round).collect();
            assert!(writer.write(&message) && !writer.write(&message));
            assert_eq!(reader.read(701), None);
            assert_eq!(reader.read(700), Some(message));
        }
    }
}
