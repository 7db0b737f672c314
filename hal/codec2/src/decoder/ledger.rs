//! The works whose input the driver has, until each is returned.
//!
//! A work normally goes back with its picture. But a driver never says that an input gives no picture
//! (a damaged frame, one whose references are missing), and the client stops sending once it has too many works out. So a
//! work that seems to have none goes back empty. If its picture comes after all, it is sent ahead on a
//! later work, with its own timestamp.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use v4l2_hal::codec::Tag;

use crate::c2::FrameData::DROP_FRAME;
use crate::c2::Params::Params;
use crate::work::{Outbox, Outcome, Ticket};

/// The client sends this many works beyond the output delay.
const SMOOTHNESS: usize = 4;
/// VTS sends no more than this, whatever the delay.
const FEWEST_IN_FLIGHT: usize = 8;
/// How long a driver that has read all of its input may be silent before we take it to want more.
const PATIENCE: Duration = Duration::from_millis(100);
/// Pictures are reordered by far less than this many works.
const REMEMBERED: usize = 256;

struct Entry {
    tag: Tag,
    ticket: Ticket,
    /// The params that describe its picture.
    info: Vec<u8>,
    /// The pictures that its bitstream shows and that have not come yet.
    expected: u32,
    /// The driver has read its input.
    consumed: bool,
    /// The picture of a later work has come.
    overtaken: bool,
}

#[derive(Default)]
pub struct Ledger {
    pending: VecDeque<Entry>,
    /// Works that have gone back, in case a picture of theirs still comes.
    returned: VecDeque<Entry>,
    /// When to give up on the oldest work.
    deadline: Option<Instant>,
    /// The deadline has passed once since the last picture.
    starved: bool,
}

/// How a picture can reach the client.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// On its own work.
    Own,
    /// On another, because its own had to go back before it came.
    Late,
    /// Not until there is another work to carry it.
    Later,
    /// It is from before a flush, or was only needed as a reference.
    Never,
}

impl Ledger {
    pub fn add(&mut self, tag: Tag, ticket: Ticket, expected: u32, info: Params) {
        self.pending.push_back(Entry {
            tag,
            ticket,
            info: info.params,
            expected,
            consumed: false,
            overtaken: false,
        });
        self.deadline = None;
    }

    /// Returns the work just added, which is known to have no picture.
    pub fn finish_newest(&mut self, outbox: &mut Outbox) {
        self.finish(self.pending.len().saturating_sub(1), Outcome::default(), outbox);
    }

    pub fn count(&self) -> usize {
        self.pending.len()
    }

    /// Whether the work of this input has yet to go back.
    pub fn holds(&self, tag: Tag) -> bool {
        self.pending.iter().any(|entry| entry.tag == tag)
    }

    pub fn mark_consumed(&mut self, tag: Tag) {
        self.pending.iter_mut().filter(|entry| entry.tag == tag).for_each(|entry| entry.consumed = true);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// A work on whose copies something can be sent ahead.
    pub fn carrier(&self) -> Option<Ticket> {
        self.pending.back().map(|entry| entry.ticket)
    }

    pub fn route(&self, tag: Tag) -> Route {
        if self.holds(tag) {
            return Route::Own;
        }
        let is_shown = |entry: &Entry| entry.tag == tag && entry.ticket.flags & DROP_FRAME == 0;
        match self.returned.iter().any(is_shown) {
            true if self.pending.is_empty() => Route::Later,
            true => Route::Late,
            false => Route::Never,
        }
    }

    /// Sends a picture of the input `tag`.
    pub fn deliver(&mut self, tag: Tag, mut outcome: Outcome, outbox: &mut Outbox) {
        (self.deadline, self.starved) = (None, false);
        self.pending.iter_mut().take_while(|entry| entry.tag < tag).for_each(|entry| entry.overtaken = true);
        let (position, carrier) = (self.pending.iter().position(|entry| entry.tag == tag), self.carrier());
        let Some(owner) = self.pending.iter_mut().chain(&mut self.returned).find(|entry| entry.tag == tag)
        else {
            return;
        };
        owner.expected = owner.expected.saturating_sub(1);
        outcome.output.iter_mut().for_each(|output| output.info.params.clone_from(&owner.info));
        match (position, carrier) {
            // The end of the stream comes after every picture, also those that are shown after its own.
            (Some(_), _) if owner.expected > 0 || owner.ticket.is_end_of_stream() => {
                outbox.send_ahead(owner.ticket, outcome)
            }
            (Some(position), _) => self.finish(position, outcome, outbox),
            (None, Some(carrier)) => {
                let carrier = Ticket { flags: carrier.flags & !DROP_FRAME, ..carrier };
                outbox.send_ahead(carrier, Outcome { timestamp: Some(owner.ticket.timestamp), ..outcome });
            }
            (None, None) => {}
        }
    }

    /// Returns works that seem to have no picture, if the client could otherwise not go on. `delay` is the
    /// output delay that the client knows. With no time, the driver's silence is not counted.
    pub fn keep_moving(&mut self, delay: usize, now: Option<Instant>, outbox: &mut Outbox) {
        // The client can send just one more.
        while self.pending.iter().filter(|entry| entry.consumed).count() >= delay + SMOOTHNESS - 1 {
            let Some(position) = self.pending.iter().position(|entry| entry.consumed && entry.overtaken)
            else {
                break;
            };
            self.finish(position, Outcome::default(), outbox);
        }
        let Some(now) = now else { return self.pause() };
        let blocked = |ledger: &Self| {
            ledger.pending.len() >= (delay + SMOOTHNESS).min(FEWEST_IN_FLIGHT)
                && ledger.pending.iter().all(|entry| entry.consumed && !entry.ticket.is_end_of_stream())
        };
        self.starved |= blocked(self) && self.deadline.is_some_and(|deadline| deadline <= now);
        while self.starved && blocked(self) {
            self.finish(0, Outcome::default(), outbox);
        }
        self.deadline = blocked(self).then(|| self.deadline.unwrap_or(now + PATIENCE));
    }

    /// Stops the clock of [`keep_moving`](Self::keep_moving) while the delay is not the driver's.
    pub fn pause(&mut self) {
        self.deadline = None;
    }

    /// Returns every work in order, after a drain.
    pub fn finish_all(&mut self, outbox: &mut Outbox) {
        self.abandon().into_iter().for_each(|ticket| outbox.finish(ticket, Outcome::default()));
    }

    /// Forgets every work, and gives those that have not gone back.
    pub fn abandon(&mut self) -> Vec<Ticket> {
        std::mem::take(self).pending.into_iter().map(|entry| entry.ticket).collect()
    }

    fn finish(&mut self, position: usize, outcome: Outcome, outbox: &mut Outbox) {
        let Some(entry) = self.pending.remove(position) else { return };
        outbox.finish(entry.ticket, outcome);
        self.returned.truncate(REMEMBERED);
        self.returned.push_front(entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ledger(count: Tag) -> Ledger {
        let mut ledger = Ledger::default();
        for tag in 1..=count {
            ledger.add(
                tag,
                Ticket { timestamp: i64::from(tag) * 10, frame_index: tag.into(), custom: 0, flags: 0 },
                1,
                Params::default(),
            );
            ledger.mark_consumed(tag);
        }
        ledger
    }

    /// The frame index, output flags and output time of each work.
    fn sent(outbox: Outbox) -> Vec<(i64, i32, i64)> {
        let works = outbox.into_bundle().works;
        works
            .iter()
            .map(|work| &work.worklets[0].output)
            .map(|out| (out.ordinal.frameIndex, out.flags, out.ordinal.timestampUs))
            .collect()
    }

    #[test]
    fn a_work_is_held_through_reordering_but_not_beyond_the_delay() {
        let (mut ledger, mut outbox) = (ledger(5), Outbox::default());
        ledger.deliver(2, Outcome::default(), &mut outbox);
        ledger.keep_moving(2, Some(Instant::now()), &mut outbox);
        assert_eq!(sent(std::mem::take(&mut outbox)), [(2, 0, 20)]);
        ledger.keep_moving(1, Some(Instant::now()), &mut outbox);
        assert_eq!(sent(outbox), [(1, 0, 10)]);
    }

    #[test]
    fn a_silent_driver_gets_more_input_and_its_late_picture_keeps_its_time() {
        let (mut ledger, mut outbox, start) = (ledger(8), Outbox::default(), Instant::now());
        ledger.keep_moving(16, Some(start), &mut outbox);
        assert_eq!(ledger.deadline(), Some(start + PATIENCE));
        ledger.keep_moving(16, Some(start + PATIENCE), &mut outbox);
        assert_eq!((ledger.route(1), ledger.route(9)), (Route::Late, Route::Never));
        ledger.deliver(1, Outcome::default(), &mut outbox);
        assert_eq!(sent(outbox), [(1, 0, 10), (8, crate::c2::FrameData::FLAG_INCOMPLETE, 10)]);
    }
}
