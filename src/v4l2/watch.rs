//! Hearing of video nodes that come and go, through inotify on `/dev`.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd};
use std::path::{Path, PathBuf};

use super::node::text;

/// The fixed part of an `inotify_event`: a watch, a mask, a cookie and the length of the name that follows.
const HEADER_SIZE: usize = 16;

const GONE: u32 = libc::IN_DELETE | libc::IN_MOVED_FROM;
/// ueventd and udev make a node first, and give it its owner and mode afterwards.
const TOUCHED: u32 = libc::IN_CREATE | libc::IN_MOVED_TO | libc::IN_ATTRIB;

/// What happened to a file in `/dev`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NodeChange {
    /// It was removed. Another may have its name by now.
    Gone(PathBuf),
    /// It was made, or its permissions changed.
    Touched(PathBuf),
    /// So much happened that the kernel lost count.
    Unknown,
}

/// Readable while there are changes to take.
#[derive(Debug)]
pub struct Watch(File);

impl Watch {
    /// Starts to listen.
    pub fn new() -> io::Result<Self> {
        let checked = |answer: i32| if answer < 0 { Err(io::Error::last_os_error()) } else { Ok(answer) };
        // SAFETY: the call takes no pointer, and the descriptor that it gives is nobody else's.
        let file =
            unsafe { File::from_raw_fd(checked(libc::inotify_init1(libc::IN_CLOEXEC | libc::IN_NONBLOCK))?) };
        // SAFETY: the path ends in a zero byte.
        checked(unsafe { libc::inotify_add_watch(file.as_raw_fd(), c"/dev".as_ptr(), GONE | TOUCHED) })?;
        Ok(Self(file))
    }

    /// What has happened since the last call, in order.
    pub fn changes(&mut self) -> Vec<NodeChange> {
        let (mut changes, mut buffer) = (Vec::new(), [0; 4096]);
        while let Ok(length @ 1..) = self.0.read(&mut buffer) {
            let mut events = &buffer[..length];
            changes.extend(std::iter::from_fn(|| take_event(&mut events)));
        }
        changes
    }
}

fn take_event(events: &mut &[u8]) -> Option<NodeChange> {
    let (header, rest) = events.split_first_chunk::<HEADER_SIZE>()?;
    let word = |offset: usize| header[offset..].first_chunk().copied().map(u32::from_ne_bytes);
    let (name, rest) = rest.split_at_checked(word(12)? as usize)?;
    *events = rest;
    let path = Path::new("/dev").join(text(name));
    Some(match word(4)? {
        mask if mask & GONE != 0 => NodeChange::Gone(path),
        mask if mask & TOUCHED != 0 => NodeChange::Touched(path),
        _ => NodeChange::Unknown,
    })
}

impl AsFd for Watch {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
