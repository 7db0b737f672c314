//! The buffers that a camera's driver fills: its own, and where they suit, those of the requests themselves.
//!
//! A driver fills buffers in the order that it got them. So a request's buffer is lent only when the driver
//! has as many before it as there are requests before that one, and a buffer of our own takes any place for
//! which there is none. If a frame is then lost, the next few land one buffer late and are copied from there,
//! until the one of our own that was added has put them back in step.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use crate::v4l2::{Dequeued, Direction, DmaBuf, Done, Import, Memory, Node, Queue, Reading, Result};

/// A driver may keep two buffers until it has a third, so it gets that many however few requests wait.
const LEAST_QUEUED: usize = 3;
/// The kernel maps memory anew whenever its slot changes, so each buffer of a surface keeps one.
const LENT_SLOTS: u32 = 16;

pub struct Buffers {
    node: Arc<Node>,
    queue: Queue,
    /// If the queue takes dma-bufs, the one that each slot has or last had. The first `own` are the driver's.
    slots: Vec<Option<Arc<DmaBuf>>>,
    own: usize,
    may_lend: bool,
    /// The frame that is out, and once it has been read from a dma-buf, its bytes.
    held: Option<(Done, Option<Reading>)>,
}

impl Buffers {
    /// Allocates `count`, and starts the stream. With `lends`, others can join them if the driver can do that.
    pub fn start(node: &Arc<Node>, count: u32, lends: bool) -> Result<Self> {
        let explain = |error| {
            log::info!(
                "{}: each frame is copied: the driver shares no memory ({error})",
                node.path().display()
            )
        };
        let shared = lends.then(|| Self::shared(node, count).map_err(explain).ok()).flatten();
        let mut buffers = shared.map_or_else(|| Self::mapped(node, count), Ok)?;
        buffers.top_up(false, &[])?;
        buffers.queue.start()?;
        Ok(buffers)
    }

    fn mapped(node: &Arc<Node>, count: u32) -> Result<Self> {
        let queue = Queue::new(node, Direction::Capture, Memory::Mmap, count)?;
        Ok(Self {
            node: node.clone(),
            own: queue.count(),
            queue,
            slots: Vec::new(),
            may_lend: false,
            held: None,
        })
    }

    /// A queue has one kind of memory, so the driver's own buffers are exported and given back to it.
    fn shared(node: &Arc<Node>, count: u32) -> Result<Self> {
        let mut slots = Vec::new();
        let Self { queue, own, .. } = Self::mapped(node, count)?;
        for index in 0..own {
            slots.push(Some(Arc::new(DmaBuf::import(queue.export(index)?).map_err(|it| node.unusable(it))?)));
        }
        drop(queue);
        let queue = Queue::new(node, Direction::Capture, Memory::DmaBuf, own as u32 + LENT_SLOTS)?;
        if queue.count() <= own {
            return Err(node.unusable("it has no room for more buffers"));
        }
        slots.resize(queue.count(), None);
        Ok(Self { node: node.clone(), queue, slots, own, may_lend: true, held: None })
    }

    pub fn count(&self) -> usize {
        self.queue.count()
    }

    pub fn may_lend(&self) -> bool {
        self.may_lend
    }

    /// Gives the driver the buffer that `loans` has for each next place in its queue. It gets all of our own,
    /// or while the requests `are_lending`, as few as it needs.
    pub fn top_up(&mut self, are_lending: bool, loans: &[Option<&Arc<DmaBuf>>]) -> Result<()> {
        loop {
            let place = self.queue.queued();
            if loans.get(place).copied().flatten().is_some_and(|memory| self.lend(memory)) {
                continue;
            }
            // A buffer that is still fenced may be free by the next frame, so its place is kept if it can be.
            let is_short = !are_lending || place < LEAST_QUEUED;
            let Some(index) = self.idle().find(|&index| is_short && index < self.own) else { return Ok(()) };
            self.give(index)?;
        }
    }

    fn idle(&self) -> impl Iterator<Item = usize> + '_ {
        self.queue.idle().filter(|&index| self.held.as_ref().map_or(true, |(done, _)| done.index != index))
    }

    fn give(&mut self, index: usize) -> Result<()> {
        match self.slots.get(index).and_then(Option::as_ref) {
            Some(memory) => {
                self.queue.queue_imported(index, &[Import { fd: memory.as_fd(), used: 0 }], Duration::ZERO)
            }
            None => self.queue.queue_empty(index),
        }
    }

    fn slot_of(&self, memory: &Arc<DmaBuf>) -> Option<usize> {
        self.slots.iter().position(|slot| slot.as_ref().is_some_and(|it| Arc::ptr_eq(it, memory)))
    }

    /// Says whether the driver took it.
    fn lend(&mut self, memory: &Arc<DmaBuf>) -> bool {
        // Memory that its owner has let go of is replaced first, which frees it.
        let owners =
            |&index: &usize| self.slots[index].as_ref().map_or(1, |it| 2 * (Arc::strong_count(it) - 1));
        let index = match self.slot_of(memory) {
            Some(known) => self.idle().find(|&index| index == known),
            None => self.idle().filter(|&index| index >= self.own).min_by_key(owners),
        };
        let Some(index) = index.filter(|_| self.may_lend) else { return false };
        self.slots[index] = Some(memory.clone());
        if let Err(error) = self.give(index) {
            self.stop_lending(&format!("refuses the surface's memory ({error})"));
        }
        self.may_lend
    }

    /// Lends no more, because the driver does this.
    pub fn stop_lending(&mut self, fault: &str) {
        if std::mem::take(&mut self.may_lend) {
            log::info!("{}: each frame is copied: the driver {fault}", self.node.path().display());
        }
    }

    /// Whether the driver has this memory.
    pub fn has_queued(&self, memory: &Arc<DmaBuf>) -> bool {
        self.slot_of(memory).is_some_and(|slot| self.queue.idle().all(|index| index != slot))
    }

    /// Whether it has any that is not our own.
    pub fn has_loans(&self) -> bool {
        self.own + self.queue.idle().filter(|&index| index >= self.own).count() < self.queue.count()
    }

    /// Takes the oldest finished frame, in place of the one that was out.
    pub fn dequeue(&mut self) -> Result<Option<Done>> {
        self.release();
        let Dequeued::Buffer(done) = self.queue.dequeue()? else { return Ok(None) };
        if let Some(memory) =
            self.slots.get(done.index).and_then(Option::as_ref).filter(|_| done.index >= self.own)
        {
            // USB drivers write with the CPU, and leave the pixels in its cache.
            memory.publish().map_err(|error| self.node.unusable(error))?;
        }
        self.held = Some((done, None));
        Ok(Some(done))
    }

    /// Whether the frame that is out starts where this memory does.
    pub fn has_filled(&self, memory: &Arc<DmaBuf>) -> bool {
        let is_there = |done: &Done| self.slot_of(memory) == Some(done.index) && done.filled().start == 0;
        self.held.as_ref().is_some_and(|(done, _)| is_there(done))
    }

    /// The blocks of the frame that is out: of the first only the part that was filled.
    pub fn blocks(&mut self) -> impl Iterator<Item = &[u8]> {
        let queue = &self.queue;
        let held = self.held.as_mut().map(|(done, reading)| {
            if let (None, Some(Some(memory))) = (&reading, self.slots.get(done.index)) {
                *reading = memory.clone().start_reading().ok();
            }
            let first =
                reading.as_deref().map_or_else(|| queue.payload(done), |bytes| bytes.get(done.filled()));
            [first.unwrap_or_default()].into_iter().chain(queue.planes(done.index).skip(1))
        });
        held.into_iter().flatten()
    }

    /// Is done with the frame that is out.
    pub fn release(&mut self) {
        self.held = None;
    }
}
