//! The lent buffers of a stateful decoder, and the queue's slot for each.

use std::os::fd::AsFd;
use std::time::Duration;

use crate::codec::Loan;
use crate::v4l2::{Import, Queue, Result};

/// V4L2's usual limit. A surface may show more buffers than this over time, but not at once.
pub const SLOTS: u32 = 32;

#[derive(Default)]
struct Slot {
    /// The memory that was last in it, and when.
    last: Option<(u64, u64)>,
    loan: Option<Loan>,
}

/// A driver knows its reference pictures by slot, also while they are being shown. So a buffer that comes
/// back gets the slot that it had, and a new one gets the slot that has been unused for longest.
pub struct Loans {
    slots: Vec<Slot>,
    clock: u64,
}

impl Loans {
    pub fn new(count: usize) -> Self {
        Self { slots: (0..count).map(|_| Slot::default()).collect(), clock: 0 }
    }

    pub fn held(&self) -> usize {
        self.slots.iter().filter(|slot| slot.loan.is_some()).count()
    }

    pub fn is_full(&self) -> bool {
        self.held() == self.slots.len()
    }

    /// Gives the driver one more buffer to fill.
    pub fn add(&mut self, queue: &mut Queue, loan: Loan) -> Result<()> {
        let free = self.slots.iter_mut().enumerate().filter(|(_, slot)| slot.loan.is_none());
        let Some((index, slot)) =
            free.min_by_key(|(_, slot)| slot.last.map_or((true, 0), |(id, when)| (id != loan.id, when)))
        else {
            return Ok(());
        };
        self.clock += 1;
        *slot = Slot { last: Some((loan.id, self.clock)), loan: Some(loan) };
        self.requeue(queue, index)
    }

    /// Gives the driver the buffer in a slot again, if there is one.
    pub fn requeue(&self, queue: &mut Queue, index: usize) -> Result<()> {
        let Some(loan) = self.slots.get(index).and_then(|slot| slot.loan.as_ref()) else { return Ok(()) };
        queue.queue_imported(index, &[Import { fd: loan.memory.as_fd(), used: 0 }], Duration::ZERO)
    }

    pub fn take(&mut self, index: usize) -> Option<Loan> {
        self.slots.get_mut(index)?.loan.take()
    }
}
