//! An imported buffer, and the locks that show its pixels to the CPU.

use std::fmt;
use std::os::fd::AsFd;
use std::ptr::NonNull;
use std::sync::OnceLock;
use std::time::Duration;

use v4l2_hal::image::{Layout, Picture, PictureMut, Size};

use crate::mapper::Imported;
use crate::{metadata, wait_for_fence, BufferUsage, Dataspace, Error, Result};

/// A mapper that unlocks asynchronously only has caches to flush or a shadow copy to write back.
const UNLOCK_LIMIT: Duration = Duration::from_secs(1);

/// A gralloc buffer that this process can map.
pub struct Buffer {
    imported: Imported,
    size: Size,
    length: usize,
    layout: OnceLock<Layout>,
}

impl Buffer {
    pub(crate) fn new(imported: Imported, room: u64) -> Result<Self> {
        let width = metadata::number(&imported.metadata(metadata::WIDTH)?)?;
        let height = metadata::number(&imported.metadata(metadata::HEIGHT)?)?;
        let length: usize = metadata::number(&imported.metadata(metadata::ALLOCATION_SIZE)?)?;
        if length as u64 > room {
            return Err(Error::Layout("a buffer that is longer than its memory"));
        }
        Ok(Self { imported, size: Size::new(width, height), length, layout: OnceLock::new() })
    }

    /// The size that it was allocated with. A BLOB's width is its length.
    pub fn size(&self) -> Size {
        self.size
    }

    /// Where its pixels are. A BLOB has no layout.
    pub fn layout(&self) -> Result<Layout> {
        if let Some(layout) = self.layout.get() {
            return Ok(*layout);
        }
        let layout = metadata::layout(&self.imported.metadata(metadata::PLANE_LAYOUTS)?, self.size)?;
        Ok(*self.layout.get_or_init(|| layout))
    }

    /// Whether a device that is given its memory finds the pixels where [`layout`](Self::layout) says, and
    /// not tiled or compressed behind the mapper.
    pub fn is_linear(&self) -> bool {
        self.imported
            .metadata(metadata::MODIFIER)
            .is_ok_and(|bytes| matches!(metadata::number(&bytes), Ok(0u64)))
    }

    /// What its last producer said that its samples mean.
    pub fn dataspace(&self) -> Dataspace {
        let stated = self.imported.metadata(metadata::DATASPACE).ok();
        stated.and_then(|bytes| metadata::word(&bytes)).map_or(Dataspace::UNKNOWN, Dataspace)
    }

    /// Locks it for reading. Wait for its fence first.
    pub fn read(&self) -> Result<Reading<'_>> {
        Lock::new(self, BufferUsage::CPU_READ_OFTEN).map(Reading)
    }

    /// Locks it for writing. Wait for its fence first.
    pub fn write(&mut self) -> Result<Writing<'_>> {
        Lock::new(self, BufferUsage::CPU_WRITE_OFTEN).map(Writing)
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "gralloc buffer of {}", self.size)
    }
}

/// Dropping it unlocks the buffer and waits until others may use it, so no release fence is needed.
struct Lock<'a> {
    buffer: &'a Buffer,
    data: NonNull<u8>,
}

impl<'a> Lock<'a> {
    fn new(buffer: &'a Buffer, usage: BufferUsage) -> Result<Self> {
        Ok(Self { buffer, data: buffer.imported.lock(usage.0 as u64)? })
    }
}

impl Drop for Lock<'_> {
    fn drop(&mut self) {
        let fence = self.buffer.imported.unlock();
        if let Err(error) =
            fence.and_then(|fence| fence.map_or(Ok(()), |fd| wait_for_fence(fd.as_fd(), UNLOCK_LIMIT)))
        {
            log::warn!("{error}");
        }
    }
}

/// A buffer that is locked for reading.
pub struct Reading<'a>(Lock<'a>);

impl Reading<'_> {
    /// The whole allocation, which may be longer than was asked for.
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the mapper maps the whole allocation until it is unlocked, when `self` is dropped.
        unsafe { std::slice::from_raw_parts(self.0.data.as_ptr(), self.0.buffer.length) }
    }

    /// Its pixels.
    pub fn picture(&self) -> Result<Picture<'_>> {
        Ok(Picture::new(&self.0.buffer.layout()?, [self.bytes()])?)
    }
}

/// A buffer that is locked for writing.
pub struct Writing<'a>(Lock<'a>);

impl Writing<'_> {
    /// The whole allocation, which may be longer than was asked for.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the mapper maps the whole allocation, writable, until `self` is dropped. The buffer was
        // borrowed mutably, so this is its only lock.
        unsafe { std::slice::from_raw_parts_mut(self.0.data.as_ptr(), self.0.buffer.length) }
    }

    /// Its pixels.
    pub fn picture_mut(&mut self) -> Result<PictureMut<'_>> {
        Ok(PictureMut::new(&self.0.buffer.layout()?, [self.bytes_mut()])?)
    }
}
