//! The receiving side of bufferpool2. A client keeps its input blocks in a pool and sends only their ids;
//! we fetch each block's handle once, and say through shared memory when we have finished with it.

mod connection;

use std::sync::{Arc, Mutex, Weak};

use connection::Connection;
pub use connection::Lease;
use v4l2_hal_ipc::aidl::media::bufferpool2 as wire;
use v4l2_hal_ipc::{new_binder, on_death, service_error, DeathWatch, Interface, Strong};
use wire::BufferStatusMessage::BufferStatusMessage;
use wire::IAccessor::IAccessor;
use wire::IClientManager::Registration::Registration;
use wire::IClientManager::{BnClientManager, IClientManager};
use wire::IObserver::{BnObserver, IObserver};
use wire::ResultStatus;

use crate::block::Memory;
use crate::error::{Error, Result};
use crate::limits::MOST_POOLS;
use crate::lock;

struct Sender {
    accessor: Strong<dyn IAccessor>,
    connection: Arc<Connection>,
    _client: DeathWatch,
}

/// Every client's pools.
#[derive(Default)]
pub struct Pools {
    senders: Mutex<Vec<Sender>>,
}

impl Pools {
    pub fn client_manager(self: &Arc<Self>) -> Strong<dyn IClientManager> {
        let observer = new_binder!(BnObserver, Observer(Arc::downgrade(self)));
        new_binder!(BnClientManager, ClientManager { pools: self.clone(), observer })
    }

    fn find(&self, id: i64) -> Option<Arc<Connection>> {
        lock(&self.senders)
            .iter()
            .find(|sender| sender.connection.id() == id)
            .map(|sender| sender.connection.clone())
    }

    /// The connection that a pool already has. It is in use again from now on.
    fn renew(&self, accessor: &Strong<dyn IAccessor>) -> Option<i64> {
        let senders = lock(&self.senders);
        let sender = senders.iter().find(|sender| sender.accessor.as_binder() == accessor.as_binder())?;
        sender.connection.touch();
        Some(sender.connection.id())
    }

    /// Drops senders after the lock is released, because dropping one calls into binder.
    fn remove(&self, unwanted: impl Fn(&Arc<Connection>) -> bool) {
        let mut senders = lock(&self.senders);
        let (removed, kept): (Vec<_>, _) = senders.drain(..).partition(|sender| unwanted(&sender.connection));
        *senders = kept;
        drop(senders);
        drop(removed);
    }
}

/// One component's way to the pools. No call says that a pool has gone, and our connection keeps it and its
/// buffers alive. So a pool goes with the last component that used it.
pub struct Receiver {
    pools: Arc<Pools>,
    /// The most recently used last.
    used: Mutex<Vec<Arc<Connection>>>,
}

impl Receiver {
    /// More than one codec draws on at a time.
    const REMEMBERED: usize = 4;

    pub fn new(pools: Arc<Pools>) -> Self {
        Self { pools, used: Mutex::default() }
    }

    /// Completes the transfer of one block.
    pub fn receive(&self, transfer: &BufferStatusMessage) -> Result<(Arc<Memory>, Lease)> {
        let connection = self.pools.find(transfer.connectionId);
        let connection = connection.ok_or_else(|| Error::bad_value("a block's pool is not registered"))?;
        let mut used = lock(&self.used);
        used.retain(|other| !Arc::ptr_eq(other, &connection));
        used.push(connection.clone());
        let forgotten = (used.len() > Self::REMEMBERED).then(|| used.remove(0));
        drop((used, forgotten));
        connection.receive(transfer)
    }

    /// Lets go of the pools that no other component uses, or is about to.
    pub fn leave(&self) {
        let used = std::mem::take(&mut *lock(&self.used));
        self.pools.remove(|connection| {
            // One reference is the list's, and one is ours.
            let is_ours_alone =
                Arc::strong_count(connection) == 2 && used.iter().any(|it| Arc::ptr_eq(it, connection));
            is_ours_alone && !connection.was_just_renewed()
        });
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.leave();
    }
}

struct ClientManager {
    pools: Arc<Pools>,
    observer: Strong<dyn IObserver>,
}

impl Interface for ClientManager {}

impl IClientManager for ClientManager {
    fn registerSender(&self, accessor: &Strong<dyn IAccessor>) -> v4l2_hal_ipc::Result<Registration> {
        if let Some(id) = self.pools.renew(accessor) {
            return Ok(Registration { connectionId: id, isNew: false });
        }
        // Those that did not go with a component are cleared out when a new one comes.
        self.pools.remove(|connection| connection.is_abandoned());
        let connection = Connection::new(accessor.connect(&self.observer)?)
            .map_err(|error| service_error(ResultStatus::CRITICAL_ERROR, error.to_string()))?;
        let (id, pools) = (connection.id(), Arc::downgrade(&self.pools));
        let orphan = Arc::downgrade(&connection);
        let client = on_death(&accessor.as_binder(), move || {
            pools
                .upgrade()
                .iter()
                .for_each(|pools| pools.remove(|other| std::ptr::eq(&**other, orphan.as_ptr())));
        })?;
        let sender = Sender { accessor: accessor.clone(), connection, _client: client };
        let mut senders = lock(&self.pools.senders);
        // The client chooses the id, and must not be able to take over another client's.
        if senders.iter().any(|other| other.connection.id() == id) {
            return Err(service_error(ResultStatus::ALREADY_EXISTS, "another pool has this connection id"));
        }
        if senders.len() >= MOST_POOLS {
            return Err(service_error(
                ResultStatus::NO_MEMORY,
                format!("there are {MOST_POOLS} pools already"),
            ));
        }
        senders.push(sender);
        Ok(Registration { connectionId: id, isNew: true })
    }

    fn registerPassiveSender(&self, _accessor: &Strong<dyn IAccessor>) -> v4l2_hal_ipc::Result<Registration> {
        Err(service_error(ResultStatus::NO_MEMORY, "passive senders are not supported"))
    }
}

struct Observer(Weak<Pools>);

impl Interface for Observer {}

impl IObserver for Observer {
    fn onMessage(&self, connection: i64, message: i32) -> v4l2_hal_ipc::Result<()> {
        if let Some(connection) = self.0.upgrade().and_then(|pools| pools.find(connection)) {
            connection.invalidate(message);
        }
        Ok(())
    }
}
