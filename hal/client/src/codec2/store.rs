//! The component store: what the service offers, and the way to each component.

use std::fmt;
use std::sync::Arc;

use v4l2_hal_ipc::aidl::media::bufferpool2::IClientManager::IClientManager;
use v4l2_hal_ipc::aidl::media::c2::FieldDescriptor::FieldDescriptor;
use v4l2_hal_ipc::aidl::media::c2::IComponentStore::ComponentTraits::{
    ComponentTraits, Kind::Kind as WireKind,
};
use v4l2_hal_ipc::aidl::media::c2::IComponentStore::IComponentStore;
use v4l2_hal_ipc::{self as ipc, Strong};

use super::component::Component;
use super::configurable::{Configurable, Field};
use super::error::{breach, Code, Error, Result};
use super::listing::{self, Capabilities};
use super::memory::Heap;
use super::param::{Index, Param};
use super::watchdog::{Watchdog, PATIENCE};

const SERVICE: &str = "android.hardware.media.c2.IComponentStore/default";

/// Which way a component works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Bitstream to pictures.
    Decoder = 1,
    /// Pictures to bitstream.
    Encoder = 2,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Decoder => "decoder",
            Self::Encoder => "encoder",
        })
    }
}

/// A component, as the store lists it.
#[derive(Clone, Debug)]
pub struct Traits {
    /// Its name, such as `c2.v4l2.avc.decoder`.
    pub name: String,
    /// Other names for it.
    pub aliases: Vec<String>,
    /// Which way it works.
    pub kind: Kind,
    /// Its coded format, such as `video/avc`.
    pub media_type: String,
    /// Of two components for one job, Android prefers the lower rank.
    pub rank: u32,
}

impl TryFrom<ComponentTraits> for Traits {
    type Error = Error;

    fn try_from(wire: ComponentTraits) -> Result<Self> {
        let name = wire.name;
        let kind = match wire.kind {
            WireKind::DECODER => Kind::Decoder,
            WireKind::ENCODER => Kind::Encoder,
            _ => return breach!("{name} is listed as neither a decoder nor an encoder"),
        };
        if name.contains("encoder") != (kind == Kind::Encoder) {
            return breach!("CCodec tells encoders by name, and {name} is listed as {kind}");
        }
        Ok(Self { name, aliases: wire.aliases, kind, media_type: wire.mediaType, rank: wire.rank as u32 })
    }
}

/// A connection to the Codec2 service. Clones share it.
#[derive(Clone)]
pub struct Store {
    pub(super) remote: Strong<dyn IComponentStore>,
    /// The service's end of our buffer pools.
    pub(super) pool_manager: Strong<dyn IClientManager>,
    pub(super) watchdog: Watchdog,
    configurable: Configurable,
    components: Arc<[Traits]>,
}

impl Store {
    /// Connects to the `default` store and lists its components.
    pub fn connect() -> Result<Self> {
        let watchdog = Watchdog::new(PATIENCE)?;
        let connection = watchdog.call("connecting", || Ok(ipc::connect::<dyn IComponentStore>(SERVICE)))?;
        let remote = connection.map_err(|status| Error::Unreachable(ipc::describe(&status)))?;
        let store = remote.clone();
        let configurable = watchdog.call("getConfigurable", move || store.getConfigurable())?;
        let configurable = Configurable::new(configurable, &watchdog)?;
        let store = remote.clone();
        let pool_manager = watchdog.call("getPoolClientManager", move || store.getPoolClientManager())?;
        let store = remote.clone();
        let listed = watchdog.call("listComponents", move || store.listComponents())?;
        let components = listed.into_iter().map(Traits::try_from).collect::<Result<_>>()?;
        Ok(Self { remote, pool_manager, watchdog, configurable, components })
    }

    /// The store's own params.
    pub fn configurable(&self) -> &Configurable {
        &self.configurable
    }

    /// Every component.
    pub fn components(&self) -> &[Traits] {
        &self.components
    }

    /// The component that Android would choose for a `media_type`.
    pub fn find(&self, kind: Kind, media_type: &str) -> Result<&Traits> {
        let fitting =
            self.components.iter().filter(|traits| traits.kind == kind && traits.media_type == media_type);
        fitting.min_by_key(|traits| traits.rank).ok_or_else(|| {
            Error::Refused(format!(
                "this board has no {media_type} {kind}: no V4L2 device offers one (`v4l2-hal probe` shows the devices)"
            ))
        })
    }

    /// The component with this name or alias.
    pub fn named(&self, name: &str) -> Result<&Traits> {
        let answers =
            |traits: &&Traits| traits.name == name || traits.aliases.iter().any(|alias| alias == name);
        self.components.iter().find(answers).ok_or_else(|| unknown_component(name))
    }

    /// What Android's codec list would say of a component.
    pub fn capabilities(&self, traits: &Traits) -> Result<Capabilities> {
        listing::capabilities(self, traits)
    }

    /// A component's params, without the component.
    pub fn interface(&self, name: &str) -> Result<Configurable> {
        let (store, name) = (self.remote.clone(), name.to_owned());
        let remote =
            self.watchdog.call("createInterface", move || store.createInterface(&name)?.getConfigurable())?;
        Configurable::new(remote, &self.watchdog)
    }

    /// Makes a component, to be driven call by call.
    pub fn create(&self, name: &str) -> Result<Component> {
        Component::create(self, name).map_err(|error| match (error.code(), self.named(name)) {
            (Some(Code::NOT_FOUND), Err(unknown)) => unknown,
            _ => error,
        })
    }

    /// The fields of the struct with a `core` index.
    pub(super) fn describe(&self, core: u32) -> Result<Vec<FieldDescriptor>> {
        let store = self.remote.clone();
        let answer =
            self.watchdog.call("getStructDescriptors", move || store.getStructDescriptors(&[core as i32]));
        match answer.map(<[_; 1]>::try_from) {
            Ok(Ok([descriptor])) if descriptor.r#type as u32 == core => Ok(descriptor.fields),
            Ok(_) => breach!("asked to describe struct {core:#X}, the store answered with something else"),
            Err(error) if error.code().is_some() => {
                breach!("the store cannot describe struct {core:#X}: {error}")
            }
            Err(error) => Err(error),
        }
    }

    /// The pixel format that the store wants for flexible 8-bit YUV 4:2:0, if it names one.
    pub(super) fn flexible_pixel_format(&self) -> Result<Option<u32>> {
        const YUV_420: u32 = 4;
        const UNKNOWN_LAYOUT: u32 = 0;
        let answer = self.configurable.query(&[Index::STORE_FLEXIBLE_FORMATS], true)?;
        let words = answer.get(Index::STORE_FLEXIBLE_FORMATS).map(Param::words).unwrap_or_default();
        Ok(words.chunks_exact(4).find_map(|descriptor| match *descriptor {
            [format, 8, YUV_420, layout] if layout != UNKNOWN_LAYOUT => Some(format),
            _ => None,
        }))
    }

    /// The heap for linear blocks of a Codec2 `usage` and a `capacity`. On Android this store decides that
    /// for every codec in the app's process (`UseComponentStoreForDmaBufAllocator`).
    pub(super) fn heap(&self, usage: u64, capacity: u32) -> Result<Heap> {
        const INDEX: Index = Index::STORE_DMA_BUF_USAGE;
        const FLAGS_WORD: usize = 3;
        const NAME_OFFSET: usize = 16;
        const NAME_ROOM: usize = 128;
        let fields = [Field { index: INDEX, offset: 0, size: 8 }, Field { index: INDEX, offset: 8, size: 4 }];
        match self.configurable.possible_values(&fields) {
            Ok((Code::OK, _)) => {}
            Err(error) if error.code().is_none() => return Err(error),
            _ => return Ok(Heap { name: "system".into(), flags: 0 }),
        }
        let mut request = Param::from_u64(INDEX, usage);
        request.payload.extend(capacity.to_ne_bytes());
        request.payload.resize(NAME_OFFSET + NAME_ROOM, 0);
        let answer = self.configurable.config(&[request], true)?;
        let (Code::OK, Some(echo)) = (answer.code, answer.params.get(INDEX)) else {
            return breach!("the store claims the dma-buf usage param but answers it with: {}", answer.code);
        };
        let name = echo.string_at(NAME_OFFSET)?;
        if name.is_empty() || name.contains('/') {
            return breach!("the store names the dma-buf heap {name:?}");
        }
        Ok(Heap { name, flags: echo.words().get(FLAGS_WORD).copied().unwrap_or(0) })
    }
}

fn unknown_component(name: &str) -> Error {
    Error::Refused(format!(
        "there is no component called {name} (`v4l2-hal list` shows those that there are)"
    ))
}
