//! Wraps gralloc handles in the [`HardwareBuffer`]s that Codec2 sends, and unwraps them.

use std::io;

use nativewindow::{AHardwareBuffer_UsageFlags, HardwareBufferDescription, NativeHandle};

use crate::{Handle, HardwareBuffer};

/// What a buffer of one layer was allocated as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Description {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    /// A `PixelFormat`.
    pub format: i32,
    /// `BufferUsage` bits.
    pub usage: u64,
    /// In pixels, as the allocator reported it.
    pub stride: u32,
}

/// Wraps a copy of a gralloc handle. Each call gives a new [`id`], even for the same handle.
pub fn create(description: &Description, handle: &Handle) -> io::Result<HardwareBuffer> {
    let Description { width, height, format, usage, stride } = *description;
    let usage = AHardwareBuffer_UsageFlags(usage);
    let description = HardwareBufferDescription::new(width, height, 1, format as u32, usage, stride);
    let Handle { fds, ints } = handle.try_clone()?;
    let handle = NativeHandle::new(fds, &ints).ok_or_else(|| io::Error::other("the handle is too large"))?;
    HardwareBuffer::create_from_handle(&handle, &description)
        .map_err(|code| io::Error::other(format!("cannot make a HardwareBuffer of the handle: {code:?}")))
}

/// What the buffer was allocated as.
pub fn description(buffer: &HardwareBuffer) -> Description {
    let description = buffer.description();
    Description {
        width: description.width(),
        height: description.height(),
        format: description.format() as i32,
        usage: description.usage().0,
        stride: description.stride(),
    }
}

/// A copy of the buffer's gralloc handle.
pub fn handle(buffer: &HardwareBuffer) -> io::Result<Handle> {
    let handle =
        buffer.cloned_native_handle().ok_or_else(|| io::Error::other("cannot copy the buffer's handle"))?;
    Ok(Handle { ints: handle.ints().to_vec(), fds: handle.into_fds() })
}

/// The id by which a surface knows the buffer. It is the same in every process.
pub fn id(buffer: &HardwareBuffer) -> u64 {
    buffer.id()
}
