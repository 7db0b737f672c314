//! The media device that a video node belongs to, and the requests that it hands out.

use std::fs::File;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::sys::stat::makedev;
use v4l2r::ioctl::{self, RequestError};

use super::enumerate::LONGEST_LIST;
use super::node::{numbered_devices, open_device};
use super::{Error, Node, Result};

/// One of the four arrays of `struct media_v2_topology` in `linux/media.h`.
#[repr(C)]
#[derive(Default)]
struct List {
    count: u32,
    reserved: u32,
    address: u64,
}

#[repr(C)]
#[derive(Default)]
struct Topology {
    version: u64,
    entities: List,
    interfaces: List,
    pads: List,
    links: List,
}

/// `struct media_v2_interface`: a device file of the graph.
#[repr(C)]
#[derive(Clone, Default)]
struct Interface {
    identity: [u32; 12],
    major: u32,
    minor: u32,
    reserved: [u32; 14],
}

nix::ioctl_readwrite!(get_topology, b'|', 4, Topology);

/// An open `/dev/media*` file.
#[derive(Debug)]
pub struct Media {
    file: File,
    path: PathBuf,
}

impl Media {
    /// The media device whose graph has this node in it. Their numbers say nothing of each other.
    pub fn of(node: &Node) -> Result<Self> {
        let number = node.file.metadata().map_err(|error| node.unusable(error))?.rdev();
        let mut problem = "no media device has it in its graph".to_owned();
        for path in numbered_devices("media") {
            match open_device(&path).map(|file| Self { file, path }) {
                Ok(media) if media.device_numbers().is_ok_and(|all| all.contains(&number)) => {
                    return Ok(media)
                }
                Ok(_) => {}
                Err(error) => problem = format!("its media device is not among those that open ({error})"),
            }
        }
        Err(node.unusable(problem))
    }

    /// Where it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A new, empty request.
    pub fn request(&self) -> Result<Request<'_>> {
        let request =
            ioctl::Request::alloc(&self.file).map_err(|error| self.error("REQUEST_ALLOC", error))?;
        Ok(Request { media: self, request })
    }

    fn device_numbers(&self) -> nix::Result<Vec<u64>> {
        let mut interfaces = vec![Interface::default(); LONGEST_LIST as usize];
        let list = List { count: LONGEST_LIST, reserved: 0, address: interfaces.as_mut_ptr() as u64 };
        let mut topology = Topology { interfaces: list, ..Topology::default() };
        // SAFETY: `topology` has this ioctl's layout, and its only array is as long as it says.
        unsafe { get_topology(self.file.as_raw_fd(), &mut topology) }?;
        interfaces.truncate(topology.interfaces.count as usize);
        Ok(interfaces.iter().map(|file| makedev(file.major.into(), file.minor.into())).collect())
    }

    fn error(&self, call: &'static str, error: RequestError) -> Error {
        let errno = if let RequestError::IoctlError(errno) = error { errno } else { Errno::EIO };
        Error::Call { device: self.path.clone(), call, errno }
    }
}

/// Controls and a buffer that reach the hardware together. Once queued, it runs also if this is dropped;
/// before that, dropping it gives the buffer back.
pub struct Request<'a> {
    media: &'a Media,
    request: ioctl::Request,
}

impl Request<'_> {
    pub(super) fn fd(&self) -> RawFd {
        self.request.as_raw_fd()
    }

    pub(super) fn queue(self) -> Result<()> {
        self.request.queue().map_err(|error| self.media.error("REQUEST_IOC_QUEUE", error))
    }
}
