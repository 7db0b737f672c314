//! Blocks on the wire: the handles that stand for them, and the part of each that is in use
//! (`BufferTypes.cpp`, `C2DmaBufAllocator.cpp`, `C2AllocatorGralloc.cpp`, `C2Fence.cpp`).

use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use v4l2_hal::image::{Rect, Size};
use v4l2_hal_gralloc::{wait_for_fence, Allocation};
use v4l2_hal_ipc::aidl::common::NativeHandle::NativeHandle;
use v4l2_hal_ipc::aidl::media::c2::{BaseBlock::BaseBlock, Buffer::Buffer};
use v4l2_hal_ipc::{hardware_buffer, Handle};

use super::error::{breach, Doing, Error, Result};
use super::memory::Mapping;
use super::param::{Index, Param, Params};

/// The last int of each kind of handle.
const LINEAR_MAGIC: i32 = 0xC269_6F00_u32 as i32;
const GRALLOC_MAGIC: i32 = 0xC267_7200_u32 as i32;
pub(super) const FENCE_MAGICS: [i32; 3] = [0xC266_736F_u32 as i32, 0xC266_7375_u32 as i32, 3];
/// The ints that Codec2 adds to a gralloc handle.
const GRALLOC_TRAILER: usize = 11;

/// A linear block's meta: offset and length.
pub(super) const RANGE_META: Index = Index(0xE000_0000);
/// A graphic block's meta: left, top, width and height.
pub(super) const RECT_META: Index = Index(0xE000_0001);

/// A buffer that the service sent.
#[derive(Debug)]
pub struct Block {
    /// Its memory.
    pub content: Content,
    /// The sync fences that signal when it has been written.
    pub fences: Vec<OwnedFd>,
    /// What the service says about it.
    pub info: Vec<Param>,
}

/// The memory of a block.
#[derive(Debug)]
pub enum Content {
    /// Bytes.
    Linear(LinearBlock),
    /// A picture.
    Graphic(GraphicBlock),
}

/// A range of a dma-buf.
#[derive(Debug)]
pub struct LinearBlock {
    fd: OwnedFd,
    offset: usize,
    len: usize,
}

impl LinearBlock {
    /// A copy of its bytes as they are now.
    pub fn read(&self) -> Result<Vec<u8>> {
        if self.len == 0 {
            return Ok(Vec::new());
        }
        Mapping::read_only(&self.fd, self.offset.saturating_add(self.len))?.read(self.offset, self.len)
    }
}

/// A part of a gralloc buffer.
#[derive(Debug)]
pub struct GraphicBlock {
    /// The vendor's handle.
    pub handle: Handle,
    /// The id of the HardwareBuffer, if it came as one.
    pub id: Option<u64>,
    /// The part to show.
    pub crop: Rect,
}

impl Block {
    /// Reads a buffer of a bundle. One with no block is Codec2's null buffer.
    pub(super) fn parse(buffer: &Buffer, bases: &[BaseBlock]) -> Result<Option<Self>> {
        let block = match buffer.blocks.as_slice() {
            [] => return Ok(None),
            [block] => block,
            blocks => return breach!("a buffer has {} blocks", blocks.len()),
        };
        let Some(base) = usize::try_from(block.index).ok().and_then(|index| bases.get(index)) else {
            return breach!("a buffer names base block {} of {}", block.index, bases.len());
        };
        let Ok([meta]) = <[Param; 1]>::try_from(Params::parse(&block.meta.params)?.0) else {
            return breach!("the meta of a block is not exactly one param");
        };
        let info = Params::parse(&buffer.info.params)?.0;
        Ok(Some(Self { content: content(base, &meta)?, fences: fences(&block.fence)?, info }))
    }
}

fn content(base: &BaseBlock, meta: &Param) -> Result<Content> {
    match base {
        BaseBlock::NativeBlock(handle) => native(Handle::try_from(handle).doing("receive a block")?, meta),
        BaseBlock::HwbBlock(buffer) => {
            let description = hardware_buffer::description(buffer);
            let handle = hardware_buffer::handle(buffer).doing("receive a block")?;
            let crop = crop(meta, Size::new(description.width, description.height))?;
            Ok(Content::Graphic(GraphicBlock { handle, id: Some(hardware_buffer::id(buffer)), crop }))
        }
        BaseBlock::PooledBlock(_) => breach!("a pooled block came from a pool that was never registered"),
    }
}

fn native(mut handle: Handle, meta: &Param) -> Result<Content> {
    if let (&[low, high, LINEAR_MAGIC], 1) = (handle.ints.as_slice(), handle.fds.len()) {
        let capacity = u64::from(high as u32) << 32 | u64::from(low as u32);
        return linear(handle.fds.remove(0), capacity, meta).map(Content::Linear);
    }
    let Some((vendor, &[width, height, .., GRALLOC_MAGIC])) =
        handle.ints.split_last_chunk::<GRALLOC_TRAILER>()
    else {
        return breach!(
            "a native block is neither a dma-buf handle nor a gralloc handle with Codec2's trailer"
        );
    };
    let crop = crop(meta, Size::new(width as u32, height as u32))?;
    Ok(Content::Graphic(GraphicBlock {
        handle: Handle { ints: vendor.to_vec(), fds: handle.fds },
        id: None,
        crop,
    }))
}

pub(super) fn linear(fd: OwnedFd, capacity: u64, meta: &Param) -> Result<LinearBlock> {
    let [offset, len] = meta.u32s()?;
    let real_size = nix::sys::stat::fstat(fd.as_raw_fd()).doing("measure a block")?.st_size as u64;
    if u64::from(offset) + u64::from(len) > capacity.min(real_size) {
        return breach!(
            "{len} bytes at {offset} lie outside a block of {capacity} with {real_size} behind it"
        );
    }
    Ok(LinearBlock { fd, offset: offset as usize, len: len as usize })
}

fn crop(meta: &Param, size: Size) -> Result<Rect> {
    let [left, top, width, height] = meta.u32s()?;
    let crop = Rect { left, top, size: Size::new(width, height) };
    if crop.size.area() == 0 || !crop.fits(size) {
        return breach!("a crop of {} at {left},{top} is no part of its {size} buffer", crop.size);
    }
    Ok(crop)
}

fn fences(handle: &NativeHandle) -> Result<Vec<OwnedFd>> {
    if !handle.fds.is_empty() && !handle.ints.last().is_some_and(|magic| FENCE_MAGICS.contains(magic)) {
        return breach!("a block's fence lacks a sync fence's magic number, so it would not be waited for");
    }
    Ok(Handle::try_from(handle).doing("receive a fence")?.fds)
}

/// Android maps a block for the app without waiting for its fence.
pub(super) fn require_signalled(fences: &[OwnedFd]) -> Result<()> {
    if await_fences(fences, Duration::ZERO).is_err() {
        return breach!("a block for the CPU came before its fence signalled");
    }
    Ok(())
}

pub(super) fn await_fences(fences: &[OwnedFd], limit: Duration) -> Result<()> {
    let waited = fences.iter().try_for_each(|fence| wait_for_fence(fence.as_fd(), limit));
    waited.map_err(|error| Error::Stuck(error.to_string()))
}

pub(super) fn linear_handle(fd: &OwnedFd, capacity: u32) -> Result<Handle> {
    Ok(Handle {
        fds: vec![fd.try_clone().doing("share a block")?],
        ints: vec![capacity as i32, 0, LINEAR_MAGIC],
    })
}

pub(super) fn gralloc_handle(buffer: &Allocation) -> Result<Handle> {
    let hardware_buffer::Description { width, height, format, usage, stride } = buffer.description;
    let mut handle = buffer.handle.try_clone().doing("share a block")?;
    handle.ints.extend([
        width as i32,
        height as i32,
        format,
        usage as i32,
        (usage >> 32) as i32,
        stride as i32,
    ]);
    // The generation, id and slot of a buffer queue, which input has none of.
    handle.ints.extend([0, 0, 0, 0, GRALLOC_MAGIC]);
    Ok(handle)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::super::error::assert_breach;
    use super::super::memory::anonymous;
    use super::*;

    fn linear_block(claimed: u32, range: [u32; 2]) -> Result<Content> {
        let file = anonymous(16).unwrap();
        file.write_all_at(b"bitstream", 0).unwrap();
        native(linear_handle(&file.into(), claimed).unwrap(), &Param::from_u32s(RANGE_META, &range))
    }

    fn graphic_block(rect: &[u32]) -> Result<Content> {
        let description =
            hardware_buffer::Description { width: 64, height: 48, format: 0x23, usage: 3, stride: 64 };
        let buffer = Allocation { handle: Handle { fds: Vec::new(), ints: vec![5, 6] }, description };
        native(gralloc_handle(&buffer).unwrap(), &Param::from_u32s(RECT_META, rect))
    }

    #[test]
    fn a_linear_block_must_lie_inside_its_memory() {
        let Ok(Content::Linear(block)) = linear_block(16, [3, 6]) else { panic!("not a linear block") };
        assert_eq!(block.read().unwrap(), b"stream");
        assert_breach(linear_block(8, [3, 6]), "outside");
        assert_breach(linear_block(4096, [0, 17]), "outside");
    }

    #[test]
    fn a_graphic_block_loses_its_trailer_and_must_hold_its_crop() {
        let Ok(Content::Graphic(block)) = graphic_block(&[2, 4, 62, 44]) else {
            panic!("not a graphic block")
        };
        assert_eq!((block.handle.ints, block.crop.left, block.crop.size), (vec![5, 6], 2, Size::new(62, 44)));
        assert_breach(graphic_block(&[64, 48, 0, 0]), "no part");
        assert_breach(graphic_block(&[0, 0]), "not 16");
    }

    #[test]
    fn handles_without_their_magic_are_refused() {
        let bare = || Handle { fds: vec![anonymous(16).unwrap().into()], ints: vec![16, 0, 0] };
        assert_breach(native(bare(), &Param::from_u32s(RANGE_META, &[0, 1])), "neither");
        assert_breach(fences(&bare().into()), "magic");
    }

    #[test]
    fn a_block_for_the_cpu_must_be_finished() {
        let (fence, signal) = nix::unistd::pipe().unwrap();
        let fences = [fence];
        assert_breach(require_signalled(&fences), "before its fence");
        nix::unistd::write(&signal, &[1]).unwrap();
        require_signalled(&fences).unwrap();
    }
}
