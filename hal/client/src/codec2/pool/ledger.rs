//! Who holds each buffer of a pool, by the rules of bufferpool2's `BufferPool.cpp`. A message that
//! Android would log and ignore is an error.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use v4l2_hal_ipc::aidl::media::bufferpool2::BufferStatus::BufferStatus;

use crate::codec2::error::{breach, Result};

/// A receiver that keeps this many buffers which we have let go is leaking them.
const LEAK_LIMIT: usize = 64;

pub(super) type BufferId = i32;
pub(super) type ConnectionId = i64;
pub(super) type TransactionId = i64;

/// What a receiver writes to its status queue.
#[derive(Clone, Copy, Debug)]
pub(super) struct Message {
    pub transaction: TransactionId,
    pub buffer: BufferId,
    pub status: BufferStatus,
}

impl Message {
    /// The size of a `BufferStatusMessage`.
    pub const SIZE: usize = 40;

    /// Reads the fields that count: Android takes the connection from the queue, not the message.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (transaction, rest) = bytes.split_first_chunk()?;
        let (buffer, rest) = rest.split_first_chunk()?;
        Some(Self {
            transaction: i64::from_ne_bytes(*transaction),
            buffer: i32::from_ne_bytes(*buffer),
            status: BufferStatus(i32::from_ne_bytes(*rest.first_chunk()?)),
        })
    }
}

#[derive(Default)]
struct Holders {
    sender: bool,
    /// A set, not a count: one `NOT_USED` undoes any number of transfers.
    receivers: BTreeSet<ConnectionId>,
}

struct Transfer {
    buffer: BufferId,
    receiver: ConnectionId,
    /// `TRANSFER_TO`, then `TRANSFER_FROM`, then `TRANSFER_FETCH`.
    stage: BufferStatus,
}

#[derive(Default)]
pub(super) struct Ledger {
    buffers: BTreeMap<BufferId, Holders>,
    transfers: HashMap<TransactionId, Transfer>,
    last_transaction: TransactionId,
}

impl Ledger {
    /// Gives the sender a buffer that nobody holds, or the id for a new one.
    pub fn acquire(&mut self) -> Result<BufferId> {
        let free = self.buffers.keys().copied().find(|&id| self.is_free(id));
        if free.is_none() && self.buffers.values().filter(|holders| !holders.sender).count() >= LEAK_LIMIT {
            return breach!(
                "{LEAK_LIMIT} input buffers were never reported NOT_USED, so the pool grows for ever"
            );
        }
        let id = free.unwrap_or(self.end());
        self.buffers.entry(id).or_default().sender = true;
        Ok(id)
    }

    /// The id after the last.
    pub fn end(&self) -> BufferId {
        self.buffers.len() as BufferId
    }

    /// Notes that the sender has let a buffer go.
    pub fn release(&mut self, buffer: BufferId) {
        self.buffers.entry(buffer).and_modify(|holders| holders.sender = false);
    }

    pub fn is_idle(&self) -> bool {
        self.buffers.keys().all(|&id| self.is_free(id))
    }

    fn is_free(&self, id: BufferId) -> bool {
        self.buffers.get(&id).is_some_and(|holders| !holders.sender && holders.receivers.is_empty())
            && self.transfers.values().all(|transfer| transfer.buffer != id)
    }

    /// Starts a transfer.
    pub fn send(&mut self, buffer: BufferId, receiver: ConnectionId) -> TransactionId {
        // Android's transaction ids fill all 64 bits, with a connection in the upper half.
        self.last_transaction = self.last_transaction.wrapping_add(1);
        let transaction = receiver << 32 | self.last_transaction;
        self.transfers.insert(transaction, Transfer { buffer, receiver, stage: BufferStatus::TRANSFER_TO });
        transaction
    }

    pub fn fetch(
        &mut self,
        receiver: ConnectionId,
        transaction: TransactionId,
        buffer: BufferId,
    ) -> Result<()> {
        let transfer = self.transfer(receiver, transaction, buffer)?;
        if transfer.stage != BufferStatus::TRANSFER_FROM {
            return breach!("pooled buffer {buffer} was fetched without TRANSFER_FROM before it");
        }
        transfer.stage = BufferStatus::TRANSFER_FETCH;
        Ok(())
    }

    pub fn apply(&mut self, receiver: ConnectionId, message: Message) -> Result<()> {
        let Message { transaction, buffer, status } = message;
        match status {
            BufferStatus::TRANSFER_FROM => self.transfer(receiver, transaction, buffer)?.stage = status,
            BufferStatus::TRANSFER_OK | BufferStatus::TRANSFER_ERROR => {
                self.transfer(receiver, transaction, buffer)?;
                self.transfers.remove(&transaction);
                if status == BufferStatus::TRANSFER_OK {
                    self.buffers.entry(buffer).or_default().receivers.insert(receiver);
                }
            }
            BufferStatus::NOT_USED => {
                if !self.buffers.get_mut(&buffer).is_some_and(|holders| holders.receivers.remove(&receiver)) {
                    return breach!("pooled buffer {buffer} was reported NOT_USED while it was not held");
                }
            }
            BufferStatus::INVALIDATION_ACK => {}
            _ => return breach!("a pool was sent the status {}, which it does not handle", status.0),
        }
        Ok(())
    }

    /// Frees everything that a receiver held.
    pub fn close(&mut self, receiver: ConnectionId) {
        self.transfers.retain(|_, transfer| transfer.receiver != receiver);
        for holders in self.buffers.values_mut() {
            holders.receivers.remove(&receiver);
        }
    }

    fn transfer(
        &mut self,
        receiver: ConnectionId,
        id: TransactionId,
        buffer: BufferId,
    ) -> Result<&mut Transfer> {
        match self.transfers.get_mut(&id) {
            Some(transfer) if transfer.receiver == receiver && transfer.buffer == buffer => Ok(transfer),
            _ => breach!("pool transaction {id:#X} for buffer {buffer} is not under way"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec2::error::assert_breach;

    const RECEIVER: ConnectionId = 7;

    fn say(
        ledger: &mut Ledger,
        transaction: TransactionId,
        buffer: BufferId,
        status: BufferStatus,
    ) -> Result<()> {
        ledger.apply(RECEIVER, Message { transaction, buffer, status })
    }

    /// Sends a buffer, has it received, and lets it go.
    fn hand_over(ledger: &mut Ledger) -> Result<BufferId> {
        let buffer = ledger.acquire()?;
        let transaction = ledger.send(buffer, RECEIVER);
        say(ledger, transaction, buffer, BufferStatus::TRANSFER_FROM)?;
        ledger.fetch(RECEIVER, transaction, buffer)?;
        say(ledger, transaction, buffer, BufferStatus::TRANSFER_OK)?;
        ledger.release(buffer);
        Ok(buffer)
    }

    #[test]
    fn a_buffer_is_reused_only_after_not_used() {
        let ledger = &mut Ledger::default();
        assert_eq!([hand_over(ledger).unwrap(), hand_over(ledger).unwrap()], [0, 1]);
        say(ledger, 0, 0, BufferStatus::NOT_USED).unwrap();
        assert_breach(say(ledger, 0, 0, BufferStatus::NOT_USED), "not held");
        assert_eq!(ledger.acquire().unwrap(), 0);
    }

    #[test]
    fn a_buffer_in_transit_is_not_reused_until_its_receiver_goes() {
        let mut ledger = Ledger::default();
        let buffer = ledger.acquire().unwrap();
        ledger.send(buffer, RECEIVER);
        ledger.release(buffer);
        assert!(!ledger.is_idle());
        ledger.close(RECEIVER);
        assert_eq!(ledger.acquire().unwrap(), buffer);
    }

    #[test]
    fn a_fetch_needs_transfer_from_and_the_right_transaction() {
        let mut ledger = Ledger::default();
        let buffer = ledger.acquire().unwrap();
        let transaction = ledger.send(buffer, RECEIVER);
        assert_breach(ledger.fetch(RECEIVER, transaction, buffer), "without TRANSFER_FROM");
        assert_breach(ledger.fetch(RECEIVER, transaction & 0xFFFF_FFFF, buffer), "not under way");
        assert_breach(say(&mut ledger, transaction, buffer, BufferStatus::USED), "does not handle");
    }

    #[test]
    fn a_receiver_that_never_lets_go_is_caught() {
        let ledger = &mut Ledger::default();
        assert_breach(
            (0..=LEAK_LIMIT).try_for_each(|_| hand_over(ledger).map(drop)),
            "never reported NOT_USED",
        );
    }
}
