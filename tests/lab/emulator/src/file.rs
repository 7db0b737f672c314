//! The descriptors that are played. Each is a real one, so that its number is taken and `fcntl` works on it.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::io::{Seek, Write};
use std::os::fd::IntoRawFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::board::Node;
use crate::graph::{Graph, Subdevice};
use crate::instance::{lock, Handle};
use crate::paths::{Entry, VIDEO_MAJOR};
use crate::refusal::{host_call, refuse, require, Result};
use crate::v4l2::Request;
use crate::{devfs, dmabuf};

/// An open file. Duplicates of a descriptor share it.
pub enum File {
    Video(Handle),
    Media(&'static Node),
    Graph(&'static Graph),
    Subdevice(Subdevice),
    Request(Arc<Request>),
    Heap,
    /// One of the program's epoll sets, with the video nodes in it.
    Epoll(Mutex<BTreeMap<c_int, libc::epoll_event>>),
}

const DESCRIPTORS: usize = 1 << 16;
/// Lets calls on all other descriptors pass without a lock, which a signal handler could not take.
static PLAYED: [AtomicBool; DESCRIPTORS] = [const { AtomicBool::new(false) }; DESCRIPTORS];
/// By process and descriptor: a forked child has none of the threads behind its parent's files.
static FILES: Mutex<BTreeMap<(u32, c_int), Arc<File>>> = Mutex::new(BTreeMap::new());

fn key(fd: c_int) -> Option<(u32, c_int)> {
    PLAYED.get(fd as usize)?.load(Ordering::Acquire).then(|| (std::process::id(), fd))
}

pub fn get(fd: c_int) -> Option<Arc<File>> {
    let key = key(fd)?;
    lock(&FILES).get(&key).cloned()
}

pub fn insert(fd: c_int, file: Arc<File>) -> Result<()> {
    require((fd as usize) < DESCRIPTORS, libc::EMFILE, "the descriptor's number is too high")?;
    let replaced = lock(&FILES).insert((std::process::id(), fd), file);
    PLAYED[fd as usize].store(true, Ordering::Release);
    // Releasing a file closes descriptors, which must not happen under the lock.
    drop(replaced);
    Ok(())
}

/// Forgets a descriptor. Its file is released with the last one.
pub fn remove(fd: c_int) {
    let Some(key) = key(fd) else { return };
    let removed = lock(&FILES).remove(&key);
    if removed.is_some() {
        PLAYED[fd as usize].store(false, Ordering::Release);
    }
}

pub fn open(entry: Entry, flags: c_int) -> Result<c_int> {
    match entry {
        Entry::Video(node) if !devfs::is_permitted(node) => refuse(libc::EACCES, "the node has no mode yet"),
        Entry::Video(node) => open_device(File::Video(Handle::open(node)), flags),
        Entry::Media(node) => open_device(File::Media(node), flags),
        Entry::Graph(graph) => {
            // All epoll descriptors are one file to `flock`, and each media device must be its own.
            let fd = devfs::shared_file(graph.name())?.into_raw_fd();
            insert(fd, Arc::new(File::Graph(graph))).map(|()| fd)
        }
        Entry::Subdevice(graph, entity) => {
            open_device(File::Subdevice(Subdevice::open(graph, entity)), flags)
        }
        Entry::Heap => open_device(File::Heap, flags),
        Entry::Uevent(minor, name) => {
            let mut file = dmabuf::memfd(c"uevent")?;
            write!(file, "MAJOR={VIDEO_MAJOR}\nMINOR={minor}\nDEVNAME={name}\n")?;
            file.rewind()?;
            Ok(file.into_raw_fd())
        }
        Entry::HeapFolder => refuse(libc::EACCES, "the folder opens only through opendir"),
        Entry::Absent => refuse(libc::ENOENT, "the board has no such device"),
    }
}

pub fn open_device(file: File, flags: c_int) -> Result<c_int> {
    require(flags & libc::O_DIRECTORY == 0, libc::ENOTDIR, "a device is no folder")?;
    // An epoll descriptor refuses `read` and `write` with EINVAL, as a streaming device does.
    // SAFETY: both calls take only numbers.
    let fd = unsafe {
        let fd = host_call(libc::epoll_create1(flags & libc::O_CLOEXEC))?;
        libc::fcntl(fd, libc::F_SETFL, flags & libc::O_NONBLOCK);
        fd
    };
    insert(fd, Arc::new(file))?;
    Ok(fd)
}

pub fn is_blocking(fd: c_int) -> bool {
    // SAFETY: F_GETFL takes no argument.
    unsafe { libc::fcntl(fd, libc::F_GETFL) & libc::O_NONBLOCK == 0 }
}
