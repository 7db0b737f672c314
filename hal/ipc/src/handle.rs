//! Native handles, as plain owned data.

use std::io;
use std::os::fd::OwnedFd;

use crate::aidl::common::NativeHandle::NativeHandle;
use crate::ParcelFileDescriptor;

/// A native handle: descriptors and integers, whose meaning is their allocator's.
#[derive(Debug, Default)]
pub struct Handle {
    /// The descriptors.
    pub fds: Vec<OwnedFd>,
    /// The integers.
    pub ints: Vec<i32>,
}

impl Handle {
    /// A copy with its own descriptors.
    pub fn try_clone(&self) -> io::Result<Self> {
        Self::duplicate(self.fds.iter(), &self.ints)
    }

    fn duplicate<'a>(fds: impl Iterator<Item = &'a OwnedFd>, ints: &[i32]) -> io::Result<Self> {
        Ok(Self { fds: fds.map(OwnedFd::try_clone).collect::<io::Result<_>>()?, ints: ints.to_vec() })
    }
}

impl TryFrom<&NativeHandle> for Handle {
    type Error = io::Error;

    fn try_from(handle: &NativeHandle) -> io::Result<Self> {
        Self::duplicate(handle.fds.iter().map(AsRef::as_ref), &handle.ints)
    }
}

impl From<NativeHandle> for Handle {
    fn from(handle: NativeHandle) -> Self {
        Self { fds: handle.fds.into_iter().map(OwnedFd::from).collect(), ints: handle.ints }
    }
}

impl From<Handle> for NativeHandle {
    fn from(handle: Handle) -> Self {
        Self { fds: handle.fds.into_iter().map(ParcelFileDescriptor::new).collect(), ints: handle.ints }
    }
}
