//! One buffer of a queue: what videobuf2 checks when the program hands it in, and what it reports back.

use std::sync::Weak;
use std::time::Duration;

use libc::EINVAL;

use super::format::is_multiplanar;
use super::{Job, Request};
use crate::dmabuf::{self, Memory};
use crate::refusal::{require, Result};
use crate::sys::kernel::*;

const FRAME_TYPE_FLAGS: u32 = V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME | V4L2_BUF_FLAG_BFRAME;
const STAMP_FLAGS: u32 = V4L2_BUF_FLAG_TIMECODE | V4L2_BUF_FLAG_TSTAMP_SRC_MASK;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum State {
    #[default]
    Dequeued,
    Prepared,
    InRequest,
    Queued,
    Done,
}

/// When a frame was taken. A codec copies it from the buffer that it reads to the one that it writes.
#[derive(Clone, Copy, Default)]
pub struct Stamp {
    time: timeval,
    timecode: v4l2_timecode,
    flags: u32,
}

impl Stamp {
    /// As `v4l2_timeval_to_ns`.
    pub fn nanoseconds(&self) -> u64 {
        (self.time.tv_sec as u64)
            .wrapping_mul(1_000_000_000)
            .wrapping_add((self.time.tv_usec as u64).wrapping_mul(1000))
    }

    /// As CSI-2 receivers stamp a frame, without saying so in the flags.
    pub fn start_of_frame(time: Duration) -> Self {
        Self { flags: 0, ..Self::start_of_exposure(time) }
    }

    pub fn start_of_exposure(time: Duration) -> Self {
        let time = timeval { tv_sec: time.as_secs() as _, tv_usec: time.subsec_micros().into() };
        Self { time, timecode: v4l2_timecode::default(), flags: V4L2_BUF_FLAG_TSTAMP_SRC_SOE }
    }
}

#[derive(Default)]
pub(super) struct Plane {
    /// Missing until the program has given a dma-buf.
    pub memory: Option<Memory>,
    /// The length that the buffer was made for.
    pub min_length: u32,
    pub length: u32,
    pub used: u32,
    pub data_offset: u32,
    /// The offset for `mmap`, or the program's descriptor of the dma-buf.
    pub location: u32,
}

#[derive(Default)]
pub struct Buffer {
    pub(super) state: State,
    pub(super) planes: Vec<Plane>,
    pub(super) mapped: bool,
    pub(super) field: u32,
    /// The frame type, `V4L2_BUF_FLAG_ERROR` and `V4L2_BUF_FLAG_LAST`.
    pub flags: u32,
    pub stamp: Stamp,
    pub(super) sequence: u32,
    pub queued_at: Duration,
    /// The request that it waits in. Closing that gives the buffer back.
    pub(super) request: Weak<Request>,
    pub job: Job,
}

impl Buffer {
    /// Each plane's memory from its data offset on.
    pub fn planes(&mut self) -> Vec<&mut [u8]> {
        self.planes.iter_mut().map(Plane::bytes).collect()
    }

    /// The bytes that the program put in the first plane.
    pub fn payload(&mut self) -> &[u8] {
        let used = self.planes[0].used - self.planes[0].data_offset;
        &self.planes[0].bytes()[..used as usize]
    }

    /// Whether there are as many planes as `lengths`, and each has that many bytes.
    pub fn holds(&self, lengths: &[u32]) -> bool {
        self.planes.len() == lengths.len()
            && self
                .planes
                .iter()
                .zip(lengths)
                .all(|(plane, &length)| plane.length - plane.data_offset >= length)
    }

    pub fn set_used(&mut self, lengths: &[u32]) {
        self.planes.iter_mut().zip(lengths).for_each(|(plane, &length)| plane.used = length);
    }

    /// Copies a coded frame in. A buffer that is too small for it is left empty and gets the error flag.
    pub fn set_payload(&mut self, payload: &[u8]) {
        match self.planes[0].bytes().get_mut(..payload.len()) {
            Some(room) => {
                room.copy_from_slice(payload);
                self.planes[0].used = payload.len() as u32;
            }
            None => self.flags |= V4L2_BUF_FLAG_ERROR,
        }
    }

    /// Takes the program's description of the buffer, as `vb2_fill_vb2_v4l2_buffer` and `__prepare_dmabuf`
    /// do.
    pub(super) fn prepare(
        &mut self,
        raw: &v4l2_buffer,
        planes: &[v4l2_plane],
        is_output: bool,
    ) -> Result<()> {
        if is_output {
            require(
                matches!(raw.field, V4L2_FIELD_ANY | V4L2_FIELD_NONE),
                EINVAL,
                "fields are not supported",
            )?;
        }
        for (plane, given) in self.planes.iter_mut().zip(planes) {
            // This check comes before the import, so a length of zero does not yet stand for the dma-buf's.
            let is_given = raw.memory == V4L2_MEMORY_DMABUF && is_multiplanar(raw.type_);
            let limit = if is_given { given.length } else { plane.length };
            require(!is_output || given.bytesused <= limit, EINVAL, "bytesused is more than the length")?;
            if raw.memory == V4L2_MEMORY_DMABUF {
                plane.import(given)?;
            }
            (plane.used, plane.data_offset) = if is_output { plane.check_payload(given)? } else { (0, 0) };
        }
        self.field = V4L2_FIELD_NONE;
        self.flags = if is_output { raw.flags & FRAME_TYPE_FLAGS } else { 0 };
        (self.stamp, self.sequence) = (Stamp::default(), 0);
        self.state = State::Prepared;
        Ok(())
    }

    pub(super) fn take_stamp(&mut self, raw: &v4l2_buffer) {
        let timecode = Some(raw.timecode).filter(|_| raw.flags & V4L2_BUF_FLAG_TIMECODE != 0);
        let flags = raw.flags & STAMP_FLAGS;
        self.stamp = Stamp { time: raw.timestamp, timecode: timecode.unwrap_or_default(), flags };
    }

    /// Fills in the program's structures, as `__fill_v4l2_buffer` does.
    pub(super) fn describe(&self, raw: &mut v4l2_buffer, planes: &mut [v4l2_plane]) {
        let state = match self.state {
            State::Dequeued => 0,
            State::Prepared => V4L2_BUF_FLAG_PREPARED,
            State::InRequest => V4L2_BUF_FLAG_IN_REQUEST,
            State::Queued => V4L2_BUF_FLAG_QUEUED,
            State::Done => V4L2_BUF_FLAG_DONE,
        };
        raw.flags =
            self.flags | self.stamp.flags | state | if self.mapped { V4L2_BUF_FLAG_MAPPED } else { 0 };
        (raw.timestamp, raw.timecode) = (self.stamp.time, self.stamp.timecode);
        (raw.field, raw.sequence) = (self.field, self.sequence);
        (raw.reserved2, raw.__bindgen_anon_1) = Default::default();
        for (plane, out) in self.planes.iter().zip(planes) {
            *out = v4l2_plane::default();
            (out.bytesused, out.length, out.data_offset) = (plane.used, plane.length, plane.data_offset);
            out.m.mem_offset = plane.location;
        }
    }
}

impl Plane {
    fn bytes(&mut self) -> &mut [u8] {
        let range = self.data_offset as usize..self.length as usize;
        self.memory.as_mut().map_or(&mut [], |memory| &mut memory.bytes()[range])
    }

    fn import(&mut self, given: &v4l2_plane) -> Result<()> {
        // SAFETY: each member is a plain number.
        let fd = unsafe { given.m.fd };
        let mut memory = Memory::import(fd, self.memory.take())?;
        let length = if given.length == 0 { memory.bytes().len() as u32 } else { given.length };
        require(length >= self.min_length, EINVAL, "the dma-buf is shorter than the format's sizeimage")?;
        dmabuf::require_length(&mut memory, length)?;
        (self.memory, self.length, self.location) = (Some(memory), length, fd as u32);
        Ok(())
    }

    /// The bytes used and the data offset of a plane for the device to read.
    fn check_payload(&self, given: &v4l2_plane) -> Result<(u32, u32)> {
        // Zero has never meant an empty buffer.
        let used = if given.bytesused == 0 { self.length } else { given.bytesused.min(self.length) };
        require(given.data_offset < used, EINVAL, "data_offset is not below bytesused")?;
        Ok((used, given.data_offset))
    }
}
