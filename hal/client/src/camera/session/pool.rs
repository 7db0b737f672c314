//! One stream's buffers: the surface's queue, and cameraserver's record of which ones the HAL has seen.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::Arc;

use v4l2_hal::v4l2::Size;
use v4l2_hal_gralloc::{self as gralloc, Allocation, Dataspace, Gralloc, PixelFormat};
use v4l2_hal_ipc::aidl::camera::device::BufferCache::BufferCache;
use v4l2_hal_ipc::aidl::camera::device::BufferStatus::BufferStatus;
use v4l2_hal_ipc::aidl::camera::device::HalStream::HalStream;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;
use v4l2_hal_ipc::Handle;

use crate::camera::characteristics::Characteristics;
use crate::camera::error::{Error, Result};
use crate::camera::stream::Surface;

/// What a stream's buffers are made from: the surface's wishes and the HAL's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recipe {
    picture_size: Size,
    size: Size,
    format: PixelFormat,
    pub dataspace: Dataspace,
    usage: u64,
    /// How many the HAL may hold.
    max_buffers: usize,
    /// How many the consumer may hold.
    held: usize,
}

impl Recipe {
    pub fn new(surface: &Surface, answer: &HalStream, characteristics: &Characteristics) -> Result<Self> {
        let size = match surface.format {
            PixelFormat::BLOB => Size::new(characteristics.jpeg_buffer_size(surface.size)?.unsigned_abs(), 1),
            _ => surface.size,
        };
        Ok(Self {
            picture_size: surface.size,
            size,
            format: answer.overrideFormat,
            dataspace: answer.overrideDataSpace,
            usage: (surface.usage | answer.producerUsage.0) as u64,
            max_buffers: answer.maxBuffers.unsigned_abs() as usize,
            held: surface.held,
        })
    }
}

/// A gralloc buffer of a stream.
pub struct Buffer {
    pub id: i64,
    pub picture_size: Size,
    pub dataspace: Dataspace,
    pub allocation: Allocation,
    pub imported: gralloc::Buffer,
}

impl Buffer {
    fn allocate(recipe: &Recipe) -> Result<Self> {
        // 0 means no buffer.
        static NEXT_ID: AtomicI64 = AtomicI64::new(1);
        let gralloc = Gralloc::get()?;
        let allocation = gralloc.allocate(recipe.size, recipe.format.0, recipe.usage)?;
        let imported = gralloc.import(&allocation.handle)?;
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Ok(Self { id, picture_size: recipe.picture_size, dataspace: recipe.dataspace, allocation, imported })
    }
}

/// The buffers of one stream. Each is free, with the HAL, or with the consumer.
pub struct Pool {
    stream: i32,
    recipe: Recipe,
    buffers: BTreeMap<i64, Arc<Buffer>>,
    free: VecDeque<Arc<Buffer>>,
    /// Those whose handles the HAL has been sent, and so must have in its cache.
    cached: BTreeSet<i64>,
    with_hal: usize,
}

impl Pool {
    /// Allocates them all at once, as an app's `prepare` does, so that no frame waits for gralloc.
    pub fn allocate(stream: i32, recipe: Recipe) -> Result<Self> {
        let count = recipe.max_buffers.saturating_add(recipe.held);
        let free: VecDeque<_> =
            (0..count).map(|_| Buffer::allocate(&recipe).map(Arc::new)).collect::<Result<_>>()?;
        let buffers = free.iter().map(|buffer| (buffer.id, buffer.clone())).collect();
        Ok(Self { stream, recipe, buffers, free, cached: BTreeSet::new(), with_hal: 0 })
    }

    pub fn recipe(&self) -> Recipe {
        self.recipe
    }

    /// Whether the HAL may be given another buffer now.
    pub fn can_lend(&self) -> bool {
        self.with_hal < self.recipe.max_buffers && !self.free.is_empty()
    }

    /// The next free buffer, with its handle only if the HAL has not seen it before.
    pub fn lend(&mut self) -> Result<StreamBuffer> {
        let buffer =
            self.free.pop_front().ok_or_else(|| Error::System("a stream has no free buffer".into()))?;
        let handle = match self.cached.insert(buffer.id) {
            true => buffer.allocation.handle.try_clone(),
            false => Ok(Handle::default()),
        };
        self.with_hal += 1;
        Ok(StreamBuffer {
            streamId: self.stream,
            bufferId: buffer.id,
            buffer: handle.map_err(|error| Error::System(format!("cannot copy a handle: {error}")))?.into(),
            status: BufferStatus::OK,
            ..Default::default()
        })
    }

    /// Moves a buffer from the HAL to the consumer.
    pub fn take_back(&mut self, id: i64) -> Option<Arc<Buffer>> {
        self.with_hal = self.with_hal.saturating_sub(1);
        self.buffers.get(&id).cloned()
    }

    /// Frees a buffer that the consumer had, unless it is from an earlier pool.
    pub fn release(&mut self, id: i64) {
        self.free.extend(self.buffers.get(&id).cloned());
    }

    /// Gives up the buffers, and lists what the HAL must be told to forget.
    pub fn retire(self) -> impl Iterator<Item = BufferCache> {
        self.cached.into_iter().map(move |id| BufferCache { streamId: self.stream, bufferId: id })
    }
}
