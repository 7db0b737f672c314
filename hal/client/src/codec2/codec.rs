//! A component that is allocated but not running: CCodec's allocate and configure, and the choice of
//! block pools that CCodecBufferChannel makes at each start.

use super::component::{allocator, Component};
use super::config::{Config, Key, PREPEND_TO_KEY_FRAMES};
use super::error::{breach, Code, Error, Result};
use super::graphics::usage;
use super::param::{Index, Param, Params};
use super::store::{Kind, Store};
use super::surface::Surface;

/// The size of a decoder's input buffers if it names none, and the most that it can get.
const DEFAULT_INPUT_CAPACITY: u32 = 1 << 20;
const MAX_INPUT_CAPACITY: u32 = 7680 * 4320 * 2;
/// The pools that exist without being created.
const BASIC_LINEAR_POOL: u64 = 0;
const BASIC_GRAPHIC_POOL: u64 = 1;
/// Our surface's consumer reads pixels, as an ImageReader does. Android adds the other two bits to any.
const CONSUMER_USAGE: u64 = usage::GRALLOC_CPU_READ | usage::GRALLOC_TEXTURE | usage::GRALLOC_COMPOSER;

/// An allocated component, ready for [`Decoder::start`](super::Decoder::start) or
/// [`Encoder::start`](super::Encoder::start). Dropping it releases the component.
pub struct Codec {
    pub(super) store: Store,
    pub(super) component: Component,
    pub(super) config: Config,
    /// In Codec2's bits.
    pub(super) input_usage: u64,
    pub(super) input_capacity: u32,
    /// Frame indices carry on across a stop, so that works from before it can be told apart.
    pub(super) next_frame_index: u64,
    created_pool: Option<u64>,
}

impl Codec {
    /// Creates the component called `name` and learns its params.
    pub fn allocate(store: &Store, name: &str) -> Result<Self> {
        let component = store.create(name)?;
        Ok(Self {
            store: store.clone(),
            config: Config::new(store, component.configurable())?,
            component,
            input_usage: 0,
            input_capacity: DEFAULT_INPUT_CAPACITY,
            next_frame_index: 0,
            created_pool: None,
        })
    }

    /// Releases the component.
    pub fn release(mut self) -> Result<()> {
        self.component.release()
    }

    pub(super) fn query(&self, indices: &[Index]) -> Result<Params> {
        self.component.configurable().query(indices, false)
    }

    pub(super) fn configure(&mut self, kind: Kind, keys: &[Key]) -> Result<()> {
        if kind != self.config.kind {
            return Err(Error::Refused(format!("{} is no {kind}", self.component.name())));
        }
        let mut params = self.config.params_for(keys, false)?;
        params.extend(keys.iter().filter_map(|key| key.whole_param()));
        if kind == Kind::Encoder && params.iter().all(|param| param.index != Index::QUANTIZATION) {
            // CCodec sends the QP bounds even when the app gives none.
            params.push(Param::from_u32s(Index::QUANTIZATION, &[]));
        }
        self.config.set(params, keys, false)?;
        let answers = self.query(&[Index::INPUT_USAGE, Index::INPUT_MAX_SIZE, Index::PREPEND_HEADER])?;
        if keys.contains(&Key::PrependHeaders)
            && answers.u32(Index::PREPEND_HEADER)? != Some(PREPEND_TO_KEY_FRAMES)
        {
            return Err(Error::Refused(format!("{} does not repeat its headers", self.component.name())));
        }
        self.input_usage = answers.get(Index::INPUT_USAGE).map(Param::u64).transpose()?.unwrap_or(0);
        let capacity = answers.u32(Index::INPUT_MAX_SIZE)?.filter(|&capacity| capacity > 0);
        self.input_capacity = capacity.unwrap_or(DEFAULT_INPUT_CAPACITY).min(MAX_INPUT_CAPACITY);
        self.config.refresh()
    }

    /// Checks that the component takes its input from the allocator that Android uses by default.
    pub(super) fn check_input_allocator(&self) -> Result<()> {
        let default = if self.config.kind == Kind::Decoder { allocator::DMA_BUF } else { allocator::GRALLOC };
        let answers = self.query(&[Index::API_FEATURES, Index::INPUT_ALLOCATORS])?;
        match first_allocator(&answers, Index::INPUT_ALLOCATORS) {
            Some(id) if id != default => Err(Error::Refused(format!(
                "{} wants its input from allocator {id:#X}, which this client lacks",
                self.component.name()
            ))),
            _ => Ok(()),
        }
    }

    /// Gives a started component its output pool. If that draws on a surface, the surface is returned.
    pub(super) fn set_output_pool(&mut self, to_surface: bool) -> Result<Option<Surface>> {
        let (surface, created) = match self.output_allocator(to_surface)? {
            allocator::BUFFER_QUEUE => {
                let surface = Surface::new(if to_surface { CONSUMER_USAGE } else { 0 })?;
                let id = self.component.create_block_pool(Some(&surface))?;
                (Some(surface), Some(id))
            }
            id if to_surface => {
                return breach!("allocator {id:#X} was asked for, which cannot feed a surface")
            }
            allocator::DMA_BUF => (None, tolerate_refusal(self.component.create_block_pool(None))?),
            _ => (None, None),
        };
        let basic = if self.config.kind == Kind::Decoder { BASIC_GRAPHIC_POOL } else { BASIC_LINEAR_POOL };
        let settings = self.component.configurable();
        let outcome =
            settings.config(&[Param::from_u64(Index::OUTPUT_POOLS, created.unwrap_or(basic))], true)?;
        if surface.is_some() && outcome.code != Code::OK {
            return breach!("the pool id of a surface was answered with: {}", outcome.code);
        }
        if let Some(previous) = std::mem::replace(&mut self.created_pool, created) {
            tolerate_refusal(self.component.destroy_block_pool(previous))?;
        }
        let usage = if to_surface { usage::from_gralloc(CONSUMER_USAGE) } else { usage::CPU_READ };
        // A component need not have this param, so the status does not matter.
        settings.config(&[Param::from_u64(Index::OUTPUT_USAGE, usage)], true)?;
        Ok(surface)
    }

    fn output_allocator(&self, to_surface: bool) -> Result<u32> {
        let default = if self.config.kind == Kind::Decoder { allocator::GRALLOC } else { allocator::DMA_BUF };
        let ask = |index| Ok::<_, Error>(first_allocator(&self.query(&[index])?, index));
        let general = ask(Index::OUTPUT_ALLOCATORS)?.unwrap_or(default);
        if !to_surface {
            return Ok(general);
        }
        let implied = if general == allocator::GRALLOC { allocator::BUFFER_QUEUE } else { general };
        Ok(ask(Index::SURFACE_ALLOCATOR)?.unwrap_or(implied))
    }
}

fn first_allocator(answers: &Params, index: Index) -> Option<u32> {
    Some(match *answers.get(index)?.words().first()? {
        allocator::DEFAULT_LINEAR => allocator::DMA_BUF,
        allocator::DEFAULT_GRAPHIC => allocator::GRALLOC,
        id => id,
    })
}

/// For a call that the service is free to refuse.
fn tolerate_refusal<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.code().is_some() => Ok(None),
        other => other.map(Some),
    }
}
