//! The pool's end of its two fast message queues, laid out as libfmq lays them out.

use std::fs::File;
use std::sync::atomic::Ordering;

use v4l2_hal_ipc::aidl::common::fmq::{GrantorDescriptor::GrantorDescriptor, MQDescriptor::MQDescriptor};
use v4l2_hal_ipc::Handle;

use crate::codec2::error::{breach, Doing, Result};
use crate::codec2::memory::{self, Mapping};

/// Messages that a queue holds.
const SLOTS: usize = 16 * 1024;
const READ_COUNTER: usize = 0;
const WRITE_COUNTER: usize = 1;
const RING_OFFSET: usize = 16;
const EVENT_WORD_SIZE: usize = 4;

/// `MQFlavor`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flavor {
    /// One reader, which the writer never overtakes.
    Synchronized = 1,
    /// Any number of readers, each with a counter of its own. This queue also has an event word.
    Unsynchronized = 2,
}

/// A ring of messages of `SIZE` bytes. Its counters count bytes.
pub(super) struct Queue<const SIZE: usize> {
    file: File,
    memory: Mapping,
    flavor: Flavor,
}

impl<const SIZE: usize> Queue<SIZE> {
    const RING_SIZE: usize = SLOTS * SIZE;

    pub fn new(flavor: Flavor) -> Result<Self> {
        let size = RING_OFFSET + Self::RING_SIZE + EVENT_WORD_SIZE;
        let file = memory::anonymous(size)?;
        Ok(Self { memory: Mapping::writable(&file, size)?, file, flavor })
    }

    #[expect(clippy::field_reassign_with_default, reason = "on a device the struct has private fields")]
    pub fn descriptor<T, F>(&self) -> Result<MQDescriptor<T, F>>
    where
        MQDescriptor<T, F>: Default,
    {
        let mut regions = vec![(0, 8), (8, 8), (RING_OFFSET, Self::RING_SIZE)];
        if self.flavor == Flavor::Unsynchronized {
            regions.push((RING_OFFSET + Self::RING_SIZE, EVENT_WORD_SIZE));
        }
        let grantor =
            |(offset, extent)| GrantorDescriptor { fdIndex: 0, offset: offset as i32, extent: extent as i64 };
        let file = self.file.try_clone().doing("share a message queue")?;
        let mut descriptor = MQDescriptor::default();
        descriptor.grantors = regions.into_iter().map(grantor).collect();
        descriptor.handle = Handle { fds: vec![file.into()], ints: Vec::new() }.into();
        descriptor.quantum = SIZE as i32;
        descriptor.flags = self.flavor as i32;
        Ok(descriptor)
    }

    /// Takes the oldest message of a synchronized queue.
    pub fn pop(&mut self) -> Result<Option<Vec<u8>>> {
        let read = self.memory.counter(READ_COUNTER)?.load(Ordering::Relaxed);
        let written = self.memory.counter(WRITE_COUNTER)?.load(Ordering::Acquire);
        let unread = written.wrapping_sub(read);
        if unread > Self::RING_SIZE as u64 || written % SIZE as u64 != 0 {
            return breach!("a pool's status queue has the counters {read} and {written}");
        }
        if unread == 0 {
            return Ok(None);
        }
        let message = self.memory.read(Self::position(read), SIZE)?;
        self.memory.counter(READ_COUNTER)?.store(read.wrapping_add(SIZE as u64), Ordering::Release);
        Ok(Some(message))
    }

    /// Adds a message without regard to readers, as an unsynchronized queue does.
    pub fn push(&mut self, message: &[u8]) -> Result<()> {
        let written = self.memory.counter(WRITE_COUNTER)?.load(Ordering::Relaxed);
        self.memory.write(Self::position(written), message)?;
        self.memory.counter(WRITE_COUNTER)?.store(written.wrapping_add(SIZE as u64), Ordering::Release);
        Ok(())
    }

    fn position(counter: u64) -> usize {
        RING_OFFSET + (counter % Self::RING_SIZE as u64) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec2::error::assert_breach;

    #[test]
    fn messages_keep_their_order_around_the_ring() {
        let mut queue = Queue::<4>::new(Flavor::Synchronized).unwrap();
        for number in 0..SLOTS as u32 + 3 {
            queue.push(&number.to_ne_bytes()).unwrap();
            assert_eq!(queue.pop().unwrap().unwrap(), number.to_ne_bytes());
        }
        assert_eq!(queue.pop().unwrap(), None);
    }

    #[test]
    fn a_counter_that_counts_messages_is_refused() {
        let mut queue = Queue::<40>::new(Flavor::Synchronized).unwrap();
        queue.memory.counter(WRITE_COUNTER).unwrap().store(1, Ordering::Release);
        assert_breach(queue.pop(), "counters 0 and 1");
    }
}
