//! The binder objects through which the service reaches a pool, and the state behind them.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use v4l2_hal_ipc::aidl::media::bufferpool2::{
    Buffer::Buffer,
    IAccessor::{ConnectionInfo::ConnectionInfo, IAccessor},
    IConnection::{BnConnection, FetchInfo::FetchInfo, FetchResult::FetchResult, IConnection},
    IObserver::IObserver,
};
use v4l2_hal_ipc::{self as ipc, new_binder, Interface, Strong};

use super::ledger::{BufferId, ConnectionId, Ledger, Message};
use super::queue::{Flavor, Queue};
use crate::codec2::block::linear_handle;
use crate::codec2::error::{breach, Error, Result};
use crate::codec2::lock;
use crate::codec2::memory::Mapping;

/// `ResultStatus::CRITICAL_ERROR`.
pub(super) const CRITICAL_ERROR: i32 = 4;
/// A pool is invalidated once, when its sender closes it.
pub(super) const INVALIDATION_ID: i32 = 1;
/// The size of a `BufferInvalidationMessage`.
const INVALIDATION_SIZE: usize = 12;

pub(super) struct Memory {
    pub fd: OwnedFd,
    pub mapping: Mapping,
}

pub(super) struct Receiver {
    statuses: Queue<{ Message::SIZE }>,
    pub observer: Strong<dyn IObserver>,
}

pub(super) struct State {
    pub ledger: Ledger,
    pub buffers: HashMap<BufferId, Memory>,
    pub receivers: HashMap<ConnectionId, Receiver>,
    /// Whether the buffers are to be invalidated as soon as nobody holds any.
    pub closing: bool,
    /// The first breach on a binder thread, kept for the sender to find.
    fault: Option<Error>,
    invalidations: Queue<INVALIDATION_SIZE>,
    capacity: u32,
}

impl State {
    pub fn new(capacity: u32) -> Result<Self> {
        Ok(Self {
            ledger: Ledger::default(),
            buffers: HashMap::new(),
            receivers: HashMap::new(),
            closing: false,
            fault: None,
            invalidations: Queue::new(Flavor::Unsynchronized)?,
            capacity,
        })
    }

    /// Acts on everything that the receivers have written, and reports any breach so far.
    pub fn update(&mut self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)?;
        for (&id, receiver) in &mut self.receivers {
            while let Some(message) = receiver.statuses.pop()?.as_deref().and_then(Message::parse) {
                self.ledger.apply(id, message)?;
            }
        }
        if self.closing && self.ledger.is_idle() && !self.buffers.is_empty() {
            self.buffers.clear();
            self.invalidations
                .push(&[INVALIDATION_ID, 0, self.ledger.end()].map(i32::to_ne_bytes).concat())?;
        }
        Ok(())
    }

    /// Runs `action` for the service, on the latest state.
    fn serve<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T>) -> ipc::Result<T> {
        self.update().and_then(|()| action(self)).map_err(|error| {
            let status = ipc::service_error(CRITICAL_ERROR, error.to_string());
            self.fault = Some(error);
            status
        })
    }

    fn fetch(&mut self, receiver: ConnectionId, request: &FetchInfo) -> Result<Buffer> {
        let id = request.bufferId;
        self.ledger.fetch(receiver, request.transactionId, id)?;
        let Some(memory) = self.buffers.get(&id) else { return breach!("pooled buffer {id} does not exist") };
        Ok(Buffer { id, buffer: Some(linear_handle(&memory.fd, self.capacity)?.into()), hwbBuffer: None })
    }
}

pub(super) struct Accessor(pub Arc<Mutex<State>>);

impl Interface for Accessor {}

impl IAccessor for Accessor {
    fn connect(&self, observer: &Strong<dyn IObserver>) -> ipc::Result<ConnectionInfo> {
        static CONNECTIONS: AtomicU32 = AtomicU32::new(1);
        let id = i64::from(std::process::id()) << 32 | i64::from(CONNECTIONS.fetch_add(1, Ordering::Relaxed));
        let (statuses, invalidations) = lock(&self.0).serve(|state| {
            let statuses = Queue::new(Flavor::Synchronized)?;
            let descriptors = (statuses.descriptor()?, state.invalidations.descriptor()?);
            state.receivers.insert(id, Receiver { statuses, observer: observer.clone() });
            Ok(descriptors)
        })?;
        Ok(ConnectionInfo {
            connection: Some(new_binder!(BnConnection, Connection { state: self.0.clone(), id })),
            connectionId: id,
            msgId: 0,
            toFmqDesc: statuses,
            fromFmqDesc: invalidations,
        })
    }
}

struct Connection {
    state: Arc<Mutex<State>>,
    id: ConnectionId,
}

impl Interface for Connection {}

impl IConnection for Connection {
    fn fetch(&self, requests: &[FetchInfo]) -> ipc::Result<Vec<FetchResult>> {
        let fetch = |request| match lock(&self.state).serve(|state| state.fetch(self.id, request)) {
            Ok(buffer) => FetchResult::Buffer(buffer),
            Err(_) => FetchResult::Failure(CRITICAL_ERROR),
        };
        Ok(requests.iter().map(fetch).collect())
    }

    fn sync(&self) -> ipc::Result<()> {
        lock(&self.state).serve(|_| Ok(()))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let mut state = lock(&self.state);
        state.fault = state.update().err();
        state.ledger.close(self.id);
        let receiver = state.receivers.remove(&self.id);
        // Dropping its observer talks to the service, so the lock goes first.
        drop(state);
        drop(receiver);
    }
}
