//! Which nodes are plugged in now. All the processes of a lab agree on it through the folder `LAB_STATE/dev`.
//!
//! That folder has a stand-in for each node: a file of the node's name that holds its entry of a Board. It
//! starts as the board, and a test plugs and unplugs by linking and unlinking files. A watch on `/dev` is put
//! on that folder instead, so the events are the real inotify's.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, Once};

use crate::board::{self, Node};
use crate::instance::lock;
use crate::refusal::{host_call, report, Result};
use crate::{dmabuf, paths};

/// `LAB_STATE`. Without it the board never changes.
pub fn state() -> Option<&'static Path> {
    static STATE: LazyLock<Option<PathBuf>> = LazyLock::new(|| std::env::var_os("LAB_STATE").map(Into::into));
    STATE.as_deref()
}

/// Opens a file of this name that all the processes of the lab share. Each call gives a lock of its own to
/// `flock`.
pub fn shared_file(name: &str) -> Result<File> {
    static UNSHARED: Mutex<BTreeMap<String, File>> = Mutex::new(BTreeMap::new());
    let path = match state() {
        Some(state) => state.join(name),
        None => {
            let new = dmabuf::memfd(c"state")?;
            paths::of_descriptor(lock(&UNSHARED).entry(name.into()).or_insert(new).as_raw_fd())
        }
    };
    Ok(File::options().read(true).write(true).create(true).truncate(false).open(path)?)
}

/// The folder of stand-ins, which the first process to ask fills.
pub fn folder() -> Option<&'static Path> {
    static FOLDER: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
        let folder = state()?.join("dev");
        match fill(&folder) {
            Err(error) if !folder.is_dir() => report(format_args!("cannot make {folder:?}: {error}")),
            _ => return Some(folder),
        }
        None
    });
    FOLDER.as_deref()
}

fn fill(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    // The originals stay, so that no later stand-in has the inode number of an unplugged one.
    let [originals, links] =
        ["board", "new"].map(|kind| folder.with_extension(format!("{kind}{}", std::process::id())));
    [&originals, &links].into_iter().try_for_each(fs::create_dir)?;
    for node in board::nodes() {
        fs::write(originals.join(node.name()), &node.entry)?;
        fs::set_permissions(originals.join(node.name()), fs::Permissions::from_mode(0o660))?;
        fs::hard_link(originals.join(node.name()), links.join(node.name()))?;
    }
    fs::rename(links, folder)
}

/// The nodes that are plugged in, by number.
pub fn nodes() -> Vec<&'static Node> {
    let Some(folder) = folder() else { return board::nodes().iter().collect() };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut nodes: Vec<_> = entries.filter_map(|entry| find(&entry.file_name())).collect();
    nodes.sort_by_key(|node| node.minor());
    nodes
}

/// The node that has this name now. Each plugging gives a node of its own.
pub fn find(name: &OsStr) -> Option<&'static Node> {
    static SEEN: Mutex<BTreeMap<u64, &'static Node>> = Mutex::new(BTreeMap::new());
    let Some(folder) = folder() else { return board::nodes().iter().find(|node| name == node.name()) };
    let plug = fs::metadata(folder.join(name)).ok()?.ino();
    if let Some(node) = lock(&SEEN).get(&plug) {
        return Some(node);
    }
    // Through the other link, since opening the stand-in is an event in `/dev`.
    let mut node = Node::parse(&fs::read_to_string(original(plug)?).ok()?)
        .map_err(|error| report(format_args!("the stand-in for {name:?} is not a node: {error}")))
        .ok()?;
    (node.device.path, node.plug) = (Path::new("/dev").join(name), plug);
    Some(lock(&SEEN).entry(plug).or_insert_with(|| Box::leak(Box::new(node))))
}

/// The file that a stand-in is a link to, in one of the folders `dev.*`.
fn original(plug: u64) -> Option<PathBuf> {
    let list = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let folders = list(state()?).filter(|entry| entry.file_name().as_bytes().starts_with(b"dev."));
    let mut files = folders.flat_map(|entry| list(&entry.path()));
    files.find(|file| file.metadata().is_ok_and(|file| file.ino() == plug)).map(|file| file.path())
}

fn stand_in(node: &Node) -> Option<io::Result<fs::Metadata>> {
    folder().map(|folder| fs::metadata(folder.join(node.name())))
}

pub fn is_plugged(node: &Node) -> bool {
    stand_in(node).is_none_or(|file| file.is_ok_and(|file| file.ino() == node.plug))
}

/// Whether ueventd has opened the node to its group. The answer is the same for root.
pub fn is_permitted(node: &Node) -> bool {
    stand_in(node).is_none_or(|file| file.is_ok_and(|file| file.mode() & libc::S_IRGRP != 0))
}

/// Opens the node's stand-in, so that watchers of `/dev` see the node opened, and closed on drop.
pub fn touch(node: &Node) -> Option<File> {
    File::open(folder()?.join(node.name())).ok()
}

/// From now on, calls `changed` on a thread of its own whenever a node goes or its signal changes.
pub fn watch(changed: fn()) {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| match changes() {
        Ok(Some(mut changes)) => drop(std::thread::spawn(move || {
            while !changes.read(&mut [0; 4096]).is_err_and(|error| error.kind() != io::ErrorKind::Interrupted)
            {
                changed();
            }
        })),
        Ok(None) => {}
        Err(refusal) => report(format_args!("a wait will not end when a node goes: {refusal}")),
    });
}

fn changes() -> Result<Option<File>> {
    let (Some(state), Some(folder)) = (state(), folder()) else { return Ok(None) };
    // SAFETY: the call takes only a number, and its descriptor is new.
    let (fd, file) = unsafe {
        let fd = host_call(libc::inotify_init1(libc::IN_CLOEXEC))?;
        (fd, File::from_raw_fd(fd))
    };
    for path in [state, folder] {
        // SAFETY: a C string.
        host_call(unsafe {
            libc::inotify_add_watch(fd, c_path(path).as_ptr(), libc::IN_DELETE | libc::IN_MOVED_TO)
        })?;
    }
    Ok(Some(file))
}

pub fn c_path(path: &Path) -> std::ffi::CString {
    std::ffi::CString::new(path.as_os_str().as_bytes()).unwrap_or_default()
}
