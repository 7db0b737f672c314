//! A decoder's output surface: an `IGraphicBufferAllocator` with GraphicsTracker's rules, over gralloc.
//!
//! It takes the liberties that a real one may. Buffers recur in no particular order, and now and then an
//! allocation is refused as BLOCKING although the waitable pipe was readable.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::fcntl::OFlag;
use v4l2_hal::image::Size;
use v4l2_hal_gralloc::Gralloc;
use v4l2_hal_ipc::aidl::media::c2::IComponent::GbAllocator::GbAllocator;
use v4l2_hal_ipc::aidl::media::c2::IGraphicBufferAllocator::{
    Allocation::Allocation, BnGraphicBufferAllocator, Description::Description, IGraphicBufferAllocator,
};
use v4l2_hal_ipc::{
    self as ipc, hardware_buffer, new_binder, HardwareBuffer, Interface, ParcelFileDescriptor,
};

use super::error::{breach, Code, Doing, Error, Result};
use super::{late_fence, lock};

/// The dequeue limit until one is set.
const FIRST_LIMIT: usize = 3;
/// A buffer queue has 64 slots and keeps two for its consumer.
const MAX_LIMIT: usize = 62;
/// One request in this many is refused for no reason.
const BLOCKING_PERIOD: usize = 23;

/// Size, format and usage.
type Kind = (Size, i32, u64);

/// The buffers that a decoder draws on. Dropping it stops the allocator.
pub struct Surface {
    tracker: Arc<Mutex<Tracker<Slot>>>,
    consumer_usage: u64,
}

impl Surface {
    /// A surface whose consumer adds `consumer_usage`, in gralloc's bits, to every allocation.
    pub fn new(consumer_usage: u64) -> Result<Self> {
        Ok(Self { tracker: Arc::new(Mutex::new(Tracker::new()?)), consumer_usage })
    }

    /// Sets how many buffers may be dequeued at once.
    pub fn set_limit(&self, limit: usize) -> Result<()> {
        let mut tracker = lock(&self.tracker);
        tracker.limit = limit.clamp(1, MAX_LIMIT);
        tracker.fill_pipe()
    }

    /// From now on, each buffer comes with a fence that signals after `delay`, and must not be written before.
    pub fn delay_fences(&self, delay: Duration) {
        lock(&self.tracker).fence_delay = Some(delay);
    }

    /// Takes over the buffer of an output block.
    pub fn claim(&self, id: Option<u64>) -> Result<Lease> {
        let Some(id) = id else {
            return breach!("a frame for a surface is not a HardwareBuffer, so it cannot be shown");
        };
        lock(&self.tracker).claim(id)?;
        Ok(Lease { tracker: self.tracker.clone(), id })
    }

    /// Fails if the service has broken the allocator's rules.
    pub fn check(&self) -> Result<()> {
        lock(&self.tracker).fault.take().map_or(Ok(()), Err)
    }

    /// How many buffers are dequeued, and how many may be.
    pub fn occupancy(&self) -> (usize, usize) {
        let tracker = lock(&self.tracker);
        (tracker.dequeued.len(), tracker.limit)
    }

    pub(super) fn allocator(&self) -> Result<GbAllocator> {
        let allocator = Allocator { tracker: self.tracker.clone(), consumer_usage: self.consumer_usage };
        let waitable = allocator.getWaitableFd().doing("share the surface's pipe")?;
        Ok(GbAllocator {
            waitableFd: Some(waitable),
            igba: Some(new_binder!(BnGraphicBufferAllocator, allocator)),
        })
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        let mut tracker = lock(&self.tracker);
        tracker.pipe_writer = None;
        tracker.free.clear();
    }
}

/// A buffer that the decoder has handed over. Dropping it is showing it: the buffer may then recur.
pub struct Lease {
    tracker: Arc<Mutex<Tracker<Slot>>>,
    id: u64,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut tracker = lock(&self.tracker);
        let result = tracker.take_back(self.id, Holder::Client);
        tracker.keep_fault(result);
    }
}

struct Slot {
    buffer: HardwareBuffer,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Holder {
    Service,
    Client,
}

/// Counts the buffers `B` that are dequeued, and keeps a byte in the pipe for each one more that may be.
struct Tracker<B> {
    limit: usize,
    dequeued: HashMap<u64, (B, Holder)>,
    /// Requests that have been granted and are waiting for gralloc.
    reserved: usize,
    free: Vec<B>,
    requests: usize,
    pipe_reader: File,
    /// Closed to tell the service that the allocator has stopped.
    pipe_writer: Option<File>,
    bytes_in_pipe: usize,
    fence_delay: Option<Duration>,
    /// The first failure on a binder thread, kept for the surface's owner to find.
    fault: Option<Error>,
}

impl<B> Tracker<B> {
    fn new() -> Result<Self> {
        let (reader, writer) =
            nix::unistd::pipe2(OFlag::O_CLOEXEC | OFlag::O_NONBLOCK).doing("make a pipe")?;
        let mut tracker = Self {
            limit: FIRST_LIMIT,
            dequeued: HashMap::new(),
            reserved: 0,
            free: Vec::new(),
            requests: 0,
            pipe_reader: reader.into(),
            pipe_writer: Some(writer.into()),
            bytes_in_pipe: 0,
            fence_delay: None,
            fault: None,
        };
        tracker.fill_pipe()?;
        Ok(tracker)
    }

    fn room(&self) -> usize {
        self.limit.saturating_sub(self.dequeued.len() + self.reserved)
    }

    fn fill_pipe(&mut self) -> Result<()> {
        let room = self.room();
        let Some(writer) = &mut self.pipe_writer else { return Ok(()) };
        let before = std::mem::replace(&mut self.bytes_in_pipe, room);
        writer.write_all(&vec![0; room.saturating_sub(before)]).doing("write to the surface's pipe")?;
        if self.pipe_reader.read_exact(&mut vec![0; before.saturating_sub(room)]).is_err() {
            return breach!("the surface's waitable pipe was read, where it may only be polled");
        }
        Ok(())
    }

    /// Grants a request, or gives the status that refuses it.
    fn reserve(&mut self) -> std::result::Result<(), Code> {
        self.requests = self.requests.wrapping_add(1);
        if self.pipe_writer.is_none() {
            return Err(Code::BAD_STATE);
        }
        if self.room() == 0 || self.requests % BLOCKING_PERIOD == 0 {
            return Err(Code::BLOCKING);
        }
        self.reserved += 1;
        let result = self.fill_pipe();
        self.keep_fault(result);
        Ok(())
    }

    /// Ends a reservation, with the buffer that it led to.
    fn commit(&mut self, buffer: Option<(u64, B)>) {
        self.reserved -= 1;
        self.dequeued.extend(buffer.map(|(id, buffer)| (id, (buffer, Holder::Service))));
        let result = self.fill_pipe();
        self.keep_fault(result);
    }

    /// Any one of the free buffers that `fits`. The others are dropped, as a buffer queue reallocates them.
    fn reuse(&mut self, fits: impl Fn(&B) -> bool) -> Option<B> {
        self.free.retain(fits);
        let position = self.requests.checked_rem(self.free.len())?;
        Some(self.free.swap_remove(position))
    }

    fn claim(&mut self, id: u64) -> Result<()> {
        match self.dequeued.get_mut(&id) {
            Some((_, holder @ Holder::Service)) => *holder = Holder::Client,
            _ => {
                return breach!(
                    "a frame came in buffer {id:#X}, which was not dequeued for it and cannot be shown"
                )
            }
        }
        Ok(())
    }

    fn take_back(&mut self, id: u64, from: Holder) -> Result<()> {
        if self.dequeued.get(&id).map(|&(_, holder)| holder) != Some(from) {
            return breach!("buffer {id:#X} was deallocated by a service that did not hold it");
        }
        self.free.extend(self.dequeued.remove(&id).map(|(buffer, _)| buffer));
        self.fill_pipe()
    }

    fn keep_fault(&mut self, result: Result<()>) {
        self.fault = self.fault.take().or(result.err());
    }
}

struct Allocator {
    tracker: Arc<Mutex<Tracker<Slot>>>,
    consumer_usage: u64,
}

fn new_slot(kind @ (size, format, usage): Kind) -> Result<Slot> {
    let allocation = Gralloc::get().and_then(|gralloc| gralloc.allocate(size, format, usage));
    let allocation = allocation.doing("allocate a surface buffer")?;
    let buffer = hardware_buffer::create(&allocation.description, &allocation.handle);
    Ok(Slot { buffer: buffer.doing("allocate a surface buffer")?, kind })
}

impl Allocator {
    fn fence(&self, buffer: &HardwareBuffer) -> Option<ParcelFileDescriptor> {
        let (delay, tracker) = (lock(&self.tracker).fence_delay?, self.tracker.clone());
        let fence = late_fence::guard(buffer, delay, move |result| lock(&tracker).keep_fault(result));
        fence.map_err(|error| lock(&self.tracker).keep_fault(Err(error))).ok().map(ParcelFileDescriptor::new)
    }
}

impl Interface for Allocator {}

impl IGraphicBufferAllocator for Allocator {
    fn allocate(&self, wanted: &Description) -> ipc::Result<Allocation> {
        let size = Size::new(wanted.width as u32, wanted.height as u32);
        let kind = (size, wanted.format, wanted.usage as u64 | self.consumer_usage);
        let mut tracker = lock(&self.tracker);
        tracker.reserve().map_err(|code| ipc::service_error(code.0, code.to_string()))?;
        let reused = tracker.reuse(|slot| slot.kind == kind);
        drop(tracker);
        // A refusal is the service's to handle: it may try another format or usage.
        let slot = reused.map_or_else(|| new_slot(kind), Ok);
        let answer = match &slot {
            Ok(slot) => Ok(Allocation { buffer: Some(slot.buffer.clone()), fence: self.fence(&slot.buffer) }),
            Err(error) => Err(ipc::service_error(Code::CORRUPTED.0, error.to_string())),
        };
        lock(&self.tracker).commit(slot.ok().map(|slot| (hardware_buffer::id(&slot.buffer), slot)));
        answer
    }

    fn deallocate(&self, id: i64) -> ipc::Result<bool> {
        let mut tracker = lock(&self.tracker);
        let result = tracker.take_back(id as u64, Holder::Service);
        let taken = result.is_ok();
        tracker.keep_fault(result);
        Ok(taken)
    }

    fn getWaitableFd(&self) -> ipc::Result<ParcelFileDescriptor> {
        let pipe = lock(&self.tracker).pipe_reader.try_clone();
        pipe.map(ParcelFileDescriptor::new)
            .map_err(|error| ipc::service_error(Code::NO_MEMORY.0, error.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsFd;

    use nix::poll::{poll, PollFd, PollFlags, PollTimeout};

    use super::super::error::assert_breach;
    use super::*;

    fn dequeue(tracker: &mut Tracker<()>, id: u64) -> std::result::Result<(), Code> {
        tracker.reserve().map(|()| tracker.commit(Some((id, ()))))
    }

    fn pipe_state(tracker: &Tracker<()>) -> PollFlags {
        let mut fds = [PollFd::new(tracker.pipe_reader.as_fd(), PollFlags::POLLIN)];
        poll(&mut fds, PollTimeout::ZERO).unwrap();
        fds[0].revents().unwrap()
    }

    #[test]
    fn the_pipe_follows_the_limit() {
        let tracker = &mut Tracker::new().unwrap();
        (0..3).try_for_each(|id| dequeue(tracker, id)).unwrap();
        assert_eq!((dequeue(tracker, 3), pipe_state(tracker)), (Err(Code::BLOCKING), PollFlags::empty()));
        tracker.take_back(1, Holder::Service).unwrap();
        assert_eq!(pipe_state(tracker), PollFlags::POLLIN);
        dequeue(tracker, 1).unwrap();
        tracker.pipe_writer = None;
        assert_eq!((dequeue(tracker, 3), pipe_state(tracker)), (Err(Code::BAD_STATE), PollFlags::POLLHUP));
    }

    #[test]
    fn one_allocation_buys_one_frame() {
        let tracker = &mut Tracker::new().unwrap();
        assert_breach(tracker.claim(5), "not dequeued");
        dequeue(tracker, 5).unwrap();
        tracker.claim(5).unwrap();
        assert_breach(tracker.claim(5), "not dequeued");
        assert_breach(tracker.take_back(5, Holder::Service), "did not hold");
    }

    #[test]
    fn reading_the_pipe_is_caught() {
        let tracker = &mut Tracker::new().unwrap();
        tracker.pipe_reader.read_exact(&mut [0]).unwrap();
        (0..3).try_for_each(|id| dequeue(tracker, id)).unwrap();
        assert_breach(tracker.fault.take().map_or(Ok(()), Err), "only be polled");
    }
}
