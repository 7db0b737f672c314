//! One buffer queue of a node, and who owns each of its buffers.

use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use v4l2r::ioctl::{self, ExpbufFlags, PlaneMapping, QueryBuffer, UncheckedV4l2Buffer};
use v4l2r::memory::MemoryType;
use v4l2r::QueueType;

use super::{sys, Direction, Node, PixFormat, Request, Result};

/// Where a queue's buffers come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// The driver allocates them and we map them.
    Mmap,
    /// Each comes as dma-bufs when it is queued.
    DmaBuf,
}

/// One plane of a buffer that is someone else's.
#[derive(Clone, Copy, Debug)]
pub struct Import<'a> {
    /// The dma-buf.
    pub fd: BorrowedFd<'a>,
    /// Bytes of it that hold data for the device; zero on a capture queue.
    pub used: u32,
}

/// One run of a stateless decoder.
pub struct Job<'a> {
    /// Its controls.
    pub request: Request<'a>,
    /// The next job writes more of the same picture, so the driver is to keep the picture's buffer.
    pub continues: bool,
}

/// A buffer that the driver has finished with. It is the caller's until it is queued again.
#[derive(Clone, Copy, Debug)]
pub struct Done {
    /// Which buffer.
    pub index: usize,
    /// A camera's time of capture; on a codec, a copy of the time that the input was queued with.
    pub timestamp: Duration,
    flags: u32,
    /// The range of the first plane that holds data.
    payload: (usize, usize),
}

impl Done {
    /// Whether it holds no data, as the last buffer of a stream may.
    pub fn is_empty(&self) -> bool {
        self.payload.0 >= self.payload.1
    }

    /// The part of the first plane that the driver says holds data.
    pub fn filled(&self) -> Range<usize> {
        self.payload.0..self.payload.1
    }

    /// Whether the driver says that the contents are damaged.
    pub fn is_damaged(&self) -> bool {
        self.flags & sys::V4L2_BUF_FLAG_ERROR != 0
    }

    /// Whether a drain or a source change ends with it.
    pub fn is_last(&self) -> bool {
        self.flags & sys::V4L2_BUF_FLAG_LAST != 0
    }

    /// Whether `timestamp` is a reading of `CLOCK_MONOTONIC`.
    pub fn has_monotonic_time(&self) -> bool {
        self.flags & sys::V4L2_BUF_FLAG_TIMESTAMP_MASK == sys::V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC
    }
}

/// The answer to asking a queue for a finished buffer.
#[derive(Debug)]
pub enum Dequeued {
    /// Here is one.
    Buffer(Done),
    /// None is finished yet.
    Nothing,
    /// The last buffer has been taken; no more will come until the queue restarts.
    Ended,
}

struct Slot {
    queued: bool,
    /// Empty for imported buffers.
    planes: Vec<PlaneMapping>,
}

/// What is said of a buffer's planes as it is queued.
struct Planes {
    all: [sys::v4l2_plane; sys::VIDEO_MAX_PLANES as usize],
    count: usize,
}

impl Planes {
    fn new(planes: impl Iterator<Item = sys::v4l2_plane>) -> Self {
        let mut all = [sys::v4l2_plane::default(); sys::VIDEO_MAX_PLANES as usize];
        let count = all.iter_mut().zip(planes).map(|(to, plane)| *to = plane).count();
        Self { all, count }
    }
}

/// One side of a node. Dropping it stops it and frees its buffers.
pub struct Queue {
    node: Arc<Node>,
    kind: QueueType,
    memory: MemoryType,
    slots: Vec<Slot>,
    streaming: bool,
}

impl Queue {
    /// Asks for `count` buffers of the queue's present format. The driver may give more or fewer.
    pub fn new(node: &Arc<Node>, direction: Direction, memory: Memory, count: u32) -> Result<Self> {
        let kind = node.queue_type(direction);
        let memory = if memory == Memory::Mmap { MemoryType::Mmap } else { MemoryType::DmaBuf };
        let count: usize = node.call("REQBUFS", |file| ioctl::reqbufs(file, kind, memory, count))?;
        // Made before the buffers are mapped, so that a failure there frees them.
        let mut queue = Self { node: node.clone(), kind, memory, slots: Vec::new(), streaming: false };
        if count == 0 {
            return Err(node.unusable("the driver allocated no buffers"));
        }
        for index in 0..count {
            let planes = if memory == MemoryType::Mmap { queue.map(index)? } else { Vec::new() };
            queue.slots.push(Slot { queued: false, planes });
        }
        Ok(queue)
    }

    /// Adds a mapped buffer as large as `format` says, also while the queue is running.
    pub fn add(&mut self, format: &PixFormat) -> Result<()> {
        let raw = format.pack(self.kind);
        let created: sys::v4l2_create_buffers =
            self.node.call("CREATE_BUFS", |file| ioctl::create_bufs(file, 1, self.memory, raw))?;
        if (created.index as usize, created.count) != (self.slots.len(), 1) {
            return Err(self.node.unusable("the driver added no buffer"));
        }
        let planes = self.map(self.slots.len())?;
        self.slots.push(Slot { queued: false, planes });
        Ok(())
    }

    fn map(&self, index: usize) -> Result<Vec<PlaneMapping>> {
        let buffer: QueryBuffer =
            self.node.call("QUERYBUF", |file| ioctl::querybuf(file, self.kind, index))?;
        let planes = buffer.planes.iter();
        planes
            .map(|plane| self.node.call("mmap", |file| ioctl::mmap(file, plane.mem_offset, plane.length)))
            .collect()
    }

    /// The first plane of a mapped buffer as a dma-buf, which outlives the queue.
    pub fn export(&self, index: usize) -> Result<OwnedFd> {
        let flags = ExpbufFlags::CLOEXEC | ExpbufFlags::RDWR;
        self.node.call("EXPBUF", |file| ioctl::expbuf(file, self.kind, index, 0, flags))
    }

    /// How many buffers it has.
    pub fn count(&self) -> usize {
        self.slots.len()
    }

    /// How many of them the driver has.
    pub fn queued(&self) -> usize {
        self.slots.iter().filter(|slot| slot.queued).count()
    }

    /// The buffers that the driver does not have.
    pub fn idle(&self) -> impl Iterator<Item = usize> + '_ {
        self.slots.iter().enumerate().filter(|(_, slot)| !slot.queued).map(|(index, _)| index)
    }

    /// The length of a mapped buffer's first plane.
    pub fn capacity(&self, index: usize) -> usize {
        self.slots.get(index).and_then(|slot| slot.planes.first()).map_or(0, PlaneMapping::size)
    }

    /// The planes of a mapped buffer; none while the driver has it.
    pub fn planes(&self, index: usize) -> impl Iterator<Item = &[u8]> {
        let slot = self.slots.get(index).filter(|slot| !slot.queued);
        slot.into_iter().flat_map(|slot| &slot.planes).map(|plane| plane.as_ref())
    }

    /// The planes of a mapped buffer, to fill; none while the driver has it.
    pub fn planes_mut(&mut self, index: usize) -> impl Iterator<Item = &mut [u8]> {
        let slot = self.slots.get_mut(index).filter(|slot| !slot.queued);
        slot.into_iter().flat_map(|slot| &mut slot.planes).map(|plane| plane.as_mut())
    }

    /// The bitstream in a finished buffer, or `None` if the driver gave a length that is not in it.
    pub fn payload(&self, done: &Done) -> Option<&[u8]> {
        self.planes(done.index).next()?.get(done.payload.0..done.payload.1)
    }

    /// Gives the driver a mapped buffer to fill.
    pub fn queue_empty(&mut self, index: usize) -> Result<()> {
        let planes = Planes::new(self.planes(index).map(|_| sys::v4l2_plane::default()));
        self.queue(index, planes, Duration::ZERO, None)
    }

    /// Gives the driver a mapped buffer that holds `used` bytes in each plane.
    pub fn queue_filled(&mut self, index: usize, used: &[u32], timestamp: Duration) -> Result<()> {
        self.queue(index, self.filled(index, used), timestamp, None)
    }

    /// Puts a mapped buffer that holds `used` bytes in a request, and queues that.
    pub fn queue_in(&mut self, job: Job<'_>, index: usize, used: u32, timestamp: Duration) -> Result<()> {
        self.queue(index, self.filled(index, &[used]), timestamp, Some(job))
    }

    fn filled(&self, index: usize, used: &[u32]) -> Planes {
        let plane = |(plane, &bytesused): (&[u8], &u32)| sys::v4l2_plane {
            bytesused,
            length: plane.len() as u32,
            ..Default::default()
        };
        Planes::new(self.planes(index).zip(used).map(plane))
    }

    /// Gives the driver someone else's memory as buffer `index`. The kernel keeps its own reference.
    pub fn queue_imported(&mut self, index: usize, planes: &[Import<'_>], timestamp: Duration) -> Result<()> {
        // The length may not be below what is used. Zero makes the kernel take the dma-buf's own.
        let plane = |import: &Import<'_>| sys::v4l2_plane {
            bytesused: import.used,
            length: import.used,
            m: sys::v4l2_plane__bindgen_ty_1 { fd: import.fd.as_raw_fd() },
            ..Default::default()
        };
        self.queue(index, Planes::new(planes.iter().map(plane)), timestamp, None)
    }

    fn queue(
        &mut self,
        index: usize,
        Planes { all, count }: Planes,
        timestamp: Duration,
        job: Option<Job<'_>>,
    ) -> Result<()> {
        let planes = &all[..count];
        let (Some(first), Some(Slot { queued: false, .. })) = (planes.first(), self.slots.get(index)) else {
            return Err(self.node.unusable(format!("buffer {index} cannot be queued")));
        };
        let describe = || {
            let mut raw = UncheckedV4l2Buffer::new_for_querybuf(self.kind, Some(index as u32));
            raw.0.memory = self.memory as u32;
            raw.0.field = sys::v4l2_field_V4L2_FIELD_NONE;
            raw.0.timestamp.tv_sec = timestamp.as_secs() as _;
            raw.0.timestamp.tv_usec = timestamp.subsec_micros() as _;
            if let Some(Job { request, continues }) = &job {
                let hold = if *continues { sys::V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF } else { 0 };
                raw.0.flags = sys::V4L2_BUF_FLAG_REQUEST_FD | hold;
                raw.0.__bindgen_anon_1.request_fd = request.fd();
            }
            if let Some(array) = &mut raw.1 {
                raw.0.length = array.iter_mut().zip(planes).map(|(to, plane)| *to = *plane).count() as u32;
            } else {
                (raw.0.bytesused, raw.0.length) = (first.bytesused, first.length);
                // SAFETY: the union was zeroed or given an fd, and every bit pattern is an i32.
                raw.0.m.fd = unsafe { first.m.fd };
            }
            raw
        };
        self.node.call("QBUF", |file| ioctl::qbuf::<_, ()>(file, describe()))?;
        job.map_or(Ok(()), |job| job.request.queue())?;
        self.slots[index].queued = true;
        Ok(())
    }

    /// Takes the oldest finished buffer.
    pub fn dequeue(&mut self) -> Result<Dequeued> {
        if !self.streaming {
            return Ok(Dequeued::Nothing);
        }
        let UncheckedV4l2Buffer(raw, planes) =
            match self.node.call("DQBUF", |file| ioctl::dqbuf(file, self.kind)) {
                Err(error) if error.errno() == Some(Errno::EAGAIN) => return Ok(Dequeued::Nothing),
                Err(error) if error.errno() == Some(Errno::EPIPE) => return Ok(Dequeued::Ended),
                answer => answer?,
            };
        let index = raw.index as usize;
        match self.slots.get_mut(index) {
            Some(slot) if slot.queued => slot.queued = false,
            _ => {
                return Err(self
                    .node
                    .unusable(format!("the driver returned buffer {index}, which it did not have")))
            }
        }
        let (start, end) =
            planes.map_or((0, raw.bytesused), |[first, ..]| (first.data_offset, first.bytesused));
        let timestamp = Duration::from_secs(raw.timestamp.tv_sec.try_into().unwrap_or(0))
            .saturating_add(Duration::from_micros(raw.timestamp.tv_usec.try_into().unwrap_or(0)));
        Ok(Dequeued::Buffer(Done {
            index,
            timestamp,
            flags: raw.flags,
            payload: (start as usize, end as usize),
        }))
    }

    /// Starts the queue.
    pub fn start(&mut self) -> Result<()> {
        self.node.call("STREAMON", |file| ioctl::streamon(file, self.kind))?;
        self.streaming = true;
        Ok(())
    }

    /// Stops the queue and takes back every buffer, finished or not.
    pub fn stop(&mut self) -> Result<()> {
        self.node.call("STREAMOFF", |file| ioctl::streamoff(file, self.kind))?;
        self.streaming = false;
        self.slots.iter_mut().for_each(|slot| slot.queued = false);
        Ok(())
    }

    /// Gives the driver every idle mapped buffer to fill, and starts the queue.
    pub fn fill_and_start(&mut self) -> Result<()> {
        for index in self.idle().collect::<Vec<_>>() {
            self.queue_empty(index)?;
        }
        self.start()
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        let stopped = self.stop();
        // Older kernels refuse to free buffers that are still mapped.
        self.slots.clear();
        let freed = self.node.call("REQBUFS", |file| ioctl::reqbufs::<()>(file, self.kind, self.memory, 0));
        if let Err(error) = stopped.and(freed) {
            log::debug!("{error}");
        }
    }
}
