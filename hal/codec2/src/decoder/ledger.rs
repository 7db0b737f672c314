//! The works whose input the driver has, until each is returned.
//!
//! A work normally goes back with its picture. But a driver never says that an input gives no picture
//! (a second field, a damaged frame), and the client stops sending once it has too many works out. So a
//! work that seems to have none goes back empty. If its picture comes after all, it is sent ahead on a
//! later work, with its own timestamp.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use v4l2_hal::codec::Tag;

use crate::c2::FrameData::DROP_FRAME;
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
    /// The driver has read its input.
    consumed: bool,
    /// The picture of a later work has come.
    overtaken: bool,
}

#[derive(Default)]
pub struct Ledger {
    pending: VecDeque<Entry>,
    /// Works that have gone back, in case a picture of theirs still comes.
    returned: VecDeque<(Tag, Ticket)>,
    /// When to give up on the oldest work.
    deadline: Option<Instant>,
    /// The deadline has passed once since the last picture.
    starved: bool,
}

/// How a picture can reach the client.
#[derive(Debug, PartialEq)]
pub enum Route {
    /// Through [`Ledger::deliver`].
    Open,
    /// Not until there is another work to carry it.
    Later,
    /// It is from before a flush, or was only needed as a reference.
    Never,
}

impl Ledger {
    pub fn add(&mut self, tag: Tag, ticket: Ticket) {
        self.pending.push_back(Entry { tag, ticket, consumed: false, overtaken: false });
        self.deadline = None;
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

    fn returned(&self, tag: Tag) -> Option<Ticket> {
        self.returned.iter().find(|(other, _)| *other == tag).map(|&(_, ticket)| ticket)
    }

    pub fn route(&self, tag: Tag) -> Route {
        match self.returned(tag) {
            _ if self.pending.iter().any(|entry| entry.tag == tag) => Route::Open,
            Some(ticket) if ticket.flags & DROP_FRAME == 0 && self.pending.is_empty() => Route::Later,
            Some(ticket) if ticket.flags & DROP_FRAME == 0 => Route::Open,
            _ => Route::Never,
        }
    }

    /// Sends the picture of the input `tag`.
    pub fn deliver(&mut self, tag: Tag, outcome: Outcome, outbox: &mut Outbox) {
        (self.deadline, self.starved) = (None, false);
        self.pending.iter_mut().take_while(|entry| entry.tag < tag).for_each(|entry| entry.overtaken = true);
        match self.pending.iter().position(|entry| entry.tag == tag) {
            // The end of the stream comes after every picture, also those that are shown after its own.
            Some(position) if self.pending[position].ticket.is_end_of_stream() => {
                outbox.send_ahead(self.pending[position].ticket, outcome);
            }
            Some(position) => self.finish(position, outcome, outbox),
            None => {
                if let Some((owner, carrier)) = self.returned(tag).zip(self.carrier()) {
                    let carrier = Ticket { flags: carrier.flags & !DROP_FRAME, ..carrier };
                    outbox.send_ahead(carrier, Outcome { timestamp: Some(owner.timestamp), ..outcome });
                }
            }
        }
    }

    /// Returns works that seem to have no picture, if the client could otherwise not go on. `delay` is the
    /// output delay that the client knows.
    pub fn keep_moving(&mut self, delay: usize, now: Instant, outbox: &mut Outbox) {
        // More than the decoder can be holding.
        while self.pending.iter().filter(|entry| entry.consumed).count() > delay + 1 {
            let Some(position) = self.pending.iter().position(|entry| entry.consumed && entry.overtaken)
            else {
                break;
            };
            self.finish(position, Outcome::default(), outbox);
        }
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
        let Some(Entry { tag, ticket, .. }) = self.pending.remove(position) else { return };
        outbox.finish(ticket, outcome);
        self.returned.truncate(REMEMBERED);
        self.returned.push_front((tag, ticket));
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
        ledger.keep_moving(3, Instant::now(), &mut outbox);
        assert_eq!(sent(std::mem::take(&mut outbox)), [(2, 0, 20)]);
        ledger.keep_moving(2, Instant::now(), &mut outbox);
        assert_eq!(sent(outbox), [(1, 0, 10)]);
    }

    #[test]
    fn a_silent_driver_gets_more_input_and_its_late_picture_keeps_its_time() {
        let (mut ledger, mut outbox, start) = (ledger(8), Outbox::default(), Instant::now());
        ledger.keep_moving(16, start, &mut outbox);
        assert_eq!(ledger.deadline(), Some(start + PATIENCE));
        ledger.keep_moving(16, start + PATIENCE, &mut outbox);
        assert_eq!((ledger.route(1), ledger.route(9)), (Route::Open, Route::Never));
        ledger.deliver(1, Outcome::default(), &mut outbox);
        assert_eq!(sent(outbox), [(1, 0, 10), (8, crate::c2::FrameData::FLAG_INCOMPLETE, 10)]);
    }
}
