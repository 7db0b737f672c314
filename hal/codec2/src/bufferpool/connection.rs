//! Our connection to one pool: its two queues, and the blocks that we have fetched from it.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use v4l2_hal_ipc::fmq::Queue;
use v4l2_hal_ipc::Strong;

use super::wire::BufferStatus::BufferStatus;
use super::wire::BufferStatusMessage::BufferStatusMessage;
use super::wire::IAccessor::ConnectionInfo::ConnectionInfo;
use super::wire::IConnection::FetchInfo::FetchInfo;
use super::wire::IConnection::FetchResult::FetchResult;
use super::wire::IConnection::IConnection;
use crate::block::Memory;
use crate::error::{Error, Result};
use crate::lock;
use crate::params::blob;

const STATUS_SIZE: usize = 40;
const INVALIDATION_SIZE: usize = 12;

/// The pool reads its queue only when it allocates or is asked to. This many unread messages is when to ask.
const UNREAD_LIMIT: usize = 128;

/// A pool drops its own unused blocks without a word, so ours are bounded too.
const MOST_CACHED: usize = 32;

/// A sender registers again after 4.5 s without a transfer, so after this long it no longer counts on us.
const IDLE_LIMIT: Duration = Duration::from_secs(10);

pub struct Connection {
    id: i64,
    pool: Strong<dyn IConnection>,
    state: Mutex<State>,
}

struct State {
    status: Queue,
    invalidations: Queue,
    /// Fetched blocks, the most recently used last.
    cache: Vec<(i32, Arc<Memory>)>,
    /// One entry for each lease. The pool counts owners, not references, so it hears of the last only.
    leased: Vec<i32>,
    last_use: Instant,
    /// When a sender last registered it again.
    renewed: Option<Instant>,
}

/// Our claim on one block. The pool reuses the block once every claim has been dropped.
pub struct Lease {
    connection: Arc<Connection>,
    buffer: i32,
}

impl Connection {
    pub fn new(info: ConnectionInfo) -> Result<Arc<Self>> {
        let pool = info.connection.ok_or_else(|| Error::bad_value("the pool gave no connection"))?;
        let state = State {
            status: Queue::attach(&info.toFmqDesc, STATUS_SIZE)?,
            invalidations: Queue::attach(&info.fromFmqDesc, INVALIDATION_SIZE)?,
            cache: Vec::new(),
            leased: Vec::new(),
            last_use: Instant::now(),
            renewed: None,
        };
        Ok(Arc::new(Self { id: info.connectionId, pool, state: Mutex::new(state) }))
    }

    pub fn id(&self) -> i64 {
        self.id
    }

    pub fn touch(&self) {
        let (mut state, now) = (lock(&self.state), Instant::now());
        (state.last_use, state.renewed) = (now, Some(now));
    }

    /// Whether a sender that has registered it may still be on its way with a first block.
    pub fn was_just_renewed(&self) -> bool {
        lock(&self.state).renewed.is_some_and(|time| time.elapsed() < Duration::from_secs(1))
    }

    pub fn is_abandoned(&self) -> bool {
        let state = lock(&self.state);
        state.leased.is_empty() && state.last_use.elapsed() > IDLE_LIMIT
    }

    pub fn receive(self: Arc<Self>, transfer: &BufferStatusMessage) -> Result<(Arc<Memory>, Lease)> {
        let (transaction, buffer) = (transfer.transactionId, transfer.bufferId);
        let mut state = lock(&self.state);
        state.last_use = Instant::now();
        // The pool refuses a fetch that this message has not announced.
        self.post(&mut state, BufferStatus::TRANSFER_FROM, transaction, buffer)?;
        let cached = state
            .cache
            .iter()
            .position(|(id, _)| *id == buffer)
            .map(|position| state.cache.remove(position).1);
        drop(state);
        let memory = cached.map_or_else(|| self.fetch(transaction, buffer).map(Arc::new), Ok);

        let mut state = lock(&self.state);
        let outcome = if memory.is_ok() { BufferStatus::TRANSFER_OK } else { BufferStatus::TRANSFER_ERROR };
        self.post(&mut state, outcome, transaction, buffer)?;
        let memory = memory?;
        if state.cache.len() >= MOST_CACHED {
            state.cache.remove(0);
        }
        state.cache.push((buffer, memory.clone()));
        state.leased.push(buffer);
        let backlog = state.status.unread() > UNREAD_LIMIT * STATUS_SIZE;
        drop(state);

        let lease = Lease { connection: self.clone(), buffer };
        if backlog {
            self.pool.sync()?;
        }
        Ok((memory, lease))
    }

    fn fetch(&self, transaction: i64, buffer: i32) -> Result<Memory> {
        match self.pool.fetch(&[FetchInfo { transactionId: transaction, bufferId: buffer }])?.pop() {
            Some(FetchResult::Buffer(fetched)) => match (fetched.buffer, fetched.hwbBuffer) {
                (Some(handle), _) => Memory::from_handle(handle.into()),
                (_, Some(buffer)) => Memory::from_hardware_buffer(&buffer),
                _ => Err(Error::bad_value("the pool gave a block with no handle")),
            },
            _ => Err(Error::bad_value(format!("the pool does not have block {buffer}"))),
        }
    }

    /// Forgets the blocks that the pool has withdrawn, up to its message `message`.
    pub fn invalidate(&self, message: i32) {
        let mut state = lock(&self.state);
        match state.invalidations.take_news() {
            Some(news) => {
                for [_, from, to] in news.chunks_exact(INVALIDATION_SIZE).filter_map(blob::read_words) {
                    state.cache.retain(|&(id, _)| !in_range(id as u32, from, to));
                }
            }
            None => state.cache.clear(),
        }
        if let Err(error) = self.post(&mut state, BufferStatus::INVALIDATION_ACK, 0, message) {
            log::warn!("{error}");
        }
    }

    fn post(&self, state: &mut State, status: BufferStatus, transaction: i64, buffer: i32) -> Result<()> {
        const NO_TARGET: i64 = -1;
        let ([a, b, c, d], [e, f, g, h]) = (buffer.to_ne_bytes(), status.0.to_ne_bytes());
        let [transaction, connection, target, time] =
            [transaction, self.id, NO_TARGET, 0].map(i64::to_ne_bytes);
        let message = [transaction, [a, b, c, d, e, f, g, h], connection, target, time];
        let written = state.status.write(message.as_flattened());
        written.then_some(()).ok_or_else(|| Error::bad_value("the pool does not read its status queue"))
    }
}

/// A half-open range of ids, which may wrap. Equal ends mean that one id.
fn in_range(id: u32, from: u32, to: u32) -> bool {
    id.wrapping_sub(from) < to.wrapping_sub(from).max(1)
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut state = lock(&self.connection.state);
        if let Some(position) = state.leased.iter().position(|&id| id == self.buffer) {
            state.leased.swap_remove(position);
        }
        if !state.leased.contains(&self.buffer) {
            if let Err(error) = self.connection.post(&mut state, BufferStatus::NOT_USED, 0, self.buffer) {
                log::warn!("{error}");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::in_range;

    #[test]
    fn invalidation_ranges_are_half_open_and_wrap() {
        let among = |from, to| [u32::MAX, 0, 1, 2, 3].map(|id| in_range(id, from, to));
        assert_eq!(among(1, 3), [false, false, true, true, false]);
        assert_eq!(among(2, 2), [false, false, false, true, false]);
        assert_eq!(among(u32::MAX, 1), [true, true, false, false, false]);
    }
}
