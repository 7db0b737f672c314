//! Both queues of a stateless decoder while they run, and the requests that go through them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::pictures::{Pictures, Room};
use super::set_up::{whole_chroma, Hardware, Target};
use super::{Format, Picture};
use crate::codec::input::Input;
use crate::codec::{lending, Lender, Tag};
use crate::v4l2::{Direction, Error, Job, PixFormat, Queue, Result, Size};

/// Buffers beyond the stream's own, for pictures that are being decoded or on their way out.
const PIPELINE: u32 = 4;

/// How long a request may take. Drivers that watch their hardware give up after two seconds.
const REQUEST_LIMIT: Duration = Duration::from_secs(4);

/// A stream's format, and whether 10-bit pictures are wanted of it.
pub struct Wanted {
    pub format: Format,
    pub ten_bit: bool,
}

impl Wanted {
    /// Each picture of the stream, and one for a copy of one of them.
    pub fn loans(&self) -> u32 {
        self.format.pictures.saturating_add(1)
    }
}

/// What has become of the size that a session was set up for.
#[derive(Clone, Copy, PartialEq)]
enum Resized {
    No,
    /// An inter frame changed it, and the driver followed.
    Followed,
    /// The same, but this driver keeps its format while it has buffers.
    Ignored,
}

/// How far a picture has come.
pub enum Submitted {
    Whole,
    /// Call again for the rest, or for all of it.
    Later,
    /// It cannot be decoded, but other pictures can.
    Dropped,
    /// The front end counts on pictures that the driver does not have.
    OutOfStep,
}

pub struct Session {
    input: Input,
    pub pictures: Pictures,
    coded: Size,
    /// Whether the stream has 10 bits, and whether they are wanted.
    depth: (bool, bool),
    count: u32,
    resized: Resized,
    /// How many requests of the next picture the driver has.
    sent: usize,
    /// When to give up on the oldest request.
    pub deadline: Option<Instant>,
}

impl Session {
    pub fn start(hardware: &Hardware, wanted: &Wanted, target: Target) -> Result<Self> {
        let Format { coded, ten_bit, pictures: count, .. } = wanted.format;
        // Pictures first: some drivers allocate for each of them when the bitstream side starts.
        let pictures = Pictures::new(&hardware.node, target, count.saturating_add(PIPELINE))?;
        let (input, depth) = (Input::new(&hardware.node)?, (ten_bit, wanted.ten_bit));
        Ok(Self { input, pictures, coded, depth, count, resized: Resized::No, sent: 0, deadline: None })
    }

    pub fn is_reading(&self) -> bool {
        self.input.is_busy()
    }

    /// Whether `picture` calls for a new session, which loses every reference.
    pub fn must_end(&self, wanted: &Wanted, picture: &Picture) -> bool {
        let format = &wanted.format;
        let could_be_better =
            self.resized != Resized::No || format.coded != self.coded || format.pictures > self.count;
        self.sent == 0
            && (self.depth != (format.ten_bit, wanted.ten_bit)
                || (could_be_better && !self.pictures.has_unreleased())
                || (self.resized == Resized::Ignored && picture.references.is_empty()))
    }

    pub fn has_size(&self, format: &Format) -> bool {
        self.coded == format.coded
    }

    /// Changes the size under the references, as far as the driver allows. The hardware must be idle.
    pub fn resize(&mut self, hardware: &Hardware, format: &mut Format) -> Result<()> {
        let (node, old) = (&hardware.node, &self.pictures.target.pix);
        let pictures = PixFormat::new(old.fourcc, whole_chroma(format.coded));
        // Some drivers take the size from one side, and some from the other.
        let answers = [hardware.announce(format), node.set_format(Direction::Capture, &pictures).map(drop)];
        let followed = answers.iter().any(Result::is_ok);
        let pix = node.format(Direction::Capture)?;
        let lending = match pix == *old {
            true => self.pictures.target.lending.clone(),
            false => Err("the stream changed its size between key frames".to_owned()),
        };
        self.pictures.retarget(Target { storage: lending::storage(node, &pix)?, pix, lending });
        (self.coded, self.resized) =
            (format.coded, if followed { Resized::Followed } else { Resized::Ignored });
        Ok(())
    }

    /// Gives the driver as many of a picture's requests as it has room for.
    pub fn submit(
        &mut self,
        hardware: &Hardware,
        picture: &mut Picture,
        lender: &mut dyn Lender,
    ) -> Result<Submitted> {
        let references: Option<Vec<_>> =
            picture.references.iter().map(|&id| self.pictures.find(id)).collect();
        let Some(mut references) = references else { return Ok(Submitted::OutOfStep) };
        let room = self.pictures.target.pix.size;
        if !room.covers(self.coded) || !picture.visible.fits(room) {
            log::warn!("{}: a picture of {} does not fit {room}", hardware.node.path().display(), self.coded);
            return Ok(Submitted::OutOfStep);
        }
        if picture.requests.is_empty() || picture.requests.iter().any(|request| request.bitstream.is_empty())
        {
            return Ok(Submitted::Dropped);
        }
        while self.sent < picture.requests.len() {
            let slot = match (self.sent == 0)
                .then(|| self.pictures.make_room(hardware, picture, lender))
                .transpose()?
            {
                Some(Room::Slot(slot)) => Some(slot),
                Some(Room::Later) => return Ok(Submitted::Later),
                Some(Room::Never) => return Ok(Submitted::OutOfStep),
                None => None,
            };
            match self.send(hardware, picture) {
                Ok(true) => self.sent += 1,
                Ok(false) => return Ok(Submitted::Later),
                Err(error) => return self.refused(picture, error),
            }
            if let Some(slot) = slot {
                self.pictures.start_decoding(hardware, slot, std::mem::take(&mut references))?;
            }
            self.deadline.get_or_insert_with(|| Instant::now() + REQUEST_LIMIT);
        }
        self.sent = 0;
        Ok(Submitted::Whole)
    }

    /// Queues the picture's next request. `false` if no buffer is free for it yet.
    fn send(&mut self, hardware: &Hardware, picture: &mut Picture) -> Result<bool> {
        let (continues, timestamp) = (self.sent + 1 < picture.requests.len(), picture.id.timestamp());
        let next = &mut picture.requests[self.sent];
        let (controls, length) = (&mut next.controls, next.bitstream.len() as u32);
        // Pictures tell when a unit has been read, so the buffer needs no tag.
        self.input.submit(0, &next.bitstream, |queue: &mut Queue, index| {
            let request = hardware.media.request()?;
            hardware.node.set_compounds(controls, Some(&request))?;
            queue.queue_in(Job { request, continues }, index, length, timestamp)
        })
    }

    /// The kernel checks values that the parsers have no use for, so damage can end up here.
    fn refused(&mut self, picture: &Picture, error: Error) -> Result<Submitted> {
        if !matches!(error.errno(), Some(Errno::EINVAL | Errno::ERANGE | Errno::ENOSPC)) {
            return Err(error);
        }
        log::warn!("{error}: a picture is dropped");
        if self.sent > 0 {
            // The driver holds the buffer for slices that will not come.
            return Ok(Submitted::OutOfStep);
        }
        self.pictures.release(|id| id == picture.id);
        Ok(Submitted::Dropped)
    }

    /// Whether the driver has only a part of a picture.
    pub fn is_midway(&self) -> bool {
        self.sent > 0
    }

    /// Takes back what the driver has finished. Says whether it has finished any request.
    pub fn collect(&mut self, consumed: &mut VecDeque<Tag>) -> Result<bool> {
        self.input.collect()?;
        self.pictures.collect(consumed)?;
        let progressed = std::iter::from_fn(|| self.input.take_consumed()).count() > 0;
        let busy = self.input.is_busy() || self.pictures.is_decoding();
        let unchanged = self.deadline.filter(|_| !progressed);
        self.deadline = busy.then(|| unchanged.unwrap_or_else(|| Instant::now() + REQUEST_LIMIT));
        Ok(progressed)
    }

    /// Cancels every request, and forgets every reference. Gives the units that waited for the requests.
    pub fn restart(&mut self) -> Result<Vec<Tag>> {
        (self.sent, self.deadline) = (0, None);
        self.input.stop()?;
        let ended = self.pictures.restart()?;
        self.input.start().map(|()| ended)
    }

    pub fn describe(&self) -> String {
        format!("{} to {}", self.input.describe(), self.pictures.describe())
    }
}
