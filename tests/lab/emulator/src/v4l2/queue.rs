//! A videobuf2 queue: the buffer ioctls on one side, and the driver's view on the other.

use std::collections::VecDeque;
use std::ffi::c_int;
use std::sync::Arc;

use libc::{EAGAIN, EBUSY, EFAULT, EINVAL, EIO, ENOBUFS, ENOMEM, EPIPE};

use super::buffer::{Buffer, Plane, State};
use super::format::{is_multiplanar, Format};
use super::{now, Job, Request, Side};
use crate::board::Node;
use crate::budget;
use crate::dmabuf::{is_exported, page_aligned, Memory};
use crate::refusal::{invalid, refuse, require, Result};
use crate::sys::kernel::*;

/// Where `mmap` offsets of a memory-to-memory node's capture queue start.
const M2M_CAPTURE_OFFSET: u32 = 1 << 30;
/// An offset holds the buffer's index and the plane's, above room for the largest page size.
const OFFSET_SHIFT: u32 = 16;

pub struct Queue {
    node: &'static Node,
    side: Side,
    /// Its `V4L2_BUF_TYPE_*`.
    pub(super) kind: v4l2_buf_type,
    memory: v4l2_memory,
    buffers: Vec<Buffer>,
    /// Indices of the buffers that the driver has, and of those that it has finished, oldest first.
    queued: VecDeque<usize>,
    done: VecDeque<usize>,
    sequence: u32,
    pub format: Format,
    pub streaming: bool,
    /// After a fatal error, only `STREAMOFF` helps.
    pub failed: bool,
    pub last_dequeued: bool,
    /// Nothing has been queued since the buffers were made or streaming stopped.
    pub(super) waiting_for_buffers: bool,
}

/// The program's side.
impl Queue {
    pub(super) fn new(node: &'static Node, side: Side, kind: v4l2_buf_type) -> Self {
        Self {
            node,
            side,
            kind,
            memory: 0,
            buffers: Vec::new(),
            queued: VecDeque::new(),
            done: VecDeque::new(),
            sequence: 0,
            format: Format::default(),
            streaming: false,
            failed: false,
            last_dequeued: false,
            waiting_for_buffers: true,
        }
    }

    pub(super) fn request(&mut self, raw: &mut v4l2_requestbuffers, least: u32) -> Result<()> {
        self.check_memory(raw.memory)?;
        require(!self.streaming, EBUSY, "the queue is streaming")?;
        self.release();
        self.memory = raw.memory;
        let count = if raw.count == 0 { 0 } else { raw.count.max(least) };
        raw.count = self.add(count, count.min(least), &self.format.lengths())?;
        (raw.capabilities, raw.flags, raw.reserved) = (self.capabilities(), 0, Default::default());
        Ok(())
    }

    pub(super) fn create(&mut self, raw: &mut v4l2_create_buffers) -> Result<()> {
        self.check_memory(raw.memory)?;
        let (index, capabilities) = (self.buffers.len() as u32, self.capabilities());
        if raw.count > 0 {
            require(index < VIDEO_MAX_FRAME, ENOBUFS, "the queue is full")?;
            require(index == 0 || raw.memory == self.memory, EINVAL, "the queue has another memory type")?;
            let (lengths, needed) = (Format::read(&raw.format).lengths(), self.format.lengths());
            let enough =
                lengths.len() == needed.len() && lengths.iter().zip(&needed).all(|(has, needs)| has >= needs);
            require(enough, EINVAL, "the buffers would not hold the present format")?;
            self.memory = raw.memory;
            raw.count = self.add(raw.count, 1, &lengths)?;
        }
        let (count, memory, format) = (raw.count, raw.memory, raw.format);
        *raw = v4l2_create_buffers { index, count, memory, format, capabilities, ..Default::default() };
        Ok(())
    }

    pub(super) fn query(&mut self, raw: &mut v4l2_buffer, planes: &mut [v4l2_plane]) -> Result<()> {
        let index = self.find(raw.index, planes)?;
        self.describe(index, raw, planes);
        Ok(())
    }

    pub(super) fn prepare(&mut self, raw: &mut v4l2_buffer, planes: &mut [v4l2_plane]) -> Result<()> {
        let index = self.find_to_hand_in(raw, planes)?;
        require(self.buffers[index].state == State::Dequeued, EINVAL, "the buffer is prepared already")?;
        self.buffers[index].prepare(raw, planes, self.side == Side::Output)?;
        self.describe(index, raw, planes);
        Ok(())
    }

    pub(super) fn enqueue(&mut self, raw: &mut v4l2_buffer, planes: &mut [v4l2_plane]) -> Result<()> {
        let index = self.find_to_hand_in(raw, planes)?;
        let buffer = &mut self.buffers[index];
        if buffer.state == State::Dequeued {
            buffer.prepare(raw, planes, self.side == Side::Output)?;
        }
        if self.side == Side::Output {
            buffer.take_stamp(raw);
        }
        self.hand_to_driver(index);
        self.describe(index, raw, planes);
        Ok(())
    }

    /// Puts a buffer in a request, where it waits for [`start_job`](Self::start_job).
    pub(super) fn bind(
        &mut self,
        raw: &mut v4l2_buffer,
        planes: &mut [v4l2_plane],
        request: &Arc<Request>,
    ) -> Result<()> {
        let index = self.find_to_hand_in(raw, planes)?;
        let buffer = &mut self.buffers[index];
        buffer.prepare(raw, planes, true)?;
        buffer.take_stamp(raw);
        (buffer.state, buffer.request) = (State::InRequest, Arc::downgrade(request));
        self.describe(index, raw, planes);
        Ok(())
    }

    pub(super) fn start_job(&mut self, index: usize, job: Job) -> Result<()> {
        let buffer = self.buffers.get_mut(index).filter(|buffer| buffer.state == State::InRequest);
        buffer.ok_or(invalid("the request's buffer has been taken back"))?.job = job;
        self.hand_to_driver(index);
        Ok(())
    }

    fn hand_to_driver(&mut self, index: usize) {
        (self.buffers[index].state, self.buffers[index].queued_at) = (State::Queued, now());
        self.queued.push_back(index);
        self.waiting_for_buffers = false;
    }

    pub(super) fn dequeue(&mut self, raw: &mut v4l2_buffer, planes: &mut [v4l2_plane]) -> Result<()> {
        require(self.streaming, EINVAL, "the queue is not streaming")?;
        require(!self.failed, EIO, "the queue has had a fatal error")?;
        require(!self.last_dequeued, EPIPE, "the last buffer has been dequeued")?;
        let Some(&index) = self.done.front() else { return refuse(EAGAIN, "no buffer is done") };
        self.find(index as u32, planes)?;
        self.done.pop_front();
        self.buffers[index].state = State::Dequeued;
        self.last_dequeued = self.buffers[index].flags & V4L2_BUF_FLAG_LAST != 0;
        self.describe(index, raw, planes);
        self.buffers[index].flags &= !V4L2_BUF_FLAG_ERROR;
        Ok(())
    }

    pub(super) fn export(&mut self, raw: &mut v4l2_exportbuffer) -> Result<()> {
        raw.fd = self.own_memory(raw.index, raw.plane)?.export(raw.flags)?;
        raw.reserved = Default::default();
        Ok(())
    }

    /// The descriptor to map for an `mmap` of the node, after the checks of `vb2_mmap`.
    pub(super) fn memory_at(
        &mut self,
        offset: i64,
        length: usize,
        access: c_int,
        flags: c_int,
    ) -> Result<c_int> {
        let needed = if self.side == Side::Output { libc::PROT_WRITE } else { libc::PROT_READ };
        require(flags & libc::MAP_SHARED != 0, EINVAL, "the mapping must be shared")?;
        require(access & needed != 0, EINVAL, "the mapping lacks the queue's kind of access")?;
        let slot = (offset as u32).wrapping_sub(self.offset(0, 0)) >> OFFSET_SHIFT;
        let (index, plane) = (slot / VIDEO_MAX_PLANES, slot % VIDEO_MAX_PLANES);
        let memory = self.own_memory(index, plane)?;
        require(
            page_aligned(length) <= memory.bytes().len(),
            EINVAL,
            "the mapping is longer than the plane",
        )?;
        let fd = memory.fd();
        require(offset == i64::from(self.offset(index, plane)), EINVAL, "no plane has this offset")?;
        self.buffers[index as usize].mapped = true;
        Ok(fd)
    }

    pub(super) fn has_offset(&self, offset: i64) -> bool {
        (0..M2M_CAPTURE_OFFSET.into()).contains(&offset.wrapping_sub(self.offset(0, 0).into()))
    }

    /// Stops streaming, and gives every buffer back to the program.
    pub(super) fn cancel(&mut self) {
        for buffer in &mut self.buffers {
            buffer.state = State::Dequeued;
            buffer.flags &= !V4L2_BUF_FLAG_ERROR;
        }
        self.queued.clear();
        self.done.clear();
        (self.streaming, self.failed, self.last_dequeued) = (false, false, false);
        (self.sequence, self.waiting_for_buffers) = (0, true);
    }

    /// Frees the buffers. Mappings and exported descriptors keep their memory.
    pub(super) fn release(&mut self) {
        self.cancel();
        self.buffers.clear();
    }

    /// Whether a buffer may yet be dequeued.
    pub(super) fn is_active(&self) -> bool {
        self.streaming
            && !self.failed
            && (self.last_dequeued || !self.queued.is_empty() || !self.done.is_empty())
    }

    /// Whether `DQBUF` would not wait.
    pub(super) fn is_ready(&self) -> bool {
        self.last_dequeued || !self.done.is_empty()
    }

    fn check_memory(&self, memory: v4l2_memory) -> Result<()> {
        let supported =
            memory == V4L2_MEMORY_MMAP || (memory == V4L2_MEMORY_DMABUF && self.node.behaviour.imports);
        require(supported, EINVAL, "the queue does not support this memory type")
    }

    fn capabilities(&self) -> u32 {
        let imports = if self.node.behaviour.imports { V4L2_BUF_CAP_SUPPORTS_DMABUF } else { 0 };
        let takes_requests = self.side == Side::Output && self.node.is_stateless();
        let requests = V4L2_BUF_CAP_SUPPORTS_REQUESTS | V4L2_BUF_CAP_SUPPORTS_M2M_HOLD_CAPTURE_BUF;
        let requests = if takes_requests { requests } else { 0 };
        requests | V4L2_BUF_CAP_SUPPORTS_MMAP | V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS | imports
    }

    fn offset(&self, index: u32, plane: u32) -> u32 {
        let base = if self.node.is_m2m() && self.side == Side::Capture { M2M_CAPTURE_OFFSET } else { 0 };
        base + ((index * VIDEO_MAX_PLANES + plane) << OFFSET_SHIFT)
    }

    /// Makes as many of `count` buffers as there is room for, unless that is fewer than `least`.
    fn add(&mut self, count: u32, least: u32, lengths: &[u32]) -> Result<u32> {
        let first = self.buffers.len() as u32;
        let own = self.memory == V4L2_MEMORY_MMAP;
        let room = if own { budget::room(self.node, lengths)? } else { u32::MAX };
        require(room >= least, ENOMEM, "the driver's memory is used up")?;
        let count = count.min(VIDEO_MAX_FRAME - first).min(room);
        let plane = |index, (plane, &length): (u32, &u32)| {
            let memory = own.then(|| budget::allocate(self.node, length as usize)).transpose()?;
            let location = if own { self.offset(index, plane) } else { 0 };
            Ok(Plane { memory, min_length: length, length, location, ..Plane::default() })
        };
        let buffer = |index| {
            let planes = (0..).zip(lengths).map(|length| plane(index, length)).collect::<Result<_>>()?;
            Ok(Buffer { planes, ..Buffer::default() })
        };
        let buffers = (first..first + count).map(buffer).collect::<Result<Vec<_>>>()?;
        self.buffers.extend(buffers);
        Ok(count)
    }

    fn find(&self, index: u32, planes: &[v4l2_plane]) -> Result<usize> {
        let buffer = self.buffers.get(index as usize).ok_or(invalid("no buffer has this index"))?;
        require(planes.len() >= buffer.planes.len(), EINVAL, "the array of planes is too short")?;
        Ok(index as usize)
    }

    fn find_to_hand_in(&self, raw: &v4l2_buffer, planes: &[v4l2_plane]) -> Result<usize> {
        let index = self.find(raw.index, planes)?;
        require(raw.memory == self.memory, EINVAL, "the queue has another memory type")?;
        let is_programs = match self.buffers[index].state {
            State::InRequest => self.buffers[index].request.strong_count() == 0,
            state => matches!(state, State::Dequeued | State::Prepared),
        };
        require(is_programs, EINVAL, "the buffer is queued already")?;
        require(!self.failed, EIO, "the queue has had a fatal error")?;
        let is_scattered = self.memory == V4L2_MEMORY_DMABUF
            && self.node.behaviour.contiguous
            // SAFETY: each member is a plain number.
            && !planes.iter().take(self.buffers[index].planes.len()).all(|plane| is_exported(unsafe { plane.m.fd }));
        require(!is_scattered, EFAULT, "the dma-buf is not contiguous")?;
        Ok(index)
    }

    fn own_memory(&mut self, index: u32, plane: u32) -> Result<&mut Memory> {
        require(self.memory == V4L2_MEMORY_MMAP, EINVAL, "the queue has no memory of its own")?;
        let plane =
            self.buffers.get_mut(index as usize).and_then(|buffer| buffer.planes.get_mut(plane as usize));
        plane.and_then(|plane| plane.memory.as_mut()).ok_or(invalid("there is no such buffer or plane"))
    }

    fn describe(&self, index: usize, raw: &mut v4l2_buffer, planes: &mut [v4l2_plane]) {
        let buffer = &self.buffers[index];
        buffer.describe(raw, planes);
        (raw.index, raw.memory) = (index as u32, self.memory);
        raw.flags |= match self.node.is_m2m() {
            true => V4L2_BUF_FLAG_TIMESTAMP_COPY,
            false => V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC | V4L2_BUF_FLAG_TSTAMP_SRC_SOE,
        };
        if is_multiplanar(self.kind) {
            (raw.bytesused, raw.length) = (0, buffer.planes.len() as u32);
        } else {
            (raw.bytesused, raw.length) = (buffer.planes[0].used, buffer.planes[0].length);
            raw.m.offset = buffer.planes[0].location;
        }
    }
}

/// The driver's side.
impl Queue {
    pub fn buffers(&self) -> &[Buffer] {
        &self.buffers
    }

    pub fn buffer(&mut self, index: usize) -> &mut Buffer {
        &mut self.buffers[index]
    }

    /// Whether the program has dequeued every finished buffer.
    pub fn is_collected(&self) -> bool {
        self.done.is_empty()
    }

    /// Makes the oldest waiting buffer whose index is `wanted` the head, if there is one.
    pub fn bring_forward(&mut self, wanted: impl Fn(usize) -> bool) -> bool {
        let position = self.queued.iter().position(|&index| wanted(index));
        position.inspect(|&position| self.queued.make_contiguous()[..=position].rotate_right(1)).is_some()
    }

    pub fn head_index(&self) -> Option<usize> {
        self.queued.front().copied().filter(|_| self.streaming && !self.failed)
    }

    /// How many buffers wait for the driver.
    pub fn pending(&self) -> usize {
        self.queued.len()
    }

    /// The buffer to work on next, while the queue is streaming.
    pub fn head(&mut self) -> Option<&mut Buffer> {
        let index = self.head_index()?;
        Some(&mut self.buffers[index])
    }

    /// Puts the head buffer behind the others, unfinished.
    pub fn requeue(&mut self) {
        let head = self.queued.pop_front();
        self.queued.extend(head);
    }

    /// Finishes the head buffer, with more `flags` and the next sequence number.
    pub fn finish(&mut self, flags: u32) {
        let Some(index) = self.queued.pop_front() else { return };
        let buffer = &mut self.buffers[index];
        buffer.flags |= flags;
        (buffer.state, buffer.sequence) = (State::Done, self.sequence);
        self.sequence = self.sequence.wrapping_add(1);
        self.done.push_back(index);
    }

    /// Sets the next sequence number, so that a gap shows the frames that were dropped.
    pub fn skip_to(&mut self, sequence: u32) {
        self.sequence = sequence;
    }
}
