//! A media device: which one a video node belongs to, and the requests that it hands out.

use std::fs::File;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use v4l2r::ioctl::{self, RequestError};

use super::error::uninterrupted;
use super::node::{numbered_devices, open_device};
use super::{Error, Node, Result};

/// An open `/dev/media*` file.
#[derive(Debug)]
pub struct Media {
    pub(super) file: File,
    path: PathBuf,
}

impl Media {
    /// Every media device's path, in the order of their numbers.
    pub fn list() -> Vec<PathBuf> {
        numbered_devices("media")
    }

    /// Opens one.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { file: open_device(path)?, path: path.to_owned() })
    }

    /// The media device whose graph has this node in it. Their numbers say nothing of each other.
    pub fn of(node: &Node) -> Result<Self> {
        let number = node.file.metadata().map_err(|error| node.unusable(error))?.rdev();
        let mut problem = "no media device has it in its graph".to_owned();
        for path in Self::list() {
            match Self::open(&path) {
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
        let request = self.call_for_request("REQUEST_ALLOC", || ioctl::Request::alloc(&self.file))?;
        Ok(Request { media: self, request })
    }

    /// Waits until no other open file has this lock. It lasts until this is dropped.
    pub fn lock(&self) {
        // SAFETY: the call takes only numbers.
        let lock = || Errno::result(unsafe { libc::flock(self.file.as_raw_fd(), libc::LOCK_EX) });
        if let Err(errno) = uninterrupted(lock) {
            log::debug!("{}", self.failed("flock", errno));
        }
    }

    /// An error that says what this device cannot do.
    pub fn unusable(&self, problem: impl ToString) -> Error {
        Error::Unusable { device: self.path.clone(), problem: problem.to_string() }
    }

    pub(super) fn failed(&self, call: &'static str, errno: Errno) -> Error {
        Error::Call { device: self.path.clone(), call, errno }
    }

    fn call_for_request<T>(
        &self,
        call: &'static str,
        mut ioctl: impl FnMut() -> std::result::Result<T, RequestError>,
    ) -> Result<T> {
        let errno = |error| if let RequestError::IoctlError(errno) = error { errno } else { Errno::EIO };
        let result = uninterrupted(|| ioctl().map_err(errno));
        result.map_err(|errno| self.failed(call, errno))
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
        self.media.call_for_request("REQUEST_IOC_QUEUE", || self.request.queue())
    }
}
