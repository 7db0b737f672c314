//! `IComponentStore`: lists the board's codecs and makes instances of them.

use std::io::{self, Write};
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use v4l2_hal::board::Board;
use v4l2_hal::codec::{Capability, Kind};
use v4l2_hal_ipc::aidl::media::bufferpool2::IClientManager::IClientManager;
use v4l2_hal_ipc::{dumpable, Dump, Result, Strong};

use crate::bufferpool::Pools;
use crate::c2::Buffer::Buffer;
use crate::c2::IComponent::IComponent;
use crate::c2::IComponentInterface::IComponentInterface;
use crate::c2::IComponentListener::IComponentListener;
use crate::c2::IComponentStore::ComponentTraits::{self as traits, ComponentTraits};
use crate::c2::IComponentStore::IComponentStore;
use crate::c2::IConfigurable::IConfigurable;
use crate::c2::IInputSurface::IInputSurface;
use crate::c2::StructDescriptor::StructDescriptor;
use crate::component::Resources;
use crate::configurable::{configurable, interface};
use crate::error::{status, Error};
use crate::limits::OBJECTS;
use crate::params::table::{self, DMABUF_USAGE};
use crate::params::{blob, Config, Entry, SharedConfig, Values};
use crate::{component, decoder, encoder, lock, names};

/// Lower is preferred. Android's software codecs have 0x200.
const RANK: i32 = 0x80;

/// The root of the service.
pub struct Store {
    board: fn() -> Board,
    codecs: OnceLock<Vec<Arc<Capability>>>,
    configurable: Strong<dyn IConfigurable>,
    pools: Arc<Pools>,
    manager: Strong<dyn IClientManager>,
    next_id: AtomicI32,
    /// Each component that exists, with its name.
    instances: Mutex<Vec<(String, Weak<Resources>)>>,
}

impl Store {
    /// `board` is called on first use, which is long after the service starts: by then the drivers have loaded.
    pub fn new(board: fn() -> Board) -> Self {
        let pools = Arc::new(Pools::default());
        Self {
            board,
            codecs: OnceLock::new(),
            configurable: configurable("v4l2-hal", 0, Arc::new(Mutex::new(store_config()))),
            manager: pools.client_manager(),
            pools,
            next_id: AtomicI32::new(1),
            instances: Mutex::default(),
        }
    }

    fn codecs(&self) -> &[Arc<Capability>] {
        self.codecs.get_or_init(|| Capability::all(&(self.board)()).into_iter().map(Arc::new).collect())
    }

    fn find(&self, name: &str) -> Result<&Arc<Capability>> {
        let found = self.codecs().iter().find(|codec| names::component(codec) == name);
        Ok(found.ok_or_else(|| {
            Error::new(status::NOT_FOUND, format!("no V4L2 device on this board offers {name}"))
        })?)
    }

    fn new_interface(
        &self,
        capability: &Arc<Capability>,
    ) -> Result<(SharedConfig, Strong<dyn IComponentInterface>)> {
        let config = Arc::new(Mutex::new(params_of(capability).counted(OBJECTS.take()?)));
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        Ok((config.clone(), interface(configurable(&names::component(capability), id, config))))
    }
}

/// The params of a new component.
fn params_of(capability: &Arc<Capability>) -> Config {
    match capability.kind {
        Kind::Decoder => decoder::config(capability),
        Kind::Encoder => encoder::config(capability.clone()),
    }
}

/// Every codec client asks the default store which heap to allocate from, for each new usage and size,
/// and fails all of its allocations if the answer is an error. Input is copied, so any heap will do.
fn store_config() -> Config {
    const HEAP_NAME_OFFSET: usize = 16;
    const FLAGS_OFFSET: usize = 12;
    let choose_heap = |values: &mut Values| {
        let mut answer = values.bytes(DMABUF_USAGE).to_vec();
        answer.truncate(FLAGS_OFFSET);
        answer.resize(HEAP_NAME_OFFSET, 0);
        answer.extend(blob::string("system"));
        values.store(DMABUF_USAGE, &answer);
    };
    Config::new(vec![Entry::writable(DMABUF_USAGE, [])], Box::new(choose_heap))
}

impl Dump for Store {
    fn dump(&self, out: &mut dyn Write) -> io::Result<()> {
        for codec in self.codecs() {
            let (name, path) = (names::component(codec), codec.device.path.display());
            writeln!(
                out,
                "{name}: {path} ({}), {} to {}",
                codec.device.card, codec.min_size, codec.max_size
            )?;
        }
        let instances = lock(&self.instances).clone();
        for (name, resources) in
            instances.iter().filter_map(|(name, resources)| Some((name, resources.upgrade()?)))
        {
            writeln!(out, "\nAn instance of {name}:")?;
            resources.describe().lines().try_for_each(|line| writeln!(out, "  {line}"))?;
        }
        Ok(())
    }
}

dumpable!(Store);

impl IComponentStore for Store {
    fn copyBuffer(&self, _source: &Buffer, _destination: &Buffer) -> Result<()> {
        Err(Error::omitted("copyBuffer").into())
    }

    fn createComponent(
        &self,
        name: &str,
        listener: &Strong<dyn IComponentListener>,
        _client_pools: &Strong<dyn IClientManager>,
    ) -> Result<Strong<dyn IComponent>> {
        let capability = self.find(name)?;
        let (config, interface) = self.new_interface(capability)?;
        let (component, resources) =
            component::create(capability.clone(), config, interface, listener.clone(), self.pools.clone())?;
        let mut instances = lock(&self.instances);
        instances.retain(|(_, resources)| resources.strong_count() > 0);
        instances.push((name.to_owned(), resources));
        Ok(component)
    }

    fn createInterface(&self, name: &str) -> Result<Strong<dyn IComponentInterface>> {
        Ok(self.new_interface(self.find(name)?)?.1)
    }

    fn getConfigurable(&self) -> Result<Strong<dyn IConfigurable>> {
        Ok(self.configurable.clone())
    }

    fn getPoolClientManager(&self) -> Result<Strong<dyn IClientManager>> {
        Ok(self.manager.clone())
    }

    fn getStructDescriptors(&self, indices: &[i32]) -> Result<Vec<StructDescriptor>> {
        // After a success the client reads the answer unchecked, so an unknown index must be an error.
        let describe = |&index: &i32| {
            let found = table::ALL.iter().find(|param| param.core_index() == index as u32);
            let unknown = || Error::new(status::NOT_FOUND, format!("no struct has the index {index:#x}"));
            Ok(found.ok_or_else(unknown)?.describe())
        };
        indices.iter().map(describe).collect()
    }

    fn listComponents(&self) -> Result<Vec<ComponentTraits>> {
        let describe = |codec: &Arc<Capability>| ComponentTraits {
            name: names::component(codec),
            domain: traits::Domain::Domain::VIDEO,
            kind: if codec.kind == Kind::Decoder {
                traits::Kind::Kind::DECODER
            } else {
                traits::Kind::Kind::ENCODER
            },
            rank: RANK,
            mediaType: names::media_type(codec.codec).to_owned(),
            aliases: Vec::new(),
        };
        Ok(self.codecs().iter().map(describe).collect())
    }

    fn createInputSurface(&self) -> Result<Strong<dyn IInputSurface>> {
        Err(Error::omitted("an input surface of the service's own").into())
    }
}
