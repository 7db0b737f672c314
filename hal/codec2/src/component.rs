//! `IComponent`: one codec instance's life cycle. Between `start` and `stop` it has a [`Worker`].

use std::sync::{Arc, Mutex, Weak};

use v4l2_hal::codec::{Capability, Kind};
use v4l2_hal_ipc::aidl::common::NativeHandle::NativeHandle;
use v4l2_hal_ipc::{new_binder, on_death, DeathWatch, Interface, Result, Strong};

use crate::block::Recent;
use crate::bufferpool::{Pools, Receiver};
use crate::c2::IComponent::BlockPool::BlockPool;
use crate::c2::IComponent::BlockPoolAllocator::BlockPoolAllocator;
use crate::c2::IComponent::{BnComponent, IComponent};
use crate::c2::IComponentInterface::IComponentInterface;
use crate::c2::IComponentListener::IComponentListener;
use crate::c2::IInputSink::IInputSink;
use crate::c2::IInputSurface::IInputSurface;
use crate::c2::IInputSurfaceConnection::IInputSurfaceConnection;
use crate::c2::WorkBundle::WorkBundle;
use crate::configurable::configurable;
use crate::decoder::Decoder;
use crate::encoder::Encoder;
use crate::error::{status, Error};
use crate::params::table::INIT_DATA_OUT;
use crate::params::{Config, SharedConfig};
use crate::surface::BlockPools;
use crate::worker::{Engine, Inbox, Worker};
use crate::{lock, names, work};

#[derive(Default)]
enum State {
    #[default]
    Stopped,
    Running(Worker),
    Released,
}

/// What must go when the client does.
pub struct Resources {
    state: Mutex<State>,
    block_pools: Arc<BlockPools>,
    recent: Recent,
    pools: Receiver,
}

impl Resources {
    /// Ends the worker, if there is one, without holding the lock while it finishes a call to the client.
    /// Says whether there was.
    fn stop(&self, then: State) -> bool {
        let mut state = lock(&self.state);
        let next = if matches!(*state, State::Released) { State::Released } else { then };
        let before = std::mem::replace(&mut *state, next);
        drop(state);
        self.recent.clear();
        matches!(before, State::Running(_))
    }

    /// Its state in a few lines, for `dump`.
    pub fn describe(&self) -> String {
        let inbox = match &*lock(&self.state) {
            State::Running(worker) => Some(worker.inbox()),
            State::Stopped => None,
            State::Released => return "released".to_owned(),
        };
        inbox.and_then(|inbox| inbox.describe()).unwrap_or_else(|| "stopped".to_owned())
    }

    fn release(&self) {
        self.stop(State::Released);
        self.block_pools.clear();
        self.pools.leave();
    }
}

struct Component {
    capability: Arc<Capability>,
    config: SharedConfig,
    interface: Strong<dyn IComponentInterface>,
    listener: Strong<dyn IComponentListener>,
    resources: Arc<Resources>,
    _client: DeathWatch,
}

pub fn create(
    capability: Arc<Capability>,
    config: SharedConfig,
    interface: Strong<dyn IComponentInterface>,
    listener: Strong<dyn IComponentListener>,
    pools: Arc<Pools>,
) -> Result<(Strong<dyn IComponent>, Weak<Resources>)> {
    let resources = Arc::new(Resources {
        state: Mutex::default(),
        block_pools: Arc::default(),
        recent: Recent::default(),
        pools: Receiver::new(pools),
    });
    let (orphan, observed) = (Arc::downgrade(&resources), Arc::downgrade(&resources));
    let client =
        on_death(&listener.as_binder(), move || orphan.upgrade().iter().for_each(|left| left.release()))?;
    let component = Component { capability, config, interface, listener, resources, _client: client };
    Ok((new_binder!(BnComponent, component), observed))
}

impl Component {
    fn bad_state(&self, problem: &str) -> Error {
        Error::new(status::BAD_STATE, format!("{} {problem}", names::component(&self.capability)))
    }

    fn inbox(&self) -> Result<Inbox> {
        match &*lock(&self.resources.state) {
            State::Running(worker) => Ok(worker.inbox()),
            _ => Err(self.bad_state("is not running").into()),
        }
    }

    /// Says whether it was running.
    fn end_run(&self) -> bool {
        let was_running = self.resources.stop(State::Stopped);
        // CCodec reads an encoder's codec config before it starts, and gives the app only one that differs.
        lock(&self.config).values.store(INIT_DATA_OUT, &[]);
        was_running
    }

    fn spawn(&self) -> crate::error::Result<Worker> {
        let (capability, config) = (self.capability.clone(), self.config.clone());
        let block_pools = self.resources.block_pools.clone();
        let open = move || -> crate::error::Result<Box<dyn Engine>> {
            Ok(match capability.kind {
                Kind::Decoder => Box::new(Decoder::open(capability, config, block_pools)?),
                Kind::Encoder => Box::new(Encoder::open(capability, config)?),
            })
        };
        Worker::spawn(names::component(&self.capability), open, self.listener.clone())
    }
}

impl Interface for Component {}

impl IComponent for Component {
    fn start(&self) -> Result<()> {
        let mut state = lock(&self.resources.state);
        if !matches!(*state, State::Stopped) {
            return Err(self.bad_state("is running or has been released").into());
        }
        *state = State::Running(self.spawn().inspect_err(|error| log::error!("{error}"))?);
        Ok(())
    }

    fn queue(&self, bundle: &WorkBundle) -> Result<()> {
        // Unpacked first, so that the client's pool gets its blocks back even if we are not running.
        let works = work::unpack(bundle, &self.resources.pools, &self.resources.recent);
        let (mut works, inbox) = (works?, self.inbox()?);
        // Here and not on the worker's thread, by when the client may have set them for a later work.
        if let Some(next) =
            works.iter_mut().find(|work| work.input.is_some() && !work.ticket.is_codec_config())
        {
            lock(&self.config).move_to_work(&mut next.params);
        }
        Ok(inbox.queue(works)?)
    }

    fn drain(&self, _with_end_of_stream: bool) -> Result<()> {
        self.inbox()?.drain();
        Ok(())
    }

    fn flush(&self) -> Result<WorkBundle> {
        Ok(self.inbox()?.flush().ok_or_else(|| self.bad_state("was stopped during a flush"))?)
    }

    fn stop(&self) -> Result<()> {
        let was_running = self.end_run();
        Ok(was_running.then_some(()).ok_or_else(|| self.bad_state("is not running"))?)
    }

    fn reset(&self) -> Result<()> {
        self.end_run();
        self.resources.block_pools.clear();
        Ok(())
    }

    fn release(&self) -> Result<()> {
        self.resources.release();
        Ok(())
    }

    fn createBlockPool(&self, allocator: &BlockPoolAllocator) -> Result<BlockPool> {
        let id = self.resources.block_pools.create(allocator)?;
        let no_params = Arc::new(Mutex::new(Config::new(Vec::new(), Box::new(|_| {}))));
        Ok(BlockPool {
            blockPoolId: id as i64,
            configurable: Some(configurable("block pool", id as i32, no_params)),
        })
    }

    fn destroyBlockPool(&self, id: i64) -> Result<()> {
        Ok(self.resources.block_pools.destroy(id as u64)?)
    }

    fn getInterface(&self) -> Result<Strong<dyn IComponentInterface>> {
        Ok(self.interface.clone())
    }

    fn configureVideoTunnel(&self, _sync_id: i32) -> Result<NativeHandle> {
        Err(Error::omitted("tunnelled playback").into())
    }

    fn connectToInputSurface(
        &self,
        _: &Strong<dyn IInputSurface>,
    ) -> Result<Strong<dyn IInputSurfaceConnection>> {
        Err(Error::omitted("connectToInputSurface").into())
    }

    fn asInputSink(&self) -> Result<Strong<dyn IInputSink>> {
        Err(Error::omitted("asInputSink").into())
    }
}
