//! An encoder component: pictures in, through the core's encoder, and packets out in the same order.

mod params;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

pub use params::config;
use v4l2_hal::codec::{self, Capability, Packet, Tag};
use v4l2_hal::mailbox::PollFd;

use crate::block::Output;
use crate::error::Result;
use crate::lock;
use crate::params::table::*;
use crate::params::{blob, SharedConfig, Told};
use crate::work::{Outbox, Outcome, Ticket, Work};
use crate::worker::Engine;

// `C2Config::picture_type_t`.
const SYNC_FRAME: u32 = 1;
const I_FRAME: u32 = 2;
const P_FRAME: u32 = 4;

pub struct Encoder {
    capability: Arc<Capability>,
    config: SharedConfig,
    /// The stream being made. It starts with its first picture, when the client has finished configuring,
    /// and ends with a drain or a flush.
    stream: Option<codec::Encoder>,
    /// What is still to be given to the driver: works, and `None` for a drain.
    waiting: VecDeque<Option<Work>>,
    /// The works that the driver has, with the tag of each one's picture.
    pending: VecDeque<(Option<Tag>, Ticket)>,
    told: Told,
    last_tag: Tag,
    draining: bool,
}

impl Encoder {
    pub fn open(capability: Arc<Capability>, config: SharedConfig) -> Result<Self> {
        // A missing device should fail `start`, not the first picture.
        capability.device.open()?;
        // Each run of the component owes the client its headers.
        lock(&config).values.store(INIT_DATA_OUT, &[]);
        Ok(Self {
            capability,
            config,
            stream: None,
            waiting: VecDeque::new(),
            pending: VecDeque::new(),
            told: Told::default(),
            last_tag: 0,
            draining: false,
        })
    }

    /// Gives the driver the next work, if it has room. Says whether it did.
    fn feed(&mut self, outbox: &mut Outbox) -> Result<bool> {
        if self.draining || self.stream.as_ref().is_some_and(|stream| !stream.has_room()) {
            return Ok(false);
        }
        let Some(step) = self.waiting.pop_front() else { return Ok(false) };
        self.draining = step.as_ref().map_or(true, |work| work.ticket.is_end_of_stream());
        if let Some(work) = step {
            // Pending from here on, so that a failure returns it.
            self.pending.push_back((None, work.ticket));
            lock(&self.config).apply(&work.params);
            self.encode(work, outbox)?;
        }
        if let Some(stream) = self.stream.as_mut().filter(|_| self.draining) {
            stream.drain()?;
        }
        Ok(true)
    }

    fn encode(&mut self, work: Work, outbox: &mut Outbox) -> Result<()> {
        let Some(input) = work.input else { return Ok(()) };
        let (settings, wants_key_frame) = {
            let values = &lock(&self.config).values;
            (
                params::settings(&self.capability, values),
                blob::find(&work.params, REQUEST_SYNC_OUT.index).and_then(blob::read_words) == Some([1]),
            )
        };
        let stream = match &mut self.stream {
            Some(stream) => stream,
            none => none.insert(codec::Encoder::open(&self.capability, settings)?),
        };
        if settings.bitrate != stream.settings().bitrate {
            stream.set_bitrate(settings.bitrate)?;
        }
        if wants_key_frame {
            stream.force_key_frame()?;
        }
        self.last_tag = self.last_tag.wrapping_add(1).max(1);
        let (tag, size) = (self.last_tag, stream.settings().size);
        // The client's own buffers may be padded, and say so only by being larger.
        let read = input.picture(|picture| {
            stream.encode(tag, &picture.crop(size.into()).unwrap_or(*picture), settings.colour)
        });
        match read {
            Ok(encoded) => {
                self.pending.back_mut().into_iter().for_each(|entry| entry.0 = Some(tag));
                outbox.release_input(work.ticket);
                Ok(encoded?)
            }
            Err(error) => {
                self.pending.pop_back();
                outbox.refuse(work.ticket, &error);
                Ok(())
            }
        }
    }

    /// Returns a packet's work, after any earlier ones whose pictures the rate control skipped.
    fn deliver(&mut self, packet: &Packet, outbox: &mut Outbox) -> Result<()> {
        let Some(position) = self.pending.iter().position(|&(tag, _)| tag == Some(packet.tag)) else {
            log::warn!(
                "{}: dropping a packet that belongs to no picture",
                self.capability.device.path.display()
            );
            return Ok(());
        };
        let outcome = self.outcome(packet)?;
        self.pending.drain(..position).for_each(|(_, ticket)| outbox.finish(ticket, Outcome::default()));
        if let Some((_, ticket)) = self.pending.pop_front() {
            outbox.finish(ticket, outcome);
        }
        Ok(())
    }

    fn outcome(&mut self, packet: &Packet) -> Result<Outcome> {
        let headers = self.stream.as_ref().map_or(&[][..], codec::Encoder::headers);
        let mut outcome = Outcome::default();
        if !headers.is_empty() {
            self.told.tell(&mut outcome.updates, &self.config, INIT_DATA_OUT, headers);
        }
        let repeat_headers = packet.is_key_frame
            && lock(&self.config).values.word(PREPEND_HEADER) == params::PREPEND_TO_KEY_FRAMES;
        let mut output = Output::bytes(&[if repeat_headers { headers } else { &[] }, &packet.data])?;
        let kind = if packet.is_key_frame { SYNC_FRAME | I_FRAME } else { P_FRAME };
        output.info = blob::single(PICTURE_TYPE_OUT.index, &blob::words(&[kind]));
        Ok(Outcome { output: Some(output), ..outcome })
    }
}

impl Engine for Encoder {
    fn accept(&mut self, work: Work, _outbox: &mut Outbox) {
        self.waiting.push_back(Some(work));
    }

    fn drain(&mut self) {
        self.waiting.push_back(None);
    }

    fn advance(&mut self, outbox: &mut Outbox) -> Result<bool> {
        while let Some(packet) = self.stream.as_mut().map_or(Ok(None), codec::Encoder::next_packet)? {
            self.deliver(&packet, outbox)?;
        }
        if self.stream.as_ref().map_or(true, codec::Encoder::has_ended) {
            self.flush()?;
        }
        // A work with no picture, or none to wait for, goes back in its turn.
        while let Some(&(tag, ticket)) = self.pending.front() {
            if self.stream.is_some() && (tag.is_some() || ticket.is_end_of_stream()) {
                break;
            }
            self.pending.pop_front();
            outbox.finish(ticket, Outcome::default());
        }
        self.feed(outbox)
    }

    fn abandon(&mut self) -> Vec<Ticket> {
        let waiting = self.waiting.drain(..).flatten().map(|work| work.ticket);
        self.pending.drain(..).map(|(_, ticket)| ticket).chain(waiting).collect()
    }

    fn flush(&mut self) -> Result<()> {
        (self.stream, self.draining, self.told) = (None, false, Told::default());
        Ok(())
    }

    fn describe(&self) -> String {
        let stream = self
            .stream
            .as_ref()
            .map_or("no stream yet".to_owned(), |stream| format!("{:?}", stream.settings()));
        let (path, waiting) = (self.capability.device.path.display(), self.waiting.len());
        format!("{path}: {stream}\n{waiting} works waiting, {} in the driver", self.pending.len())
    }

    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>) {
        (self.stream.iter().map(codec::Encoder::poll_fd).collect(), None)
    }
}
