//! `stat`, `access` and their relatives. A played entry looks like a host file of its kind, but for its
//! numbers.

use std::ffi::{c_char, c_int, c_uint, c_void, CStr};

use libc::AT_FDCWD;

use super::{finish, resolve};
use crate::file::{self, File};
use crate::paths::{Entry, VIDEO_MAJOR};
use crate::refusal::{host_call, refuse, Result};

/// These major numbers are allocated at boot, and are usual ones.
const HEAP_MAJOR: u32 = 250;
const MEDIA_MAJOR: u32 = 237;

replace! {
    fn [stat, stat64, lstat, lstat64](path: *const c_char, out: *mut libc::stat) -> c_int, host => {
        resolve(AT_FDCWD, path).map_or_else(host, |entry| finish(fill_stat(entry, &mut *out), -1))
    }

    fn [fstat, fstat64](fd: c_int, out: *mut libc::stat) -> c_int, host => {
        entry_of(fd).map_or_else(host, |entry| finish(fill_stat(entry, &mut *out), -1))
    }

    fn [fstatat, fstatat64](fd: c_int, path: *const c_char, out: *mut libc::stat, flags: c_int)
        -> c_int, host => {
        entry_of(fd).or_else(|| resolve(fd, path))
            .map_or_else(host, |entry| finish(fill_stat(entry, &mut *out), -1))
    }

    fn statx(fd: c_int, path: *const c_char, flags: c_int, mask: c_uint, out: *mut libc::statx)
        -> c_int, host => {
        let entry = entry_of(fd).or_else(|| resolve(fd, path));
        entry.map_or_else(host, |entry| finish(fill_statx(entry, mask, &mut *out), -1))
    }

    fn [access, eaccess, euidaccess](path: *const c_char, mode: c_int) -> c_int, host => {
        let check = |entry| finish(model(entry).map(|model| libc::access(model.as_ptr(), mode)), -1);
        resolve(AT_FDCWD, path).map_or_else(host, check)
    }

    fn [getxattr, lgetxattr](path: *const c_char, name: *const c_char, out: *mut c_void, size: usize)
        -> isize, host => {
        let none = |entry| finish(model(entry).and(refuse(libc::ENODATA, "there are no attributes")), -1);
        resolve(AT_FDCWD, path).map_or_else(host, none)
    }

    fn faccessat(folder: c_int, path: *const c_char, mode: c_int, flags: c_int) -> c_int, host => {
        let check = |entry| finish(model(entry).map(|model| libc::access(model.as_ptr(), mode)), -1);
        resolve(folder, path).map_or_else(host, check)
    }
}

fn entry_of(fd: c_int) -> Option<Entry> {
    match &*file::get(fd)? {
        File::Video(handle) => Some(Entry::Video(handle.node)),
        File::Heap => Some(Entry::Heap),
        File::Media(node) => Some(Entry::Media(node)),
        File::Graph(graph) => Some(Entry::Graph(graph)),
        File::Subdevice(open) => Some(Entry::Subdevice(open.graph, open.entity)),
        File::Epoll(_) | File::Request(_) => None,
    }
}

/// A host file of the same kind.
fn model(entry: Entry) -> Result<&'static CStr> {
    match entry {
        Entry::Video(_) | Entry::Media(_) | Entry::Graph(_) | Entry::Subdevice(..) | Entry::Heap => {
            Ok(c"/dev/null")
        }
        Entry::Uevent(..) => Ok(c"/proc/version"),
        Entry::HeapFolder => Ok(c"/dev"),
        Entry::Absent => refuse(libc::ENOENT, "the board has no such device"),
    }
}

/// The major and minor device numbers, and an inode number that no other entry has.
fn numbers(entry: Entry) -> (u32, u32, u64) {
    let (major, minor) = match entry {
        Entry::Video(node) => (VIDEO_MAJOR, node.minor()),
        Entry::Media(node) => (MEDIA_MAJOR, node.minor()),
        Entry::Graph(graph) => (MEDIA_MAJOR, graph.minor()),
        Entry::Subdevice(_, entity) => (VIDEO_MAJOR, entity.minor()),
        Entry::Heap => (HEAP_MAJOR, 0),
        _ => (0, 0),
    };
    (major, minor, 1 << 31 | libc::makedev(major, minor))
}

fn fill_stat(entry: Entry, out: &mut libc::stat) -> Result<c_int> {
    // SAFETY: a C string and a whole structure.
    host_call(unsafe { libc::stat(model(entry)?.as_ptr(), out) })?;
    let (major, minor, inode) = numbers(entry);
    (out.st_rdev, out.st_ino) = (libc::makedev(major, minor), inode);
    Ok(0)
}

fn fill_statx(entry: Entry, mask: c_uint, out: &mut libc::statx) -> Result<c_int> {
    // SAFETY: a C string and a whole structure.
    host_call(unsafe { libc::statx(AT_FDCWD, model(entry)?.as_ptr(), 0, mask, out) })?;
    (out.stx_rdev_major, out.stx_rdev_minor, out.stx_ino) = numbers(entry);
    Ok(0)
}
