//! Single calls on an `IComponent`, and what its listener hears.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use v4l2_hal_ipc::aidl::media::bufferpool2::IClientManager::BnClientManager;
use v4l2_hal_ipc::aidl::media::c2::{
    IComponent::{BlockPoolAllocator::BlockPoolAllocator, IComponent},
    IComponentListener::{BnComponentListener, IComponentListener},
    IComponentListener::{InputBuffer::InputBuffer, RenderedFrame::RenderedFrame},
    SettingResult::SettingResult,
    Status::Status,
    WorkBundle::WorkBundle,
};
use v4l2_hal_ipc::{self as ipc, new_binder, DeathWatch, Interface, Strong};

use super::configurable::Configurable;
use super::error::{breach, Code, Doing, Error, Result};
use super::pool::NoReceiver;
use super::store::Store;
use super::surface::Surface;
use super::watchdog::{Watchdog, PATIENCE};
use super::work::{self, Done, Route, Work};

/// Allocator ids (`C2PlatformSupport.h`).
pub(super) mod allocator {
    pub const DEFAULT_LINEAR: u32 = 0;
    pub const DEFAULT_GRAPHIC: u32 = 1;
    pub const DMA_BUF: u32 = 0x10;
    pub const GRALLOC: u32 = 0x11;
    pub const BUFFER_QUEUE: u32 = 0x12;
    pub const IGBA: u32 = 0x14;
}

/// Something that a component reported.
#[derive(Debug)]
pub enum Event {
    /// A work came back.
    Done(Box<Done>),
    /// It has finished with the input of the work with this frame index.
    InputReleased(u64),
}

type Hook = Arc<OnceLock<Box<dyn Fn(&Done) -> Result<()> + Send + Sync>>>;

/// A codec instance in the service. Dropping it releases the instance.
pub struct Component {
    remote: Strong<dyn IComponent>,
    configurable: Configurable,
    watchdog: Watchdog,
    events: Receiver<Result<Event>>,
    hook: Hook,
    released: bool,
    _death: DeathWatch,
}

impl Component {
    pub(super) fn create(store: &Store, name: &str) -> Result<Self> {
        let watchdog = Watchdog::new(PATIENCE)?;
        let (sender, events) = mpsc::channel();
        let hook = Hook::default();
        let listener = new_binder!(
            BnComponentListener,
            Listener { name: name.to_owned(), events: sender.clone(), hook: hook.clone() }
        );
        let (store, owned_name) = (store.remote.clone(), name.to_owned());
        let remote = watchdog.call(&format!("creating {name}"), move || {
            store.createComponent(&owned_name, &listener, &new_binder!(BnClientManager, NoReceiver))
        })?;
        let component = remote.clone();
        let configurable =
            watchdog.call("getInterface", move || component.getInterface()?.getConfigurable())?;
        let configurable = Configurable::new(configurable, &watchdog)?;
        let death = ipc::on_death(&remote.as_binder(), move || drop(sender.send(Err(Error::Died))));
        Ok(Self {
            remote,
            configurable,
            watchdog,
            events,
            hook,
            released: false,
            _death: death.doing("watch the service")?,
        })
    }

    /// The name that it gives itself.
    pub fn name(&self) -> &str {
        self.configurable.name()
    }

    /// Its params.
    pub fn configurable(&self) -> &Configurable {
        &self.configurable
    }

    /// Its next report, waiting up to `limit`. `onError`, a malformed bundle and the service's death are errors.
    pub fn next_event(&self, limit: Duration) -> Result<Option<Event>> {
        self.events.recv_timeout(limit).ok().transpose()
    }

    /// Has `hook` see each work inside `onWorkDone`, where VTS makes calls. Its failure is reported as an event.
    pub fn on_work_done(&self, hook: fn(&Configurable, &Done) -> Result<()>) -> Result<()> {
        let settings = self.configurable.detached()?;
        let taken = self.hook.set(Box::new(move |done| hook(&settings, done)));
        taken.map_err(|_| Error::Misuse("a component has one hook"))
    }

    /// `IComponent.configureVideoTunnel`.
    pub fn configure_video_tunnel(&self, sync_id: i32) -> Result<()> {
        self.call("configureVideoTunnel", move |component| component.configureVideoTunnel(sync_id).map(drop))
    }

    /// `IComponent.start`.
    pub fn start(&self) -> Result<()> {
        self.call("start", |component| component.start())
    }

    /// `IComponent.queue`.
    pub fn queue(&self, works: &[Work]) -> Result<()> {
        let bundle = work::bundle(works)?;
        self.call("queue", move |component| component.queue(&bundle))
    }

    /// `IComponent.flush`, which gives the works that were not finished.
    pub fn flush(&self) -> Result<Vec<Done>> {
        work::parse(&self.call("flush", |component| component.flush())?, Route::Flush)
    }

    /// `IComponent.drain`.
    pub fn drain(&self, with_end_of_stream: bool) -> Result<()> {
        self.call("drain", move |component| component.drain(with_end_of_stream))
    }

    /// `IComponent.stop`.
    pub fn stop(&self) -> Result<()> {
        self.call("stop", |component| component.stop())
    }

    /// `IComponent.reset`.
    pub fn reset(&self) -> Result<()> {
        self.call("reset", |component| component.reset())
    }

    /// `IComponent.release`.
    pub fn release(&mut self) -> Result<()> {
        self.released = true;
        self.call("release", |component| component.release())
    }

    /// Has the service make a pool that draws on `surface`, or on dma-bufs if there is none. Gives its id.
    pub fn create_block_pool(&self, surface: Option<&Surface>) -> Result<u64> {
        let request = BlockPoolAllocator {
            allocatorId: surface.map_or(allocator::DMA_BUF, |_| allocator::IGBA) as i32,
            gbAllocator: surface.map(Surface::allocator).transpose()?,
            pooledGbAllocator: None,
        };
        let pool = self.call("createBlockPool", move |component| component.createBlockPool(&request))?;
        let Some(configurable) = pool.configurable else {
            return breach!("a block pool came with no IConfigurable, which crashes Codec2Client");
        };
        Configurable::new(configurable, &self.watchdog)?;
        Ok(pool.blockPoolId as u64)
    }

    /// `IComponent.destroyBlockPool`.
    pub fn destroy_block_pool(&self, id: u64) -> Result<()> {
        self.call("destroyBlockPool", move |component| component.destroyBlockPool(id as i64))
    }

    fn call<T: Send + 'static>(
        &self,
        method: &str,
        call: impl FnOnce(&dyn IComponent) -> ipc::Result<T> + Send + 'static,
    ) -> Result<T> {
        let remote = self.remote.clone();
        self.watchdog.call(&format!("{method} on {}", self.name()), move || call(&*remote))
    }
}

impl Drop for Component {
    fn drop(&mut self) {
        if !self.released {
            if let Err(error) = self.release() {
                log::debug!("{error}");
            }
        }
    }
}

struct Listener {
    name: String,
    events: Sender<Result<Event>>,
    hook: Hook,
}

impl Listener {
    fn report(&self, event: Result<Event>) {
        log::trace!("{}: {event:?}", self.name);
        // Callbacks may still arrive after the component has been dropped.
        drop(self.events.send(event));
    }
}

impl Interface for Listener {}

impl IComponentListener for Listener {
    fn onWorkDone(&self, bundle: &WorkBundle) -> ipc::Result<()> {
        match work::parse(bundle, Route::WorkDone) {
            Ok(works) => works.into_iter().for_each(|done| {
                let seen = self.hook.get().map_or(Ok(()), |hook| hook(&done));
                self.report(seen.map(|()| Event::Done(Box::new(done))));
            }),
            Err(error) => self.report(Err(error)),
        }
        Ok(())
    }

    fn onInputBuffersReleased(&self, buffers: &[InputBuffer]) -> ipc::Result<()> {
        for buffer in buffers {
            self.report(match buffer.arrayIndex {
                0 => Ok(Event::InputReleased(buffer.frameIndex as u64)),
                other => breach!("input buffer {other} of a work was released, but a work has only buffer 0"),
            });
        }
        Ok(())
    }

    fn onError(&self, status: &Status, own_code: i32) -> ipc::Result<()> {
        let code = if Code(status.status) == Code::OK { own_code } else { status.status };
        self.report(Err(Error::status(&self.name, Code(code))));
        Ok(())
    }

    fn onTripped(&self, _: &[SettingResult]) -> ipc::Result<()> {
        self.report(breach!("{} tripped, which CCodec ignores", self.name));
        Ok(())
    }

    fn onFramesRendered(&self, _: &[RenderedFrame]) -> ipc::Result<()> {
        Ok(())
    }
}
