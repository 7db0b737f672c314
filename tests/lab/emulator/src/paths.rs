//! The part of the file system that is played: device nodes, `uevent` files and the dma-buf heap.

use std::ffi::{c_int, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::board::{self, Node};
use crate::devfs;
use crate::graph::{Entity, Graph};

pub const VIDEO_MAJOR: u32 = 81;
pub const HEAP_FOLDER: &str = "dma_heap";
pub const HEAP: &str = "system";

/// What a path stands for.
#[derive(Clone, Copy)]
pub enum Entry {
    Video(&'static Node),
    /// The sysfs file from which v4l-utils learns what kind of node it has: its minor number and name.
    Uevent(u32, &'static str),
    /// The media device of this node.
    Media(&'static Node),
    /// The media device of a graph with sensors.
    Graph(&'static Graph),
    Subdevice(&'static Graph, &'static Entity),
    HeapFolder,
    Heap,
    /// A device that the board lacks, whether or not the host has it.
    Absent,
}

/// Whether this name in `/dev` is the board's business and not the host's.
pub fn is_played(name: &[u8]) -> bool {
    let numbered = |prefix: &&str| {
        name.strip_prefix(prefix.as_bytes())
            .is_some_and(|n| !n.is_empty() && n.iter().all(u8::is_ascii_digit))
    };
    name == HEAP_FOLDER.as_bytes() || ["video", "media", "v4l-subdev"].iter().any(numbered)
}

/// What `path` stands for, starting at the open `folder`. `None` means that it is the host's.
pub fn resolve(folder: c_int, path: &[u8]) -> Option<Entry> {
    if let Some(minor) = path.strip_prefix(b"/sys/dev/char/81:").and_then(|p| p.strip_suffix(b"/uevent")) {
        let subdevices = graph_entries().filter_map(|(name, entry)| match entry {
            Entry::Subdevice(_, entity) => Some((entity.minor(), name)),
            _ => None,
        });
        let mut nodes = devfs::nodes().into_iter().map(|node| (node.minor(), node.name())).chain(subdevices);
        let node = nodes.find(|node| node.0.to_string().as_bytes() == minor);
        return Some(node.map_or(Entry::Absent, |(minor, name)| Entry::Uevent(minor, name)));
    }
    let path = Path::new(OsStr::from_bytes(path));
    let (parent, name) = (path.parent()?, path.file_name()?);
    if parent.ends_with(HEAP_FOLDER) && is_dev(folder, parent.parent()?) {
        return Some(if name == HEAP { Entry::Heap } else { Entry::Absent });
    }
    if !is_played(name.as_bytes()) || !is_dev(folder, parent) {
        return None;
    }
    if name == HEAP_FOLDER {
        return Some(Entry::HeapFolder);
    }
    let media =
        || devfs::nodes().into_iter().find(|node| node.media_name() == name.to_str()).map(Entry::Media);
    let of_graph = || graph_entries().find(|entry| name == entry.0).map(|entry| entry.1);
    Some(devfs::find(name).map(Entry::Video).or_else(media).or_else(of_graph).unwrap_or(Entry::Absent))
}

/// The media devices and subdevices of the board's graphs, by their names in `/dev`.
pub fn graph_entries() -> impl Iterator<Item = (&'static str, Entry)> {
    board::graphs().iter().flat_map(|graph| {
        let subdevices = graph.entities.iter().filter(|entity| !entity.is_video_node());
        let subdevices =
            subdevices.filter_map(move |it| Some((it.node_name()?, Entry::Subdevice(graph, it))));
        subdevices.chain([(graph.name(), Entry::Graph(graph))])
    })
}

/// Whether `path`, starting at the open `folder`, is `/dev`.
pub fn is_dev(folder: c_int, path: &Path) -> bool {
    let start = if folder == libc::AT_FDCWD { PathBuf::from(".") } else { of_descriptor(folder) };
    start.join(path).canonicalize().is_ok_and(|path| path == Path::new("/dev"))
}

/// A path to an open file.
pub fn of_descriptor(fd: c_int) -> PathBuf {
    format!("/proc/self/fd/{fd}").into()
}
