//! A stateful decoder's picture side: V4L2's capture queue, for as long as the stream keeps one format.

use std::collections::VecDeque;
use std::sync::Arc;

use nix::errno::Errno;

use super::loans::{Loans, SLOTS};
use crate::codec::{lending, tag_of, Frame, Lender, Lent, Loan};
use crate::image::{Decoded, Storage};
use crate::v4l2::{sys, Dequeued, Direction, Done, Memory, Node, PixFormat, Queue, Rect, Result, Size};

/// Buffers beyond the driver's minimum: one on its way out, and one so that it need not wait for that.
const SPARE_BUFFERS: u32 = 2;

enum Buffers {
    /// The driver's, from which each picture is copied.
    Own(Storage),
    /// The lender's: all of this size, and of 10 bits or not.
    Lent(Loans, Size, bool),
}

/// How far setting up has come.
pub enum SetUp {
    Ready(Box<Output>),
    /// Try again when the lender has a buffer.
    Waiting,
    /// Try again without the lender, for this reason.
    Refused(String),
}

pub struct Output {
    // Before `buffers`, so that the driver has stopped writing when the loans go back.
    queue: Queue,
    buffers: Buffers,
    pix: PixFormat,
    visible: Rect,
    /// How many buffers the driver must have at once.
    needed: u32,
    /// The pictures that the caller has not released yet. They are taken at once, because the Raspberry Pi's
    /// driver withholds those that are waiting when the format changes.
    ready: VecDeque<Done>,
    /// The driver has given its last buffer, for a drain or a change of format.
    ended: bool,
}

impl Output {
    /// The "capture setup" sequence of the kernel's `dev-decoder` document, on the lender's buffers if
    /// there is one. `announced` is the visible part, as the driver gave it with the format.
    pub fn set_up(
        node: &Arc<Node>,
        ten_bit: bool,
        announced: Option<Rect>,
        lender: Option<&mut dyn Lender>,
    ) -> Result<SetUp> {
        let (pix, storage) = lending::choose_format(node, ten_bit)?;
        // Drivers that have no such control allocate their references themselves.
        let needed =
            node.control(sys::V4L2_CID_MIN_BUFFERS_FOR_CAPTURE).map_or(1, |count| count.clamp(1, 32) as u32);
        let Some(lender) = lender else {
            let queue = allocate(node, needed)?;
            return Self::start(node, queue, Buffers::Own(storage), pix, needed, announced);
        };
        let size = match lending::loan_size(&pix, &storage, ten_bit) {
            Ok(size) => size,
            Err(reason) => return Ok(SetUp::Refused(reason)),
        };
        let loan = match lender.lend(size, storage.is_ten_bit()) {
            Lent::Now(loan) => loan,
            Lent::Later => return Ok(SetUp::Waiting),
            Lent::Never(reason) => return Ok(SetUp::Refused(reason)),
        };
        let pix = match lending::adopt(node, pix.size, &loan)? {
            Ok(pix) => pix,
            Err(reason) => return Ok(SetUp::Refused(reason)),
        };
        // Only the first import shows whether the hardware can reach this kind of memory.
        let imported = Queue::new(node, Direction::Capture, Memory::DmaBuf, SLOTS).and_then(|mut queue| {
            let mut loans = Loans::new(queue.count());
            loans.add(&mut queue, loan)?;
            Self::start(node, queue, Buffers::Lent(loans, size, storage.is_ten_bit()), pix, needed, announced)
        });
        imported.or_else(|error| Ok(SetUp::Refused(lending::refused(&error))))
    }

    fn start(
        node: &Node,
        mut queue: Queue,
        buffers: Buffers,
        pix: PixFormat,
        needed: u32,
        announced: Option<Rect>,
    ) -> Result<SetUp> {
        match buffers {
            Buffers::Own(_) => queue.fill_and_start()?,
            Buffers::Lent(..) => queue.start()?,
        }
        let visible = announced.map_or_else(|| node.visible_rect(), |rect| Ok(Some(rect)))?;
        let visible = visible.filter(|rect| rect.fits(pix.size)).unwrap_or(pix.size.into());
        Ok(SetUp::Ready(Box::new(Self {
            queue,
            buffers,
            pix,
            visible,
            needed,
            ready: VecDeque::new(),
            ended: false,
        })))
    }

    pub fn loans_needed(&self) -> u32 {
        if matches!(self.buffers, Buffers::Lent(..)) {
            self.needed
        } else {
            0
        }
    }

    /// Whether a picture can come.
    pub fn is_waiting(&self) -> bool {
        !self.ended && self.queue.queued() > 0
    }

    /// Whether every picture up to the driver's last has been released.
    pub fn is_finished(&self) -> bool {
        self.ready.is_empty() && self.ended
    }

    /// Keeps the driver supplied with lent buffers. Gives the reason if the lender no longer can.
    pub fn borrow(&mut self, lender: &mut dyn Lender) -> Result<Option<String>> {
        let Buffers::Lent(loans, size, ten_bit) = &mut self.buffers else { return Ok(None) };
        while !self.ended && !loans.is_full() && self.queue.queued() <= self.needed as usize {
            let loan = match lender.lend(*size, *ten_bit) {
                Lent::Now(loan) => loan,
                Lent::Later => break,
                Lent::Never(reason) => return Ok(Some(reason)),
            };
            if let Some(misfit) = lending::misfit(&self.pix, &loan) {
                return Ok(Some(misfit));
            }
            match loans.add(&mut self.queue, loan) {
                // Changing buffers costs the pictures under way, so it is only for memory that does not suit.
                Err(error) if matches!(error.errno(), None | Some(Errno::EFAULT | Errno::EINVAL)) => {
                    return Ok(Some(error.to_string()));
                }
                added => added?,
            }
        }
        Ok(None)
    }

    /// Takes the finished pictures from the driver.
    pub fn collect(&mut self) -> Result<()> {
        while self.is_waiting() {
            match self.queue.dequeue()? {
                Dequeued::Nothing => break,
                Dequeued::Ended => self.ended = true,
                Dequeued::Buffer(done) => {
                    self.ended = done.is_last();
                    if done.is_empty() || done.is_damaged() {
                        self.requeue(done.index)?;
                    } else {
                        self.ready.push_back(done);
                    }
                }
            }
        }
        Ok(())
    }

    pub fn frame(&self) -> Option<Frame<'_>> {
        let done = self.ready.front()?;
        let pixels = match self.buffers {
            Buffers::Own(storage) => Some(Decoded::new(storage, self.queue.planes(done.index))),
            Buffers::Lent(..) => None,
        };
        Some(Frame { tag: tag_of(done.timestamp), visible: self.visible, pixels })
    }

    pub fn release(&mut self) -> Result<Option<Loan>> {
        match (self.ready.pop_front(), &mut self.buffers) {
            (Some(done), Buffers::Lent(loans, ..)) => Ok(loans.take(done.index)),
            (Some(done), Buffers::Own(_)) => self.requeue(done.index).map(|()| None),
            (None, _) => Ok(None),
        }
    }

    /// Discards finished pictures.
    pub fn stop(&mut self) -> Result<()> {
        self.ready.clear();
        self.ended = false;
        self.queue.stop()
    }

    /// Discards finished pictures and resumes after a drain. `V4L2_DEC_CMD_START` should resume too, but
    /// on the Raspberry Pi it does nothing.
    pub fn restart(&mut self) -> Result<()> {
        self.stop()?;
        (0..self.queue.count()).try_for_each(|index| self.requeue(index))?;
        self.queue.start()
    }

    pub fn describe(&self) -> String {
        let (whose, count) = match &self.buffers {
            Buffers::Own(_) => ("its own", self.queue.count()),
            Buffers::Lent(loans, ..) => ("the surface's", loans.held()),
        };
        let (pix, queued) = (&self.pix, self.queue.queued());
        format!(
            "{} {} showing {}, in {count} of {whose} buffers, {queued} queued",
            pix.fourcc, pix.size, self.visible.size
        )
    }

    fn requeue(&mut self, index: usize) -> Result<()> {
        match &self.buffers {
            _ if self.ended => Ok(()),
            Buffers::Own(_) => self.queue.queue_empty(index),
            Buffers::Lent(loans, ..) => loans.requeue(&mut self.queue, index),
        }
    }
}

/// The driver's own buffers: with spares, or on a board that is short of memory without.
fn allocate(node: &Arc<Node>, needed: u32) -> Result<Queue> {
    let queue = |count| Queue::new(node, Direction::Capture, Memory::Mmap, count);
    let queue = queue(needed + SPARE_BUFFERS).or_else(|error| {
        if error.is_out_of_memory() {
            queue(needed)
        } else {
            Err(error)
        }
    })?;
    if queue.count() < needed as usize {
        return Err(node.out_of_memory("REQBUFS"));
    }
    Ok(queue)
}
