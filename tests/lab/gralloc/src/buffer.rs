//! What a buffer is, and how its handle says so.
//!
//! A handle has two descriptors: the pixels, and a file for what all processes share. That file holds a slot
//! for each metadata type, then the client's reserved region.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{io, process, slice};

use nix::sys::memfd::{memfd_create, MemFdCreateFlag};
use v4l2_hal_ipc::aidl::graphics::allocator::AllocationError::AllocationError;
use v4l2_hal_ipc::aidl::graphics::allocator::BufferDescriptorInfo::BufferDescriptorInfo;
use v4l2_hal_ipc::aidl::graphics::common::BufferUsage::BufferUsage;
use v4l2_hal_ipc::aidl::graphics::common::PixelFormat::PixelFormat;
use v4l2_hal_ipc::aidl::graphics::common::StandardMetadataType::StandardMetadataType;
use v4l2_hal_ipc::Handle;

use crate::layout::{Layout, Style};
use crate::memory::{sync, Access, Mapping};

pub(crate) const HANDLE_FDS: usize = 2;
pub(crate) const HANDLE_INTS: usize = 10;
const MAGIC: i32 = i32::from_be_bytes(*b"LabG");

/// A slot is a length byte and that many bytes.
const SLOT_BYTES: usize = 256;
pub(crate) const RESERVED_OFFSET: usize = 32 * SLOT_BYTES;
const MAX_RESERVED_BYTES: i64 = 1 << 20;

/// A buffer's fixed properties.
#[derive(Debug)]
pub struct Buffer {
    pub(crate) width: i32,
    pub(crate) height: i32,
    pub(crate) format: PixelFormat,
    pub(crate) usage: i64,
    pub(crate) reserved_size: usize,
    pub(crate) id: u64,
    pub(crate) layout: Layout,
    style: Style,
}

impl Buffer {
    /// Plans a buffer, under a new id.
    pub fn plan(info: &BufferDescriptorInfo, style: Style) -> Result<Self, AllocationError> {
        static NEXT_SERIAL: AtomicU32 = AtomicU32::new(0);
        let BufferDescriptorInfo { width, height, format, usage: BufferUsage(usage), .. } = *info;
        if width <= 0 || height <= 0 || info.layerCount <= 0 || info.reservedSize < 0 {
            return Err(AllocationError::BAD_DESCRIPTOR);
        }
        if info.layerCount > 1
            || info.reservedSize > MAX_RESERVED_BYTES
            || !info.additionalOptions.is_empty()
            || usage & !supported_usage() != 0
        {
            return Err(AllocationError::UNSUPPORTED);
        }
        let layout = Layout::new(style, format, usage, width as usize, height as usize)
            .ok_or(AllocationError::UNSUPPORTED)?;
        let id = u64::from(process::id()) << 32 | u64::from(NEXT_SERIAL.fetch_add(1, Ordering::Relaxed));
        Ok(Self {
            width,
            height,
            format,
            usage,
            reserved_size: info.reservedSize as usize,
            id,
            layout,
            style,
        })
    }

    /// Whether its pixels are luma and chroma.
    pub fn is_yuv(&self) -> bool {
        self.layout.planes.len() > 1
    }

    /// The bytes that the pixels need.
    pub fn size(&self) -> usize {
        self.layout.size
    }

    /// The stride in pixels.
    pub fn stride(&self) -> i32 {
        self.layout.stride as i32
    }

    /// Makes the buffer in `pixels`, a file of at least [`size`](Self::size) bytes, and returns its raw handle.
    pub fn create(&self, name: &[u8], pixels: OwnedFd) -> io::Result<Handle> {
        self.fill_with_noise(&pixels)?;
        let shared = File::from(memfd_create(c"lab-gralloc", MemFdCreateFlag::MFD_CLOEXEC)?);
        shared.set_len((RESERVED_OFFSET + self.reserved_size) as u64)?;
        let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
        write_slot(&shared, StandardMetadataType::NAME, name)?;
        Ok(Handle { fds: vec![pixels, shared.into()], ints: self.to_ints().to_vec() })
    }

    /// Pixels that nobody wrote must not pass for a picture, not even a black one.
    fn fill_with_noise(&self, pixels: &OwnedFd) -> io::Result<()> {
        // A prime length, so that rows differ.
        let noise: [u8; 4093] = std::array::from_fn(|i| ((i * i).wrapping_mul(0x9e37_79b1) >> 16) as u8);
        let mapping = Mapping::new(pixels, self.size(), Mapping::READ_WRITE)?;
        sync(pixels, Access::Start)?;
        // SAFETY: The mapping has this size, and no other process has the buffer yet.
        let bytes = unsafe { slice::from_raw_parts_mut(mapping.address(), self.size()) };
        for chunk in bytes.chunks_mut(noise.len()) {
            chunk.copy_from_slice(&noise[..chunk.len()]);
        }
        sync(pixels, Access::End)
    }

    pub(crate) fn to_ints(&self) -> [i32; HANDLE_INTS] {
        let (usage_high, usage_low) = ((self.usage >> 32) as i32, self.usage as i32);
        let (id_high, id_low) = ((self.id >> 32) as i32, self.id as i32);
        let (style, reserved) = (self.style.to_int(), self.reserved_size as i32);
        [
            MAGIC,
            style,
            id_high,
            id_low,
            usage_high,
            usage_low,
            self.format.0,
            self.height,
            self.width,
            reserved,
        ]
    }

    pub(crate) fn from_ints(ints: &[i32; HANDLE_INTS]) -> Option<Self> {
        let [MAGIC, style, id_high, id_low, usage_high, usage_low, format, height, width, reserved] = *ints
        else {
            return None;
        };
        let whole = |high: i32, low: i32| i64::from(high) << 32 | i64::from(low as u32);
        let (style, format, usage) =
            (Style::from_int(style)?, PixelFormat(format), whole(usage_high, usage_low));
        let layout = Layout::new(style, format, usage, width.try_into().ok()?, height.try_into().ok()?)?;
        let (id, reserved_size) = (whole(id_high, id_low) as u64, reserved.try_into().ok()?);
        Some(Self { width, height, format, usage, reserved_size, id, layout, style })
    }
}

/// Every usage that Android defines, but for protected memory and vendors' own bits.
fn supported_usage() -> i64 {
    let refused = [BufferUsage::PROTECTED, BufferUsage::VENDOR_MASK, BufferUsage::VENDOR_MASK_HI];
    BufferUsage::enum_values()
        .iter()
        .filter(|usage| !refused.contains(usage))
        .fold(0, |all, usage| all | usage.0)
}

fn slot_offset(kind: StandardMetadataType) -> u64 {
    kind.0 as u64 * SLOT_BYTES as u64
}

/// Stores a value for every process that has the buffer.
pub(crate) fn write_slot(shared: &File, kind: StandardMetadataType, value: &[u8]) -> io::Result<()> {
    let length = u8::try_from(value.len()).map_err(io::Error::other)?;
    shared.write_all_at(&[&[length], value].concat(), slot_offset(kind))
}

/// The stored value, which is empty if there is none.
pub(crate) fn read_slot(shared: &File, kind: StandardMetadataType) -> io::Result<Vec<u8>> {
    let mut slot = [0; SLOT_BYTES];
    shared.read_exact_at(&mut slot, slot_offset(kind))?;
    Ok(slot[1..][..slot[0].into()].to_vec())
}
