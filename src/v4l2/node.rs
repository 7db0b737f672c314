//! One open video node: what it is, its events, and the commands that start and stop a codec.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use v4l2r::ioctl::{self, EventType, IntoErrno, SubscribeEventFlags};
use v4l2r::memory::MemoryType;
use v4l2r::QueueType;

use super::error::uninterrupted;
use super::{sys, Capabilities, Error, Result};

/// Which way pictures or bitstream flow, in V4L2's words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Into the device.
    Output,
    /// Out of the device.
    Capture,
}

/// Something that the driver announces beside its buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The stream's size or format is now known, or has changed.
    SourceChange,
    /// Any other event.
    Other,
}

/// An open `/dev/video*` or `/dev/v4l-subdev*` file. On a codec, each one is an instance of its own.
#[derive(Debug)]
pub struct Node {
    pub(super) file: File,
    path: PathBuf,
    identity: sys::v4l2_capability,
}

impl Node {
    /// Every video node's path, in the order of their numbers.
    pub fn list() -> Vec<PathBuf> {
        numbered_devices("video")
    }

    /// Opens a node. No call on it waits for a buffer: poll it instead.
    pub fn open(path: &Path) -> Result<Self> {
        let file = open_device(path)?;
        let identity = uninterrupted(|| ioctl::querycap(&file).map_err(Errno::from))
            .map_err(|errno| Error::Call { device: path.to_owned(), call: "QUERYCAP", errno })?;
        Ok(Self { file, path: path.to_owned(), identity })
    }

    /// Opens a subdevice, which has controls and pads but no name and no queues.
    pub fn open_subdevice(path: &Path) -> Result<Self> {
        Ok(Self { file: open_device(path)?, path: path.to_owned(), identity: Default::default() })
    }

    /// Whether another open file has buffers on its capture queue. This one must have none.
    pub fn is_in_use(&self) -> bool {
        let queue = self.queue_type(Direction::Capture);
        let freed = self.call("REQBUFS", |file| ioctl::reqbufs::<()>(file, queue, MemoryType::Mmap, 0));
        freed.is_err_and(|error| error.is_busy())
    }

    /// Where it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The driver's name.
    pub fn driver(&self) -> String {
        text(&self.identity.driver)
    }

    /// The product's name.
    pub fn card(&self) -> String {
        text(&self.identity.card)
    }

    /// Where the device is attached.
    pub fn bus(&self) -> String {
        text(&self.identity.bus_info)
    }

    /// What this node can do, as opposed to the whole device behind it.
    pub fn capabilities(&self) -> Capabilities {
        let per_node = self.identity.capabilities & sys::V4L2_CAP_DEVICE_CAPS != 0;
        let bits = if per_node { self.identity.device_caps } else { self.identity.capabilities };
        Capabilities::from_bits_retain(bits)
    }

    /// Asks for [`Event::SourceChange`].
    pub fn watch_source_changes(&self) -> Result<()> {
        self.watch_source(0)
    }

    pub(super) fn watch_source(&self, input: u32) -> Result<()> {
        self.call("SUBSCRIBE_EVENT", |file| {
            ioctl::subscribe_event(file, EventType::SourceChange(input), SubscribeEventFlags::empty())
        })
    }

    /// The oldest event that has not been taken yet.
    pub fn next_event(&self) -> Result<Option<Event>> {
        match self.call("DQEVENT", ioctl::dqevent::<sys::v4l2_event>) {
            Ok(event) if event.type_ == sys::V4L2_EVENT_SOURCE_CHANGE => Ok(Some(Event::SourceChange)),
            Ok(_) => Ok(Some(Event::Other)),
            Err(error) if error.errno() == Some(Errno::ENOENT) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Tells a decoder to finish what it has been given and mark the last picture.
    pub fn drain_decoder(&self) -> Result<()> {
        let command = sys::v4l2_decoder_cmd { cmd: sys::V4L2_DEC_CMD_STOP, ..Default::default() };
        self.call("DECODER_CMD", |file| ioctl::decoder_cmd::<_, sys::v4l2_decoder_cmd>(file, command))
            .map(drop)
    }

    /// Tells an encoder to finish what it has been given and mark the last packet.
    pub fn drain_encoder(&self) -> Result<()> {
        let command = sys::v4l2_encoder_cmd { cmd: sys::V4L2_ENC_CMD_STOP, ..Default::default() };
        self.call("ENCODER_CMD", |file| ioctl::encoder_cmd::<_, sys::v4l2_encoder_cmd>(file, command))
            .map(drop)
    }

    /// An error that says what this device cannot do.
    pub fn unusable(&self, problem: impl ToString) -> Error {
        Error::Unusable { device: self.path.clone(), problem: problem.to_string() }
    }

    /// The error for a call that succeeded with less memory than is needed.
    pub fn out_of_memory(&self, call: &'static str) -> Error {
        Error::Call { device: self.path.clone(), call, errno: Errno::ENOMEM }
    }

    pub(super) fn queue_type(&self, direction: Direction) -> QueueType {
        match (direction, self.capabilities().is_multiplanar()) {
            (Direction::Output, false) => QueueType::VideoOutput,
            (Direction::Output, true) => QueueType::VideoOutputMplane,
            (Direction::Capture, false) => QueueType::VideoCapture,
            (Direction::Capture, true) => QueueType::VideoCaptureMplane,
        }
    }

    /// Runs one ioctl, again if a signal interrupts it, and names it in the error.
    pub(super) fn call<T, E: IntoErrno>(
        &self,
        call: &'static str,
        mut ioctl: impl FnMut(&File) -> std::result::Result<T, E>,
    ) -> Result<T> {
        let result = uninterrupted(|| ioctl(&self.file).map_err(|error| Errno::from_raw(error.into_errno())));
        result.map_err(|errno| Error::Call { device: self.path.clone(), call, errno })
    }
}

impl AsFd for Node {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

/// The files in `/dev` whose name is `prefix` and a number, in the order of their numbers.
pub(super) fn numbered_devices(prefix: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir("/dev").map_err(|error| log::error!("cannot list /dev: {error}"));
    let number = |path: &Path| path.file_name()?.to_str()?.strip_prefix(prefix)?.parse::<u32>().ok();
    let mut paths: Vec<_> = entries.into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| number(path).is_some());
    paths.sort_by_key(|path| number(path));
    paths
}

pub(super) fn open_device(path: &Path) -> Result<File> {
    File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path).map_err(|error| {
        let errno = Errno::from_raw(error.raw_os_error().unwrap_or(libc::EIO));
        Error::Call { device: path.to_owned(), call: "open", errno }
    })
}

/// The text in a fixed-size field, which need not end in a NUL or be UTF-8.
pub(super) fn text(field: &[u8]) -> String {
    String::from_utf8_lossy(field.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
