//! The host's stand-in for AOSP's `nativewindow` crate.
//!
//! It has the part of that crate's API that `hal/ipc` uses, under the same names, so that the code above it
//! is the same in both builds. Unlike the real one, it does not import a buffer into gralloc on arrival.

mod wire;

use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::Arc;

use rsbinder::StatusCode;

/// The most descriptors, and the most integers, that `native_handle_create` allows.
const HANDLE_LIMIT: usize = 1024;

/// A `native_handle_t` that owns its descriptors.
#[derive(Debug)]
pub struct NativeHandle {
    fds: Vec<OwnedFd>,
    ints: Vec<i32>,
}

impl NativeHandle {
    /// Makes a handle, unless there are too many descriptors or integers.
    pub fn new(fds: Vec<OwnedFd>, ints: &[i32]) -> Option<Self> {
        (fds.len() <= HANDLE_LIMIT && ints.len() <= HANDLE_LIMIT).then(|| Self { fds, ints: ints.to_vec() })
    }

    /// The integers.
    pub fn ints(&self) -> &[i32] {
        &self.ints
    }

    /// Gives up the descriptors.
    pub fn into_fds(self) -> Vec<OwnedFd> {
        self.fds
    }

    fn duplicate(&self) -> Option<Self> {
        let fds = self.fds.iter().map(|fd| fd.try_clone().ok()).collect::<Option<_>>()?;
        Self::new(fds, &self.ints)
    }
}

/// Gralloc usage bits.
#[allow(non_camel_case_types, reason = "AOSP's name")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AHardwareBuffer_UsageFlags(pub u64);

/// The size, format and usage of a buffer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HardwareBufferDescription {
    width: u32,
    height: u32,
    layers: u32,
    format: u32,
    usage: AHardwareBuffer_UsageFlags,
    stride: u32,
}

impl HardwareBufferDescription {
    /// Describes a buffer.
    pub fn new(
        width: u32,
        height: u32,
        layers: u32,
        format: u32,
        usage: AHardwareBuffer_UsageFlags,
        stride: u32,
    ) -> Self {
        Self { width, height, layers, format, usage, stride }
    }

    /// The width in pixels.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The height in pixels.
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The pixel format.
    pub fn format(&self) -> u32 {
        self.format
    }

    /// The usage that the buffer was allocated with.
    pub fn usage(&self) -> AHardwareBuffer_UsageFlags {
        self.usage
    }

    /// The distance between rows, in pixels.
    pub fn stride(&self) -> u32 {
        self.stride
    }
}

/// A shared reference to a graphic buffer.
#[derive(Clone, Debug)]
pub struct HardwareBuffer(Arc<GraphicBuffer>);

#[derive(Debug)]
struct GraphicBuffer {
    id: u64,
    description: HardwareBufferDescription,
    handle: NativeHandle,
}

impl HardwareBuffer {
    /// Wraps a copy of a gralloc handle, under a new id.
    pub fn create_from_handle(
        handle: &NativeHandle,
        description: &HardwareBufferDescription,
    ) -> Result<Self, StatusCode> {
        static NEXT_SERIAL: AtomicU32 = AtomicU32::new(0);
        let id = u64::from(std::process::id()) << 32 | u64::from(NEXT_SERIAL.fetch_add(1, Ordering::Relaxed));
        let handle = handle.duplicate().ok_or(StatusCode::NoMemory)?;
        Ok(Self(Arc::new(GraphicBuffer { id, description: description.clone(), handle })))
    }

    /// A copy of the gralloc handle.
    pub fn cloned_native_handle(&self) -> Option<NativeHandle> {
        self.0.handle.duplicate()
    }

    /// The id, which is unique in the system and travels with the buffer.
    pub fn id(&self) -> u64 {
        self.0.id
    }

    /// The size, format and usage.
    pub fn description(&self) -> HardwareBufferDescription {
        self.0.description.clone()
    }
}

/// The producer's end of a buffer queue. A host has no buffer queues, so there is no such value.
#[derive(Debug)]
pub enum Surface {}
