//! The works that an encoder has begun, and the order in which they go back.
//!
//! A packet goes back on the work of its own picture, whatever the order of packets: with an input surface
//! that work is all that gives it the app's time.

use std::collections::VecDeque;

use v4l2_hal::codec::Tag;

use crate::work::{Outbox, Outcome, Ticket};

struct Entry {
    ticket: Ticket,
    /// Its picture, until that has come out.
    tag: Option<Tag>,
    /// Whether the client has yet to be told that its input is free.
    holds_input: bool,
    /// The packets of later pictures that have come out.
    overtaken: u32,
}

#[derive(Default)]
pub struct Pending(VecDeque<Entry>);

impl Pending {
    /// Adds a work, with the tag of its picture if it has one.
    pub fn add(&mut self, ticket: Ticket, tag: Option<Tag>) {
        self.0.push_back(Entry { ticket, tag, holds_input: tag.is_some(), overtaken: 0 });
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether a later picture has come out before this one, which makes it a B-frame.
    pub fn is_overtaken(&self, tag: Tag) -> bool {
        self.0.iter().any(|entry| entry.tag == Some(tag) && entry.overtaken > 0)
    }

    /// Frees the inputs that the driver is not reading.
    pub fn release_inputs(&mut self, is_reading: impl Fn(Tag) -> bool, outbox: &mut Outbox) {
        for entry in self.0.iter_mut().filter(|entry| entry.holds_input) {
            entry.holds_input = entry.tag.is_some_and(&is_reading);
            if !entry.holds_input {
                outbox.release_input(entry.ticket);
            }
        }
    }

    /// Sends a picture's packet. Earlier pictures that more than `b_frames` have overtaken were skipped.
    pub fn deliver(&mut self, tag: Tag, outcome: Outcome, b_frames: u32, outbox: &mut Outbox) {
        let Some(position) = self.position(tag) else { return self.deliver_extra(outcome, outbox) };
        for earlier in self.0.iter_mut().take(position) {
            earlier.overtaken = earlier.overtaken.saturating_add(1);
            earlier.tag.take_if(|_| earlier.overtaken > b_frames && !earlier.holds_input);
        }
        self.finish_idle(outbox);
        let Some(entry) = self.position(tag).and_then(|position| self.0.remove(position)) else { return };
        if entry.ticket.is_end_of_stream() && !self.0.is_empty() {
            // The end must come last, although its picture does not.
            outbox.send_ahead(entry.ticket, outcome);
            self.add(entry.ticket, None);
        } else {
            outbox.finish(entry.ticket, outcome);
        }
    }

    /// Sends a packet whose picture has had one, as after a hidden VP8 frame. Later packets need it.
    fn deliver_extra(&self, outcome: Outcome, outbox: &mut Outbox) {
        match self.0.front() {
            Some(next) => outbox.send_ahead(next.ticket, outcome),
            None => log::warn!("dropping a packet that belongs to no picture"),
        }
    }

    /// Returns the works at the front that wait for nothing but their turn, up to the end of the stream.
    pub fn finish_idle(&mut self, outbox: &mut Outbox) {
        let is_idle = |entry: &&Entry| entry.tag.is_none() && !entry.ticket.is_end_of_stream();
        let idle = self.0.iter().take_while(is_idle).count();
        self.0.drain(..idle).for_each(|entry| outbox.finish(entry.ticket, Outcome::default()));
    }

    pub fn take_all(&mut self) -> impl Iterator<Item = Ticket> + '_ {
        self.0.drain(..).map(|entry| entry.ticket)
    }

    fn position(&self, tag: Tag) -> Option<usize> {
        self.0.iter().position(|entry| entry.tag == Some(tag))
    }
}
