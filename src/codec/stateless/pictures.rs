//! A stateless decoder's picture side: which picture is in which buffer, and for how long it must stay.
//!
//! One buffer is queued for each picture, in the order of the requests, so each lands where it is meant to.
//! A buffer is free again when its picture is released, shown, and read by no request.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::set_up::{Hardware, Target};
use super::slot::{Backing, Content, Slot};
use super::{Picture, PictureId};
use crate::codec::{lending, Frame, Lender, Lent, Loan, Tag};
use crate::image::Decoded;
use crate::v4l2::{Dequeued, Direction, Memory, Node, Queue, Reading, Result};

/// A picture that the hardware has not finished, by slots.
struct Decoding {
    slot: usize,
    references: Vec<usize>,
    /// The units that have been read to their end once it has.
    ends: Vec<Tag>,
}

/// Where the next picture can go.
pub enum Room {
    Slot(usize),
    /// Not before the hardware, the owner or the lender has done its part.
    Later,
    /// The stream holds more pictures than it said that it would.
    Never,
}

pub struct Pictures {
    // Before `slots`, so that the driver has stopped writing when the loans go back.
    queue: Queue,
    slots: Vec<Slot>,
    pub target: Target,
    /// The greatest length that each plane has had: the kernel takes nothing shorter than the first.
    lengths: Vec<u32>,
    decoding: VecDeque<Decoding>,
    /// What to show, by slot.
    shows: VecDeque<(usize, Tag)>,
    /// The planes of the next to show, once it is decoded. None of them if it leaves in its loan.
    ready: Option<Vec<Reading>>,
}

impl Pictures {
    pub fn new(node: &Arc<Node>, target: Target, count: u32) -> Result<Self> {
        let mut queue = Queue::new(node, Direction::Capture, Memory::DmaBuf, count)?;
        queue.start()?;
        Ok(Self {
            slots: (0..queue.count()).map(|_| Slot::default()).collect(),
            queue,
            lengths: target.pix.planes.iter().map(|plane| plane.length).collect(),
            target,
            decoding: VecDeque::new(),
            shows: VecDeque::new(),
            ready: None,
        })
    }

    /// Follows a change of size that keeps the pictures.
    pub fn retarget(&mut self, target: Target) {
        let planes = self.lengths.iter_mut().zip(&target.pix.planes);
        planes.for_each(|(length, plane)| *length = plane.length.max(*length));
        self.target = target;
    }

    pub fn is_decoding(&self) -> bool {
        !self.decoding.is_empty()
    }

    /// Whether every picture so far has been decoded and shown.
    pub fn is_idle(&self) -> bool {
        self.decoding.is_empty() && self.shows.is_empty()
    }

    /// Whether a later step may name a picture that is here.
    pub fn has_unreleased(&self) -> bool {
        self.slots.iter().flat_map(|slot| &slot.content).any(|content| !content.released)
    }

    /// The slot of an unreleased picture.
    pub fn find(&self, id: PictureId) -> Option<usize> {
        let is_it = |content: &Content| content.id == id && !content.released;
        self.slots.iter().position(|slot| slot.content.as_ref().is_some_and(is_it))
    }

    /// Finds a slot for a picture, with memory in it.
    pub fn make_room(
        &mut self,
        hardware: &Hardware,
        picture: &Picture,
        lender: &mut dyn Lender,
    ) -> Result<Room> {
        if let Some(slot) = self.find(picture.id) {
            // A second field goes into the buffer of the first, once that is back.
            return Ok(if self.is_writing(slot) { Room::Later } else { Room::Slot(slot) });
        }
        let short = if self.is_idle() { Room::Never } else { Room::Later };
        let Some(own) = self.free_slot(|slot| slot.backing.holds(&self.lengths)) else { return Ok(short) };
        let slot = match self.borrow(lender) {
            Some(Lent::Now(loan)) => {
                let slot = self.free_slot(|slot| slot.last_loan == Some(loan.id));
                let slot = slot.unwrap_or(own);
                (self.slots[slot].last_loan, self.slots[slot].backing) = (Some(loan.id), Backing::lent(loan));
                slot
            }
            Some(Lent::Later) => return Ok(Room::Later),
            Some(Lent::Never(_)) | None => match self.give_own_memory(hardware, own) {
                Err(error) if error.is_out_of_memory() && !self.is_idle() => return Ok(Room::Later),
                given => given.map(|()| own)?,
            },
        };
        let (id, visible, storage) = (picture.id, picture.visible, self.target.storage);
        self.slots[slot].content = Some(Content { id, visible, storage, released: false, damaged: false });
        Ok(Room::Slot(slot))
    }

    /// A free slot: one that `suits` if there is one, else one that has never had a loan, if there is one.
    fn free_slot(&self, suits: impl Fn(&Slot) -> bool) -> Option<usize> {
        let free = self.slots.iter().enumerate().filter(|(_, slot)| slot.content.is_none());
        free.min_by_key(|(_, slot)| (!suits(slot), slot.last_loan.is_some())).map(|(index, _)| index)
    }

    /// Asks the lender, unless its buffers are of no use. Only a loan that fits is given.
    fn borrow(&mut self, lender: &mut dyn Lender) -> Option<Lent> {
        let size = *self.target.lending.as_ref().ok()?;
        if self.awaits_copy() {
            // The lender's last buffer may be needed for that.
            return Some(Lent::Later);
        }
        let lent = lender.lend(size, self.target.storage.is_ten_bit());
        let Lent::Now(loan) = &lent else { return Some(lent) };
        let Some(reason) = lending::misfit(&self.target.pix, loan) else { return Some(lent) };
        self.target.lending = Err(reason);
        None
    }

    /// Whether a picture that waits to be shown has no loan to leave in.
    fn awaits_copy(&self) -> bool {
        let shown_before = |position, slot| self.shows.iter().take(position).any(|&(other, _)| other == slot);
        let mut shows = self.shows.iter().enumerate();
        shows.any(|(position, &(slot, _))| {
            self.slots[slot].backing.needs_copy() || shown_before(position, slot)
        })
    }

    fn give_own_memory(&mut self, hardware: &Hardware, slot: usize) -> Result<()> {
        let slot = &mut self.slots[slot];
        if !slot.backing.holds(&self.lengths) {
            // The old memory goes first: small boards have no room for both.
            (slot.backing, slot.last_loan) = (Backing::None, None);
            slot.backing = Backing::allocate(&hardware.device, &self.lengths)?;
        }
        Ok(())
    }

    /// Gives the driver the buffer for the request that it has just been given.
    pub fn start_decoding(&mut self, hardware: &Hardware, slot: usize, references: Vec<usize>) -> Result<()> {
        let queue = |this: &mut Self| {
            this.queue.queue_imported(slot, &this.slots[slot].backing.imports(), Duration::ZERO)
        };
        match queue(self) {
            // Only an import shows whether the hardware can reach this kind of memory.
            Err(error) if matches!(self.slots[slot].backing, Backing::Lent(..)) => {
                self.target.lending = Err(lending::refused(&error));
                self.give_own_memory(hardware, slot)?;
                queue(self)?;
            }
            queued => queued?,
        }
        self.decoding.push_back(Decoding { slot, references, ends: Vec::new() });
        Ok(())
    }

    /// Has [`collect`](Self::collect) report a unit after the pictures so far. `false` if they are finished.
    pub fn end_unit(&mut self, tag: Tag) -> bool {
        self.decoding.back_mut().map(|last| last.ends.push(tag)).is_some()
    }

    /// Takes back finished pictures, and adds the units that they end to `consumed`.
    pub fn collect(&mut self, consumed: &mut VecDeque<Tag>) -> Result<()> {
        while self.is_decoding() {
            let Dequeued::Buffer(done) = self.queue.dequeue()? else { break };
            let position = self.decoding.iter().position(|decoding| decoding.slot == done.index);
            consumed.extend(
                position
                    .and_then(|position| self.decoding.remove(position))
                    .into_iter()
                    .flat_map(|it| it.ends),
            );
            if let Some(content) = &mut self.slots[done.index].content {
                content.damaged |= done.is_damaged() || done.timestamp != content.id.timestamp();
            }
        }
        self.free_unused();
        Ok(())
    }

    pub fn show(&mut self, id: PictureId, tag: Tag) {
        self.shows.extend(self.find(id).map(|slot| (slot, tag)));
    }

    /// Releases the pictures for which `which` holds.
    pub fn release(&mut self, which: impl Fn(PictureId) -> bool) {
        let contents = self.slots.iter_mut().flat_map(|slot| &mut slot.content);
        contents.for_each(|content| content.released |= which(content.id));
        self.free_unused();
    }

    /// Drops damaged pictures that are next to show. Says whether there were any.
    pub fn skip_damaged(&mut self) -> bool {
        let before = self.shows.len();
        while self.next_to_show().is_some_and(|(_, content, _)| content.damaged) {
            self.shows.pop_front();
        }
        self.free_unused();
        self.shows.len() != before
    }

    /// Makes the next picture available to [`frame`](Self::frame), if it is decoded.
    pub fn prepare_frame(&mut self) -> std::io::Result<()> {
        if let Some((backing, ..)) = self.next_to_show().filter(|_| self.ready.is_none()) {
            self.ready = Some(if backing.needs_copy() { backing.read()? } else { Vec::new() });
        }
        Ok(())
    }

    pub fn frame(&self) -> Option<Frame<'_>> {
        let (planes, (backing, content, tag)) = (self.ready.as_ref()?, self.next_to_show()?);
        let pixels =
            backing.needs_copy().then(|| Decoded::new(content.storage, planes.iter().map(|plane| &**plane)));
        Some(Frame { tag, visible: content.visible, pixels })
    }

    pub fn release_frame(&mut self) -> Option<Loan> {
        self.ready.take()?;
        let (slot, _) = self.shows.pop_front()?;
        let loan =
            if let Backing::Lent(_, loan) = &mut self.slots[slot].backing { loan.take() } else { None };
        self.free_unused();
        loan
    }

    /// Takes back the buffers that the driver has, after which it knows no reference. Finished pictures are
    /// still shown. Gives the units that waited for the others.
    pub fn restart(&mut self) -> Result<Vec<Tag>> {
        self.queue.stop()?;
        let unfinished = std::mem::take(&mut self.decoding);
        self.shows.retain(|&(slot, _)| unfinished.iter().all(|decoding| decoding.slot != slot));
        self.ready = None;
        self.release(|_| true);
        self.queue.start()?;
        Ok(unfinished.into_iter().flat_map(|decoding| decoding.ends).collect())
    }

    pub fn cancel_shows(&mut self) {
        self.shows.clear();
        self.ready = None;
    }

    pub fn describe(&self) -> String {
        let count = |is: fn(&Backing) -> bool| self.slots.iter().filter(|slot| is(&slot.backing)).count();
        let own = count(|backing| matches!(backing, Backing::Own(_)));
        let lent = count(|backing| matches!(backing, Backing::Lent(..)));
        let (pix, queued) = (&self.target.pix, self.decoding.len());
        format!(
            "{} {}, in {own} of its own buffers and {lent} of the surface's, {queued} queued",
            pix.fourcc, pix.size
        )
    }

    fn is_writing(&self, slot: usize) -> bool {
        self.decoding.iter().any(|decoding| decoding.slot == slot)
    }

    fn next_to_show(&self) -> Option<(&Backing, &Content, Tag)> {
        let &(slot, tag) = self.shows.front().filter(|&&(slot, _)| !self.is_writing(slot))?;
        Some((&self.slots[slot].backing, self.slots[slot].content.as_ref()?, tag))
    }

    fn free_unused(&mut self) {
        let is_released = |slot: &Slot| slot.content.as_ref().is_some_and(|content| content.released);
        for (index, slot) in self.slots.iter_mut().enumerate().filter(|(_, slot)| is_released(slot)) {
            let uses = |decoding: &Decoding| decoding.slot == index || decoding.references.contains(&index);
            let is_used = self.decoding.iter().any(uses) || self.shows.iter().any(|show| show.0 == index);
            if !is_used {
                slot.clear();
            }
        }
    }
}
