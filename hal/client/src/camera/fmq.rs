//! The framework's end of the HAL's fast message queues, which carry settings and results past binder.

use std::fs::File;
use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, AtomicU8, Ordering};

use nix::sys::mman::{mmap, munmap, MapFlags, ProtFlags};
use v4l2_hal_ipc::aidl::common::fmq::GrantorDescriptor::GrantorDescriptor;
use v4l2_hal_ipc::aidl::common::fmq::MQDescriptor::MQDescriptor;
use v4l2_hal_ipc::aidl::common::fmq::SynchronizedReadWrite::SynchronizedReadWrite;

use super::error::{ensure, violation, Error, Result};

/// What both queue getters return.
pub type Descriptor = MQDescriptor<i8, SynchronizedReadWrite>;

const FLAVOUR_SYNCHRONIZED: i32 = 1;
/// The size of a counter, and the alignment of every grantor.
const WORD: usize = size_of::<u64>();

/// The shared memory of one grantor: at least a word of it, aligned to a word.
struct Region {
    mapping: NonNull<u8>,
    offset: usize,
    length: usize,
}

// SAFETY: A mapping belongs to no thread, and this one is only reached through atomics.
unsafe impl Send for Region {}

impl Region {
    fn map(descriptor: &Descriptor, grantor: &GrantorDescriptor) -> Result<Self> {
        let malformed = || violation!("the queue has the grantor {grantor:?}");
        let fd = usize::try_from(grantor.fdIndex).ok().and_then(|index| descriptor.handle.fds.get(index));
        let offset = usize::try_from(grantor.offset).ok().filter(|offset| offset % WORD == 0);
        let length = usize::try_from(grantor.extent).ok().filter(|&length| length >= WORD);
        let ((fd, offset), length) = fd.zip(offset).zip(length).ok_or_else(malformed)?;
        let end = offset.checked_add(length).and_then(NonZeroUsize::new).ok_or_else(malformed)?;

        let failed = |error: std::io::Error| Error::System(format!("cannot map a message queue: {error}"));
        let file = File::from(fd.as_ref().try_clone().map_err(failed)?);
        // Ashmem is a device, and checks the length itself.
        let facts = file.metadata().map_err(failed)?;
        ensure!(!facts.is_file() || facts.len() >= end.get() as u64, "the queue ends beyond its memory");
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: The kernel chooses the address, so no memory of ours is replaced.
        let mapping = unsafe { mmap(None, end, access, MapFlags::MAP_SHARED, &file, 0) };
        Ok(Self { mapping: mapping.map_err(|errno| failed(errno.into()))?.cast(), offset, length })
    }

    fn counter(&self) -> &AtomicU64 {
        // SAFETY: `map` made sure of an aligned word here, which stays mapped as long as `self` lives.
        unsafe { self.mapping.add(self.offset).cast().as_ref() }
    }

    /// The bytes from a counter's position on, round and round.
    fn ring(&self, counter: u64) -> impl Iterator<Item = &AtomicU8> {
        // SAFETY: These bytes stay mapped as long as `self` lives, and atomics may change under a reference.
        let bytes: &[AtomicU8] =
            unsafe { std::slice::from_raw_parts(self.mapping.add(self.offset).cast().as_ptr(), self.length) };
        let (before, after) = bytes.split_at((counter % self.length as u64) as usize);
        after.iter().chain(before)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: This is the mapping that `map` made, and nothing borrows from it any more.
        let _ = unsafe { munmap(self.mapping.cast(), self.offset + self.length) };
    }
}

/// A queue of bytes with one writer and one reader. It never blocks: the binder call carries each length.
pub struct Queue {
    read: Region,
    written: Region,
    data: Region,
}

impl Queue {
    /// Maps a queue and empties it, as libfmq does. A descriptor with no grantors means that there is none.
    pub fn attach(descriptor: &Descriptor) -> Result<Option<Self>> {
        let [read, written, data, ..] = descriptor.grantors.as_slice() else {
            ensure!(descriptor.grantors.is_empty(), "the queue has fewer than three grantors");
            return Ok(None);
        };
        ensure!(descriptor.quantum == 1, "the queue's items are {} bytes, not 1", descriptor.quantum);
        ensure!(descriptor.flags == FLAVOUR_SYNCHRONIZED, "the queue is not synchronised");
        let map = |grantor| Region::map(descriptor, grantor);
        let queue = Self { read: map(read)?, written: map(written)?, data: map(data)? };
        queue.read.counter().store(0, Ordering::Release);
        queue.written.counter().store(0, Ordering::Release);
        Ok(Some(queue))
    }

    /// How many bytes it holds when full.
    pub fn size(&self) -> usize {
        self.data.length
    }

    /// How many bytes have been written and not read.
    pub fn unread(&self) -> Result<usize> {
        let [read, written] = [&self.read, &self.written].map(|end| end.counter().load(Ordering::Acquire));
        let unread = written.checked_sub(read).and_then(|unread| usize::try_from(unread).ok());
        let unread = unread.filter(|&unread| unread <= self.data.length);
        unread.ok_or_else(|| violation!("a queue's counters say {read} bytes read of {written} written"))
    }

    /// Writes all of `bytes`, or none if there is no room. Says which.
    pub fn write(&mut self, bytes: &[u8]) -> Result<bool> {
        if bytes.len() > self.data.length - self.unread()? {
            return Ok(false);
        }
        let cells = self.data.ring(self.written.counter().load(Ordering::Relaxed));
        cells.zip(bytes).for_each(|(cell, &byte)| cell.store(byte, Ordering::Relaxed));
        self.written.counter().fetch_add(bytes.len() as u64, Ordering::Release);
        Ok(true)
    }

    /// Reads bytes that the other side says it has written.
    pub fn read(&mut self, length: usize) -> Result<Vec<u8>> {
        let unread = self.unread()?;
        ensure!(length <= unread, "{length} bytes were announced, and the queue holds {unread}");
        let cells = self.data.ring(self.read.counter().load(Ordering::Relaxed));
        let bytes = cells.take(length).map(|cell| cell.load(Ordering::Relaxed)).collect();
        self.read.counter().fetch_add(length as u64, Ordering::Release);
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use nix::sys::memfd::{memfd_create, MemFdCreateFlag};
    use v4l2_hal_ipc::ParcelFileDescriptor;

    use super::*;
    use crate::camera::error::assert_violation;

    /// A ring of eight bytes.
    fn descriptor() -> Descriptor {
        let file = File::from(memfd_create(c"queue", MemFdCreateFlag::MFD_CLOEXEC).unwrap());
        file.set_len(24).unwrap();
        let mut descriptor = Descriptor::default();
        descriptor.handle.fds.push(ParcelFileDescriptor::new(file));
        descriptor.grantors =
            [0, 8, 16].map(|offset| GrantorDescriptor { fdIndex: 0, offset, extent: 8 }).into();
        (descriptor.quantum, descriptor.flags) = (1, FLAVOUR_SYNCHRONIZED);
        descriptor
    }

    #[test]
    fn carries_bytes_round_the_ring() {
        let descriptor = descriptor();
        let [mut writer, mut reader] = [(); 2].map(|()| Queue::attach(&descriptor).unwrap().unwrap());
        for message in [b"first", b"other", b"third"] {
            assert_eq!(writer.write(message), Ok(true));
            assert_eq!(writer.write(message), Ok(false));
            assert_eq!(reader.read(5).unwrap(), message);
        }
        assert_violation(reader.read(1), "the queue holds 0");
        reader.read.counter().store(16, Ordering::Release);
        assert_violation(writer.write(b"x"), "16 bytes read of 15");
    }

    #[test]
    fn a_default_descriptor_is_no_queue() {
        assert!(Queue::attach(&Descriptor::default()).unwrap().is_none());
    }

    #[test]
    fn refuses_a_malformed_descriptor() {
        type Change = fn(&mut Descriptor);
        let cases: [(Change, &str); 6] = [
            (|queue| queue.grantors.truncate(2), "fewer than three"),
            (|queue| queue.quantum = 4, "4 bytes"),
            (|queue| queue.flags = 2, "not synchronised"),
            (|queue| queue.grantors[0].fdIndex = 1, "fdIndex: 1"),
            (|queue| queue.grantors[1].offset = 4, "offset: 4"),
            (|queue| queue.grantors[2].extent = 9, "beyond its memory"),
        ];
        for (change, message) in cases {
            let mut descriptor = descriptor();
            change(&mut descriptor);
            assert_violation(Queue::attach(&descriptor), message);
        }
    }
}
