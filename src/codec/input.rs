//! A decoder's bitstream side: V4L2's output queue.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::codec::Tag;
use crate::v4l2::{Dequeued, Direction, Fourcc, Memory, Node, PixFormat, PlaneFormat, Queue, Result, Size};

/// Enough to keep the hardware busy while the next units are copied in.
const BUFFERS: u32 = 4;

pub struct Input {
    queue: Queue,
    format: PixFormat,
    /// The buffers that the driver has, and what is in each.
    queued: Vec<(usize, Tag)>,
    consumed: VecDeque<Tag>,
}

impl Input {
    /// The format to ask for, for pictures of `size` in units of about `largest_unit` bytes at most.
    pub fn format(fourcc: Fourcc, size: Size, largest_unit: u32) -> PixFormat {
        PixFormat {
            planes: vec![PlaneFormat { stride: 0, length: largest_unit }],
            ..PixFormat::new(fourcc, size)
        }
    }

    /// Starts the queue, with the format that it has been given.
    pub fn new(node: &Arc<Node>) -> Result<Self> {
        let format = node.format(Direction::Output)?;
        let mut queue = Queue::new(node, Direction::Output, Memory::Mmap, BUFFERS)?;
        queue.start()?;
        Ok(Self { queue, format, queued: Vec::new(), consumed: VecDeque::new() })
    }

    /// Whether the driver has yet to read something.
    pub fn is_busy(&self) -> bool {
        !self.queued.is_empty()
    }

    /// Whether the driver has every buffer.
    pub fn is_full(&self) -> bool {
        self.queued.len() == self.queue.count()
    }

    /// Copies one unit to a buffer, and has `queue` give that to the driver. `false` if none is free yet.
    pub fn submit(
        &mut self,
        tag: Tag,
        unit: &[u8],
        queue: impl FnOnce(&mut Queue, usize) -> Result<()>,
    ) -> Result<bool> {
        let fits = |queue: &Queue, index| queue.capacity(index) >= unit.len();
        if !(0..self.queue.count()).any(|index| fits(&self.queue, index)) {
            // The stream has outgrown the size that it was opened with. Stopping the queue to allocate
            // anew would be a seek, so a larger buffer is added to it.
            let length = u32::try_from(unit.len().saturating_mul(2)).unwrap_or(u32::MAX);
            self.format.planes = vec![PlaneFormat { stride: 0, length }];
            self.queue.add(&self.format)?;
        }
        let Some(index) = self.queue.idle().find(|&index| fits(&self.queue, index)) else { return Ok(false) };
        if let Some(plane) = self.queue.planes_mut(index).next() {
            plane[..unit.len()].copy_from_slice(unit);
        }
        queue(&mut self.queue, index)?;
        self.queued.push((index, tag));
        Ok(true)
    }

    /// Takes back the buffers that the driver has read.
    pub fn collect(&mut self) -> Result<()> {
        while self.is_busy() {
            let Dequeued::Buffer(done) = self.queue.dequeue()? else { break };
            if let Some(position) = self.queued.iter().position(|&(index, _)| index == done.index) {
                self.consumed.push_back(self.queued.remove(position).1);
            }
        }
        Ok(())
    }

    pub fn describe(&self) -> String {
        format!("{} in {} buffers, {} queued,", self.format.fourcc, self.queue.count(), self.queued.len())
    }

    pub fn take_consumed(&mut self) -> Option<Tag> {
        self.consumed.pop_front()
    }

    /// Discards what the driver has not read. To the driver this is a seek.
    pub fn stop(&mut self) -> Result<()> {
        self.queued.clear();
        self.consumed.clear();
        self.queue.stop()
    }

    pub fn start(&mut self) -> Result<()> {
        self.queue.start()
    }
}
