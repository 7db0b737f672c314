//! Blocks on the wire: the handles that Codec2's allocators make, and the part of each that a work uses.

use std::collections::VecDeque;
use std::ops::Range;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use v4l2_hal::codec::Loan;
use v4l2_hal::image::{Picture, Rect, Size};
use v4l2_hal::v4l2::DmaBuf;
use v4l2_hal_gralloc::{
    fixed_length, identity, wait_for_fence, Buffer as GrallocBuffer, Gralloc, PixelFormat,
};
use v4l2_hal_ipc::{hardware_buffer, Handle, HardwareBuffer};

use crate::bufferpool::{Lease, Receiver};
use crate::c2::BaseBlock::BaseBlock;
use crate::c2::Block::Block;
use crate::c2::Buffer::Buffer;
use crate::c2::Params::Params;
use crate::error::{Error, Result};
use crate::limits::{LARGEST_INPUT, MOST_FENCES};
use crate::lock;
use crate::params::blob;

/// The last integer of a dma-buf's handle, after two of its size.
const LINEAR_MAGIC: i32 = 0xc269_6f00_u32 as i32;
/// The last integer of each kind of wrapped gralloc handle, and how many the wrapping adds.
const GRALLOC_WRAPPINGS: [(i32, usize); 2] = [(0xc267_7200_u32 as i32, 11), (0xc268_7700_u32 as i32, 9)];

/// The params in a block's `meta`: an offset and a length, or left, top, width and height.
const RANGE_INDEX: u32 = 0xe000_0000;
const RECT_INDEX: u32 = 0xe000_0001;

/// The longest that a producer may take to finish drawing.
const FENCE_LIMIT: Duration = Duration::from_secs(1);

/// Memory that a client has sent.
#[derive(Debug)]
pub enum Memory {
    Linear(DmaBuf),
    /// A picture or a BLOB of bytes, with the first descriptor of its handle.
    Gralloc(GrallocBuffer, Option<OwnedFd>),
}

impl Memory {
    pub fn from_handle(mut handle: Handle) -> Result<Self> {
        if let ([_, _, LINEAR_MAGIC], 1) = (&handle.ints[..], handle.fds.len()) {
            fixed_length(&handle.fds[0]).map_err(Error::bad_value)?;
            return Ok(Self::Linear(DmaBuf::import(handle.fds.remove(0)).map_err(Error::bad_value)?));
        }
        let wrapping = GRALLOC_WRAPPINGS.iter().find(|(magic, _)| handle.ints.last() == Some(magic));
        let length = wrapping.and_then(|(_, added)| handle.ints.len().checked_sub(*added));
        handle.ints.truncate(length.ok_or_else(|| Error::bad_value("a block's handle is of no known kind"))?);
        Self::import(handle)
    }

    pub fn from_hardware_buffer(buffer: &HardwareBuffer) -> Result<Self> {
        Self::import(hardware_buffer::handle(buffer)?)
    }

    fn import(handle: Handle) -> Result<Self> {
        let buffer = Gralloc::get()?.import(&handle).map_err(Error::bad_value)?;
        Ok(Self::Gralloc(buffer, handle.fds.into_iter().next()))
    }
}

/// What tells one buffer from another, whichever descriptors it comes with: its inode and its integers.
type Identity = (u64, Vec<i32>);

/// The pictures that came last. A surface sends the same few again and again, and those are imported only
/// twice. A buffer that comes once is not kept.
#[derive(Default)]
pub struct Recent(Mutex<VecDeque<(Identity, Option<Arc<Memory>>)>>);

impl Recent {
    /// More than the buffers of a surface.
    const KEPT: usize = 24;

    fn receive(&self, handle: Handle) -> Result<Arc<Memory>> {
        let first = handle.fds.first().filter(|_| handle.ints.last() != Some(&LINEAR_MAGIC));
        let Some(inode) = first.map(identity).transpose()?.flatten() else {
            return Memory::from_handle(handle).map(Arc::new);
        };
        let identity = (inode, handle.ints.clone());
        let seen = lock(&self.0).iter().find(|(known, _)| *known == identity).map(|(_, kept)| kept.clone());
        let memory = match &seen {
            Some(Some(kept)) => kept.clone(),
            _ => Arc::new(Memory::from_handle(handle)?),
        };
        let mut recent = lock(&self.0);
        recent.truncate(Self::KEPT);
        recent.push_front((identity, seen.map(|_| memory.clone())));
        Ok(memory)
    }

    pub fn clear(&self) {
        lock(&self.0).clear();
    }
}

/// One of a bundle's base blocks. A pooled one goes back to its pool when this is dropped.
pub struct Base {
    memory: Arc<Memory>,
    _lease: Option<Lease>,
}

impl Base {
    pub fn receive(block: &BaseBlock, pools: &Receiver, recent: &Recent) -> Result<Self> {
        let (memory, lease) = match block {
            BaseBlock::NativeBlock(handle) => (recent.receive(handle.try_into()?)?, None),
            BaseBlock::HwbBlock(buffer) => (Arc::new(Memory::from_hardware_buffer(buffer)?), None),
            BaseBlock::PooledBlock(transfer) => {
                pools.receive(transfer).map(|(memory, lease)| (memory, Some(lease)))?
            }
        };
        Ok(Self { memory, _lease: lease })
    }
}

enum Part {
    Bytes(Range<usize>),
    Pixels(Rect),
}

/// A work's input.
pub struct Input {
    base: Arc<Base>,
    part: Part,
    fences: Vec<OwnedFd>,
}

impl Input {
    pub fn new(block: &Block, bases: &[Arc<Base>]) -> Result<Self> {
        let base = usize::try_from(block.index).ok().and_then(|index| bases.get(index));
        let base = base.ok_or_else(|| Error::bad_value("a block's index is not in its bundle"))?.clone();
        let part = match blob::parse(&block.meta)?[..] {
            [(RANGE_INDEX, range)] => blob::read_words(range).and_then(|[offset, length]| {
                Some(Part::Bytes(offset as usize..offset.checked_add(length)? as usize))
            }),
            [(RECT_INDEX, rect)] => blob::read_words(rect).map(|[left, top, width, height]| {
                Part::Pixels(Rect { left, top, size: Size::new(width, height) })
            }),
            _ => None,
        };
        let part = part.ok_or_else(|| Error::bad_value("a block has no range and no rectangle"))?;
        if matches!(&part, Part::Bytes(range) if range.len() > LARGEST_INPUT as usize) {
            return Err(Error::bad_value(format!("an input is longer than {LARGEST_INPUT} bytes")));
        }
        if block.fence.fds.len() > MOST_FENCES {
            return Err(Error::bad_value(format!("an input has more than {MOST_FENCES} fences")));
        }
        Ok(Self { base, part, fences: Handle::try_from(&block.fence)?.fds })
    }

    pub fn is_empty(&self) -> bool {
        matches!(&self.part, Part::Bytes(range) if range.is_empty())
    }

    /// Shows `read` the bitstream.
    pub fn bytes<R>(&self, read: impl FnOnce(&[u8]) -> R) -> Result<R> {
        let Part::Bytes(range) = &self.part else {
            return Err(Error::bad_value("the input is a picture, not bytes"));
        };
        let outside = || Error::bad_value("the input's range is outside its buffer");
        self.wait()?;
        match &*self.base.memory {
            Memory::Linear(buffer) => buffer.read(range.clone(), read).map_err(|_| outside()),
            Memory::Gralloc(buffer, _) => {
                buffer.read()?.bytes().get(range.clone()).map(read).ok_or_else(outside)
            }
        }
    }

    /// The buffer that holds the picture, and the part of it that is meant.
    pub fn pixels(&self) -> Result<(&GrallocBuffer, Rect)> {
        match (&self.part, &*self.base.memory) {
            (Part::Pixels(rect), Memory::Gralloc(buffer, _)) => Ok((buffer, *rect)),
            _ => Err(Error::bad_value("the input is bytes, not a picture")),
        }
    }

    /// Shows `read` the picture.
    pub fn picture<R>(&self, read: impl FnOnce(&Picture<'_>) -> R) -> Result<R> {
        let (buffer, rect) = self.pixels()?;
        self.wait()?;
        Ok(read(&buffer.read()?.picture()?.crop(rect)?))
    }

    /// The finished picture's memory, if a device can read it as it is, from its first byte.
    pub fn loan(&self) -> Result<Option<Loan>> {
        let Memory::Gralloc(buffer, Some(memory)) = &*self.base.memory else { return Ok(None) };
        if !matches!(self.part, Part::Pixels(Rect { left: 0, top: 0, .. })) || !buffer.is_linear() {
            return Ok(None);
        }
        // No device can import ashmem.
        let Some(id) = identity(memory)? else { return Ok(None) };
        self.wait()?;
        let memory = Arc::new(memory.try_clone()?);
        Ok(Some(Loan { id, layout: buffer.layout()?, memory, owner: Box::new(self.base.clone()) }))
    }

    fn wait(&self) -> Result<()> {
        Ok(self.fences.iter().try_for_each(|fence| wait_for_fence(fence.as_fd(), FENCE_LIMIT))?)
    }
}

/// A work's output. The client never says when it has finished with one, so each is used once.
pub struct Output {
    base: BaseBlock,
    meta: Params,
    /// Params that describe just this buffer.
    pub info: Params,
}

impl Output {
    /// A copy of a bitstream.
    pub fn bytes(data: &[u8]) -> Result<Self> {
        let length = data.len();
        let mut buffer = DmaBuf::allocate(length)
            .map_err(|error| std::io::Error::new(error.kind(), format!("/dev/dma_heap/system: {error}")))?;
        buffer.write(0, data)?;
        let handle = Handle {
            fds: vec![buffer.as_fd().try_clone_to_owned()?],
            ints: vec![length as i32, 0, LINEAR_MAGIC],
        };
        let meta = blob::single(RANGE_INDEX, &blob::words(&[0, length as u32]));
        Ok(Self { base: BaseBlock::NativeBlock(handle.into()), meta, info: Params::default() })
    }

    /// A picture, of which `crop` is to be shown.
    pub fn picture(buffer: HardwareBuffer, crop: Rect) -> Self {
        let meta =
            blob::single(RECT_INDEX, &blob::words(&[crop.left, crop.top, crop.size.width, crop.size.height]));
        Self { base: BaseBlock::HwbBlock(buffer), meta, info: Params::default() }
    }

    /// The gralloc format of a picture.
    pub fn pixel_format(&self) -> Option<PixelFormat> {
        let BaseBlock::HwbBlock(buffer) = &self.base else { return None };
        Some(PixelFormat(hardware_buffer::description(buffer).format))
    }

    pub fn pack(self, bases: &mut Vec<BaseBlock>) -> Buffer {
        let block = Block { index: bases.len() as i32, meta: self.meta, ..Default::default() };
        bases.push(self.base);
        Buffer { info: self.info, blocks: vec![block] }
    }
}
