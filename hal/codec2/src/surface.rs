//! A component's block pools. The only kind that matters is an app's surface, whose buffers come one at a
//! time from the client's `IGraphicBufferAllocator`.

use std::collections::BTreeMap;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use v4l2_hal::image::Size;
use v4l2_hal::mailbox::{readiness, PollFd, PollFlags};
use v4l2_hal_gralloc::identity;
use v4l2_hal_ipc::{describe, hardware_buffer, service_error_code, HardwareBuffer, Strong};

use crate::c2::IComponent::BlockPoolAllocator::BlockPoolAllocator;
use crate::c2::IGraphicBufferAllocator::Description::Description;
use crate::c2::IGraphicBufferAllocator::IGraphicBufferAllocator;
use crate::error::{status, Error, Result};
use crate::lock;

/// Pool ids below this are the platform's own.
const FIRST_POOL: u64 = 0x10;

/// A client keeps two at most: the new one, and the one that it is about to destroy.
const MOST_POOLS: usize = 16;

/// A surface has no more slots than this, so any more buffers are ones that it has replaced.
pub const MOST_BUFFERS: usize = 64;

#[derive(Default)]
pub struct BlockPools {
    created: AtomicU64,
    /// For a pool that is no surface, the service allocates each block itself.
    pools: Mutex<BTreeMap<u64, Option<Arc<Surface>>>>,
}

impl BlockPools {
    pub fn create(&self, allocator: &BlockPoolAllocator) -> Result<u64> {
        let surface = allocator.gbAllocator.as_ref().map(|source| match (&source.igba, &source.waitableFd) {
            (Some(allocator), Some(fd)) => {
                let (allocator, waitable) = (allocator.clone(), fd.as_ref().try_clone()?);
                Ok(Arc::new(Surface { allocator, waitable, memories: Mutex::default() }))
            }
            _ => Err(Error::bad_value("a surface's allocator or its waitable fd is missing")),
        });
        let (surface, mut pools) = (surface.transpose()?, lock(&self.pools));
        if pools.len() >= MOST_POOLS {
            return Err(Error::new(status::NO_MEMORY, "too many block pools"));
        }
        let id = FIRST_POOL + self.created.fetch_add(1, Ordering::Relaxed);
        pools.insert(id, surface);
        Ok(id)
    }

    pub fn destroy(&self, id: u64) -> Result<()> {
        let removed = lock(&self.pools).remove(&id);
        removed
            .map(drop)
            .ok_or_else(|| Error::new(status::NOT_FOUND, format!("no block pool has the id {id}")))
    }

    pub fn clear(&self) {
        let _unlocked_first = std::mem::take(&mut *lock(&self.pools));
    }

    pub fn surface(&self, id: u64) -> Option<Arc<Surface>> {
        lock(&self.pools).get(&id)?.clone()
    }
}

pub struct Surface {
    allocator: Strong<dyn IGraphicBufferAllocator>,
    /// A pipe that is readable while a slot is free. Reading it would take the slot from the client's count.
    waitable: OwnedFd,
    /// The id of each buffer that it has given, and the identity of its memory.
    memories: Mutex<Vec<(u64, u64)>>,
}

/// The answer to asking a surface for a buffer.
pub enum Dequeued {
    Buffer(Slot),
    /// All of its buffers are out: wait for [`Surface::poll_fd`].
    Full,
    /// It had none although a slot is free, so there is nothing to wait on but time.
    Busy,
    /// The app has let go of it.
    Stopped,
}

impl Surface {
    pub fn poll_fd(&self) -> PollFd<'_> {
        PollFd::new(self.waitable.as_fd(), PollFlags::POLLIN)
    }

    /// Takes a buffer of this size, gralloc format and gralloc usage.
    pub fn dequeue(self: &Arc<Self>, size: Size, format: i32, usage: u64) -> Result<Dequeued> {
        match readiness(self.poll_fd())? {
            ready if ready.is_empty() => return Ok(Dequeued::Full),
            ready if ready != PollFlags::POLLIN => return Ok(Dequeued::Stopped),
            _ => {}
        }
        let wanted =
            Description { width: size.width as i32, height: size.height as i32, format, usage: usage as i64 };
        match self.allocator.allocate(&wanted) {
            Ok(allocation) => {
                let buffer =
                    allocation.buffer.ok_or_else(|| Error::bad_value("the surface gave no buffer"))?;
                let (id, fence) = (hardware_buffer::id(&buffer), allocation.fence.map(OwnedFd::from));
                let claim = Claim { id, surface: Some(self.clone()) };
                let memory = self.memory_of(id, &buffer)?;
                Ok(Dequeued::Buffer(Slot { buffer, fence, memory, claim }))
            }
            Err(failure) => match service_error_code(&failure) {
                Some(status::BLOCKING | status::TIMED_OUT) => Ok(Dequeued::Busy),
                Some(status::BAD_STATE) => Ok(Dequeued::Stopped),
                code => {
                    let message =
                        format!("the surface cannot give a buffer of {size}: {}", describe(&failure));
                    Err(Error::new(code.unwrap_or(status::CORRUPTED), message))
                }
            },
        }
    }

    /// A buffer keeps its memory, so its handle is looked at only once.
    fn memory_of(&self, id: u64, buffer: &HardwareBuffer) -> Result<u64> {
        let mut memories = lock(&self.memories);
        if let Some(&(_, memory)) = memories.iter().find(|(known, _)| *known == id) {
            return Ok(memory);
        }
        let memory =
            hardware_buffer::handle(buffer)?.fds.first().map(identity).transpose()?.flatten().unwrap_or(id);
        memories.truncate(MOST_BUFFERS);
        memories.insert(0, (id, memory));
        Ok(memory)
    }
}

/// A buffer of a surface. It goes back unshown if this is dropped.
pub struct Slot {
    pub buffer: HardwareBuffer,
    /// Signals when the display has finished with the buffer's last picture.
    fence: Option<OwnedFd>,
    memory: u64,
    claim: Claim,
}

impl Slot {
    /// The same each time that the surface gives this memory. The buffer's own id changes when Android moves
    /// it to another surface.
    pub fn id(&self) -> u64 {
        self.memory
    }

    /// What to wait on, for as long as the buffer may not be written.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.fence.as_ref().map(|fence| PollFd::new(fence.as_fd(), PollFlags::POLLIN))
    }

    pub fn is_writable(&mut self) -> Result<bool> {
        if self.poll_fd().map(readiness).transpose()?.is_some_and(|ready| !ready.is_empty()) {
            self.fence = None;
        }
        Ok(self.fence.is_none())
    }

    /// The buffer, to send to the client, which then owns the slot.
    pub fn hand_over(mut self) -> HardwareBuffer {
        self.claim.surface = None;
        self.buffer
    }
}

struct Claim {
    id: u64,
    surface: Option<Arc<Surface>>,
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(Err(failure)) =
            self.surface.as_ref().map(|surface| surface.allocator.deallocate(self.id as i64))
        {
            log::debug!("cannot return a buffer to its surface: {}", describe(&failure));
        }
    }
}
