//! The sending side of bufferpool2, through which a decoder gets its bitstream.

mod accessor;
mod ledger;
mod queue;

use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nix::time::{clock_gettime, ClockId};
use v4l2_hal_ipc::aidl::media::bufferpool2::{
    BufferStatusMessage::BufferStatusMessage,
    IAccessor::{BnAccessor, IAccessor},
    IClientManager::{IClientManager, Registration::Registration},
};
use v4l2_hal_ipc::{self as ipc, new_binder, Interface, Strong};

use self::accessor::{Accessor, Memory, State, CRITICAL_ERROR, INVALIDATION_ID};
use self::ledger::{BufferId, ConnectionId};
use super::error::{breach, Doing, Error, Result};
use super::graphics::usage;
use super::lock;
use super::memory::{Heap, Mapping};
use super::store::Store;

/// After this long without sending, Android registers again in case the receiver has dropped the pool.
const REGISTRATION_LIFE: Duration = Duration::from_millis(4500);

/// Linear blocks of one capacity, recycled once both sides have let them go.
pub struct Pool {
    sender: Arc<Sender>,
    heap: Heap,
    capacity: u32,
}

struct Sender {
    store: Store,
    state: Arc<Mutex<State>>,
    accessor: Strong<dyn IAccessor>,
    /// The service's connection, and when it was last sent a block.
    registration: Mutex<Option<(ConnectionId, Instant)>>,
}

impl Pool {
    /// A pool of blocks of `capacity` bytes for a component whose input usage is `usage`.
    pub fn new(store: &Store, usage: u64, capacity: u32) -> Result<Self> {
        let heap = store.heap(usage | usage::CPU_READ | usage::CPU_WRITE, capacity)?;
        let state = Arc::new(Mutex::new(State::new(capacity)?));
        let accessor = new_binder!(BnAccessor, Accessor(state.clone()));
        let sender = Sender { store: store.clone(), state, accessor, registration: Mutex::default() };
        Ok(Self { sender: Arc::new(sender), heap, capacity })
    }

    /// A block that holds `data`.
    pub fn block(&self, data: &[u8]) -> Result<PooledBlock> {
        let Some(len) = u32::try_from(data.len()).ok().filter(|&len| len <= self.capacity) else {
            let (len, capacity) = (data.len(), self.capacity);
            return Err(Error::Refused(format!(
                "{len} bytes of bitstream do not fit the decoder's {capacity}"
            )));
        };
        self.check()?;
        // The block exists before its memory does, so that a failure gives the id back.
        let id = lock(&self.sender.state).ledger.acquire()?;
        let block = PooledBlock { sender: self.sender.clone(), id, len };
        let mut state = lock(&self.sender.state);
        let memory = match state.buffers.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let fd = self.heap.allocate(self.capacity)?;
                entry.insert(Memory { mapping: Mapping::writable(&fd, self.capacity as usize)?, fd })
            }
        };
        memory.mapping.write(0, data)?;
        Ok(block)
    }

    /// Fails if the service has broken the pool's rules.
    pub fn check(&self) -> Result<()> {
        lock(&self.sender.state).update()
    }
}

/// Bitstream in a pool's buffer.
pub struct PooledBlock {
    sender: Arc<Sender>,
    id: BufferId,
    pub(super) len: u32,
}

impl PooledBlock {
    /// Starts a transfer to the service, and gives the message that stands for the block.
    pub(super) fn send(&self) -> Result<BufferStatusMessage> {
        let receiver = self.sender.receiver()?;
        let now = Duration::from(clock_gettime(ClockId::CLOCK_BOOTTIME).doing("read the clock")?);
        Ok(BufferStatusMessage {
            transactionId: lock(&self.sender.state).ledger.send(self.id, receiver),
            bufferId: self.id,
            connectionId: receiver,
            // Milliseconds, whatever the name says.
            timestampUs: now.as_millis() as i64,
            ..Default::default()
        })
    }
}

impl Drop for PooledBlock {
    fn drop(&mut self) {
        lock(&self.sender.state).ledger.release(self.id);
    }
}

impl Sender {
    /// The service's connection to this pool, which registering makes.
    fn receiver(&self) -> Result<ConnectionId> {
        let known = *lock(&self.registration);
        let id = match known {
            Some((id, last_sent)) if last_sent.elapsed() <= REGISTRATION_LIFE => id,
            _ => {
                let (manager, accessor) = (self.store.pool_manager.clone(), self.accessor.clone());
                self.store
                    .watchdog
                    .call("registerSender", move || manager.registerSender(&accessor))?
                    .connectionId
            }
        };
        if !lock(&self.state).receivers.contains_key(&id) {
            return breach!("the receiver of a pool goes by the connection {id:#X}, which is not open");
        }
        *lock(&self.registration) = Some((id, Instant::now()));
        Ok(id)
    }
}

impl Drop for Sender {
    /// Invalidates every buffer, so that receivers drop the handles that they have cached.
    fn drop(&mut self) {
        let mut state = lock(&self.state);
        state.closing = true;
        if let Err(error) = state.update() {
            log::warn!("{error}");
        }
        let observers: Vec<_> =
            state.receivers.iter().map(|(&id, receiver)| (id, receiver.observer.clone())).collect();
        drop(state);
        for (id, observer) in observers {
            if let Err(error) =
                self.store.watchdog.call("onMessage", move || observer.onMessage(id, INVALIDATION_ID))
            {
                log::debug!("{error}");
            }
        }
    }
}

/// Our end of the service's own pools. This client has no receiver, so the service's blocks must be native.
pub(super) struct NoReceiver;

impl Interface for NoReceiver {}

impl IClientManager for NoReceiver {
    fn registerSender(&self, _: &Strong<dyn IAccessor>) -> ipc::Result<Registration> {
        Err(ipc::service_error(CRITICAL_ERROR, "this client does not receive pooled blocks"))
    }

    fn registerPassiveSender(&self, accessor: &Strong<dyn IAccessor>) -> ipc::Result<Registration> {
        self.registerSender(accessor)
    }
}
