//! One run of an encoder's driver, from the document's "initialization" sequence to its "drain".

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};

use super::controls::Controls;
use super::input::{self, Input};
use super::EncoderSettings;
use crate::codec::{lending, Capability, Loan, Tag};
use crate::image::{Colour, Picture};
use crate::v4l2::{sys, Dequeued, Direction, Interval, Memory, Node, PixFormat, PlaneFormat, Queue, Result};

/// Buffers on each side: enough to fill one while the hardware works on another.
const BUFFERS: u32 = 4;
/// The most pictures that a driver is believed to need.
const MOST_NEEDED: i32 = 16;
/// More pictures than a driver holds.
const REMEMBERED: usize = 64;
/// A bitrate that is within one part in this many of the driver's is not worth telling it.
const BITRATE_RESOLUTION: u32 = 50;

/// A driver that encodes as it sees fit, at the bitrate that it was last given.
pub struct Stream {
    capability: Capability,
    node: Arc<Node>,
    settings: EncoderSettings,
    input: Input,
    output: Queue,
    /// The pictures that the driver may wait for before it finishes one.
    needed: usize,
    /// The timestamp of each recent picture, the latest first.
    stamps: VecDeque<(Duration, Tag)>,
    pictures: u32,
    /// The driver has refused a new bitrate, which has been logged.
    has_refused: bool,
    draining: bool,
    ended: bool,
}

impl Stream {
    /// Starts a driver on buffers of its own, for [`copy`](Self::copy).
    pub fn copying(capability: &Capability, settings: &EncoderSettings) -> Result<Self> {
        let node = open(capability, settings)?;
        let pix = input::format_for_copies(&node, capability, settings)?;
        Self::start(capability, settings, node, pix, Memory::Mmap)
    }

    /// Starts a driver on buffers that are laid out as `loan` is.
    pub(super) fn importing(
        capability: &Capability,
        settings: &EncoderSettings,
        loan: &Loan,
    ) -> Result<Self> {
        let node = open(capability, settings)?;
        let pix = input::format_for_loan(&node, capability, settings, loan)?;
        Self::start(capability, settings, node, pix, Memory::DmaBuf)
    }

    fn start(
        capability: &Capability,
        settings: &EncoderSettings,
        node: Arc<Node>,
        pix: PixFormat,
        memory: Memory,
    ) -> Result<Self> {
        node.set_interval(Direction::Output, Interval::from_fps(settings.frame_rate.into()))?;
        Controls { capability, node: &node }.apply(settings)?;
        let stated = node.control(sys::V4L2_CID_MIN_BUFFERS_FOR_OUTPUT).unwrap_or(1);
        let needed = (stated.clamp(1, MOST_NEEDED) as u32).max(settings.b_frames.saturating_add(1));
        let mut input = Input::new(&node, pix, memory, BUFFERS.max(needed.saturating_add(1)))?;
        let mut output = Queue::new(&node, Direction::Capture, Memory::Mmap, BUFFERS)?;
        output.fill_and_start()?;
        input.queue.start()?;
        Ok(Self {
            capability: capability.clone(),
            node,
            settings: *settings,
            input,
            output,
            needed: needed as usize,
            stamps: VecDeque::new(),
            pictures: 0,
            has_refused: false,
            draining: false,
            ended: false,
        })
    }

    /// What to wait for.
    pub fn poll_fd(&self) -> PollFd<'_> {
        crate::codec::poll_fd(&self.node, self.input.queue.queued() > 0, !self.ended, PollFlags::empty())
    }

    /// Whether it takes another picture now.
    pub fn has_room(&self) -> bool {
        !self.draining && self.input.has_room()
    }

    /// Converts a picture of the stream's size into a buffer of the driver's, and queues that.
    pub fn copy(&mut self, tag: Tag, picture: &Picture<'_>, colour: Colour) -> Result<()> {
        self.input.copy(picture, [colour, self.settings.colour], self.next_stamp())?;
        self.note_queued(tag);
        Ok(())
    }

    /// Asks for every packet of the input so far, which ends the stream.
    pub fn drain(&mut self) -> Result<()> {
        // With no picture there is nothing to wait for, and drivers differ in whether they say so.
        self.ended |= !self.has_begun();
        if !std::mem::replace(&mut self.draining, true) && !self.ended {
            self.node.drain_encoder()?;
        }
        Ok(())
    }

    /// Whether the last buffer has been taken.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// The next finished buffer: its picture, and its bytes unless they are damaged. Call this after each
    /// wake-up until it gives `None`.
    pub fn next_buffer(&mut self) -> Result<Option<(Tag, Option<Vec<u8>>)>> {
        while !self.ended {
            let done = match self.output.dequeue()? {
                Dequeued::Buffer(done) => done,
                Dequeued::Nothing => break,
                Dequeued::Ended => {
                    self.ended = true;
                    break;
                }
            };
            let payload = self.output.payload(&done).filter(|_| !done.is_damaged()).map(<[u8]>::to_vec);
            self.ended = done.is_last();
            if !self.ended {
                self.output.queue_empty(done.index)?;
            }
            if !done.is_empty() || (done.is_damaged() && !self.ended) {
                let known = self.stamps.iter().find(|(stamp, _)| *stamp == done.timestamp);
                return Ok(Some((known.map_or(0, |&(_, tag)| tag), payload)));
            }
        }
        self.input.reclaim().map(|()| None)
    }

    pub(super) fn imports(&self) -> bool {
        self.input.memory == Memory::DmaBuf
    }

    pub(super) fn has_begun(&self) -> bool {
        self.pictures > 0
    }

    pub(super) fn is_reading(&self, tag: Tag) -> bool {
        self.input.is_reading(tag)
    }

    /// Why the driver cannot read a picture where `loan` has it, if it cannot.
    pub(super) fn misfit(&self, loan: &Loan) -> Option<String> {
        lending::misfit(&self.input.pix, loan)
    }

    pub(super) fn import(&mut self, tag: Tag, loan: Loan) -> Result<()> {
        self.input.import(tag, loan, self.next_stamp())?;
        self.note_queued(tag);
        Ok(())
    }

    /// Some drivers take the frame rate from the timestamps, so those keep to the rate that was stated. They
    /// are whole milliseconds, which is all that some drivers copy, and never zero.
    fn next_stamp(&self) -> Duration {
        let due = self.settings.frame_time().saturating_mul(self.pictures).as_millis() as u64;
        let last = self.stamps.front().map_or(Duration::ZERO, |&(stamp, _)| stamp);
        Duration::from_millis(due).max(last + Duration::from_millis(1))
    }

    fn note_queued(&mut self, tag: Tag) {
        self.stamps.truncate(REMEMBERED);
        self.stamps.push_front((self.next_stamp(), tag));
        self.pictures = self.pictures.saturating_add(1);
    }

    /// The bitrate that the driver was last given.
    pub(super) fn bitrate(&self) -> u32 {
        self.settings.bitrate
    }

    /// Gives the driver another bitrate. One that refuses goes on at the last.
    pub(super) fn steer(&mut self, bitrate: u32) {
        if bitrate.abs_diff(self.bitrate()) <= bitrate / BITRATE_RESOLUTION {
            return;
        }
        match self.controls().set_bitrate(bitrate) {
            Ok(()) => self.settings.bitrate = bitrate,
            Err(error) if !std::mem::replace(&mut self.has_refused, true) => {
                log::warn!("the bitrate cannot be held or changed: {error}");
            }
            Err(_) => {}
        }
    }

    pub(super) fn set_quality(&self, quality: u32) -> Result<()> {
        self.controls().set(sys::V4L2_CID_MPEG_VIDEO_CONSTANT_QUALITY, quality)
    }

    /// Makes the next picture a key frame, or says that it is too early. Drivers act on the next picture
    /// that they read, which may be one that is queued already, so those that can be are waited for.
    pub fn force_key_frame(&self) -> Result<bool> {
        let is_time = self.input.queue.queued() < self.needed;
        if is_time {
            self.controls().set(sys::V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1)?;
        }
        Ok(is_time)
    }

    fn controls(&self) -> Controls<'_> {
        Controls { capability: &self.capability, node: &self.node }
    }

    pub(super) fn describe(&self) -> String {
        let Input { pix, memory, queue, .. } = &self.input;
        let (queued, count, bitrate) = (queue.queued(), queue.count(), self.bitrate());
        format!(
            "input {} {} in {memory:?}, {queued} of {count} queued; driver at {bitrate} bit/s",
            pix.fourcc, pix.size
        )
    }
}

/// Opens the node and sets the coded format, which decides the raw ones.
fn open(capability: &Capability, settings: &EncoderSettings) -> Result<Arc<Node>> {
    let node = capability.device.open()?;
    // A coded picture is no larger than a raw one; small ones get room for their headers.
    let length = settings.size.area().saturating_mul(3).div_ceil(2).clamp(1 << 18, 1 << 25) as u32;
    let planes = vec![PlaneFormat { stride: 0, length }];
    let coded = PixFormat { planes, ..PixFormat::new(capability.codec.row().fourcc, settings.size) };
    node.set_format(Direction::Capture, &coded)?;
    Ok(node)
}
