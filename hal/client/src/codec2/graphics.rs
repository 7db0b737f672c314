//! Graphic buffers as Codec2 sees them: usage, pixel formats, and buffers for byte-buffer input.

use v4l2_hal::image::{convert, Picture, Size};
use v4l2_hal_gralloc::{Allocation, Gralloc};

use super::error::{Doing, Result};

/// Codec2's usage bits are gralloc's, except for CPU access and protection (`C2AndroidMemoryUsage`).
pub(super) mod usage {
    pub const CPU_READ: u64 = 1;
    const READ_PROTECTED: u64 = 2;
    pub const CPU_WRITE: u64 = 4;

    pub const GRALLOC_CPU_READ: u64 = 0x3;
    const GRALLOC_CPU_WRITE: u64 = 0x30;
    const GRALLOC_PROTECTED: u64 = 1 << 14;
    pub const GRALLOC_TEXTURE: u64 = 1 << 8;
    pub const GRALLOC_COMPOSER: u64 = 1 << 11;
    pub const GRALLOC_VIDEO_ENCODER: u64 = 1 << 16;

    const SHARED_BITS: u64 = !(0xFF | GRALLOC_PROTECTED);
    const TRANSLATED: [(u64, u64); 3] =
        [(CPU_READ, GRALLOC_CPU_READ), (CPU_WRITE, GRALLOC_CPU_WRITE), (READ_PROTECTED, GRALLOC_PROTECTED)];

    pub fn to_gralloc(usage: u64) -> u64 {
        let set = TRANSLATED.iter().filter(|(codec2, _)| usage & codec2 != 0);
        set.fold(usage & SHARED_BITS, |sum, (_, gralloc)| sum | gralloc)
    }

    pub fn from_gralloc(usage: u64) -> u64 {
        let set = TRANSLATED.iter().filter(|(_, gralloc)| usage & gralloc != 0);
        set.fold(usage & SHARED_BITS, |sum, (codec2, _)| sum | codec2)
    }
}

/// The HAL formats that MediaCodec's colour formats become (`Codec2Mapper`).
pub mod pixel_format {
    /// For `COLOR_FormatSurface`.
    pub const IMPLEMENTATION_DEFINED: u32 = 0x22;
    /// For every 8-bit YUV 4:2:0 format.
    pub const YUV_420: u32 = 0x23;
    /// For `COLOR_FormatYUVP010`.
    pub const P010: u32 = 0x36;
}

/// A new buffer that holds `picture`. Android does not recycle these either.
pub(super) fn buffer_of(picture: &Picture, format: u32, usage: u64) -> Result<Allocation> {
    let even = |length: u32| length.saturating_add(length % 2);
    let size = Size::new(even(picture.size().width), even(picture.size().height));
    let fill = || -> v4l2_hal_gralloc::Result<Allocation> {
        let gralloc = Gralloc::get()?;
        let allocation = gralloc.allocate(size, format as i32, usage)?;
        let mut buffer = gralloc.import(&allocation.handle)?;
        convert(picture, &mut buffer.write()?.picture_mut()?.crop(picture.size().into())?)?;
        Ok(allocation)
    };
    fill().doing("fill an input buffer")
}
