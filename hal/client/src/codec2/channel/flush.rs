//! `CCodec::flush`, and the `signalResume` that follows it.
//!
//! CCodec treats the callbacks that arrive during a flush as flushed works, so their config updates are
//! lost. Which ones those are is a race; here it is all that were not handled before. A component has to
//! say again afterwards what it cannot do without, such as its output delay.

use super::{query_ports, query_prepend_header, Channel, Delivery, Stream};
use crate::codec2::block::{Block, Content};
use crate::codec2::error::{breach, Result};
use crate::codec2::work::{flags, Done, Work};

impl Channel {
    pub fn flush(&mut self) -> Result<()> {
        self.handle_waiting_events()?;
        self.flushed_before = self.codec.next_frame_index;
        self.stash.drain();
        self.deliveries.retain(|delivery| matches!(delivery, Delivery::Config(_) | Delivery::Released(_)));
        for done in self.codec.component.flush()? {
            self.take_flushed(&Done { flags: done.flags & !flags::INCOMPLETE, ..done })?;
        }
        // The rest were finished, and their callbacks are on the way.
        while !self.pipeline.is_empty() {
            self.await_event()?;
        }
        self.codec.config.refresh()?;
        // CCodec asks for the delays again, but goes on with those that it had.
        query_ports(&self.codec)?;
        self.prepend_header = query_prepend_header(&self.codec)?;
        self.stream = Stream::Open;
        std::mem::take(&mut self.flushed_config).into_iter().try_for_each(|work| self.send(work).map(drop))
    }

    /// Accounts for a work from before the flush, and keeps it if it is codec config to be queued again.
    pub(super) fn take_flushed(&mut self, done: &Done) -> Result<()> {
        // An output is not shown, and its buffer goes straight back.
        drop(done.output.as_ref().map(|block| self.lease(block)).transpose()?);
        // Callbacks are one-way, so an incomplete one may be overtaken by the flush that returns its work.
        if !done.is_complete() {
            return Ok(());
        }
        let has_bitstream = matches!(done.input, Some(Block { content: Content::Linear(_), .. }));
        let is_unread_config = |work: &Work| work.flags & flags::CODEC_CONFIG != 0 && has_bitstream;
        let Some(work) = self.retire(done)?.filter(is_unread_config) else { return Ok(()) };
        if work.input.is_none() {
            let index = work.ordinal.frame_index;
            return breach!("codec config work {index} was flushed after its input had been released");
        }
        self.flushed_config.push(Work { flags: work.flags | flags::DROP_FRAME, ..work });
        Ok(())
    }
}
