//! The listings of `/dev`, with the board's devices in place of the host's, and of `/dev/dma_heap`;
//! and watches on `/dev`.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{c_char, c_int, CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;
use std::sync::Mutex;

use libc::{dirent, AT_FDCWD, DIR, DT_CHR, DT_DIR};

use super::resolve;
use crate::devfs;
use crate::instance::lock;
use crate::paths::{self, Entry, HEAP, HEAP_FOLDER};

/// What is added to one open folder, and taken from it.
struct Listing {
    hides: fn(&[u8]) -> bool,
    /// The entries that follow the host's. They stay in place until the folder is closed.
    added: Vec<dirent>,
    given: usize,
}

/// By the address of the `DIR`.
static LISTINGS: Mutex<BTreeMap<usize, Listing>> = Mutex::new(BTreeMap::new());

replace! {
    fn opendir(path: *const c_char) -> *mut DIR, host => {
        let Some(Entry::HeapFolder) = resolve(AT_FDCWD, path) else { return opened(host()) };
        let folder = libc::opendir(c"/".as_ptr());
        let listing = Listing { hides: |_| true, added: vec![entry(HEAP, DT_CHR)], given: 0 };
        lock(&LISTINGS).insert(folder as usize, listing);
        folder
    }

    fn fdopendir(fd: c_int) -> *mut DIR, host => {
        opened(host())
    }

    fn [readdir, readdir64](folder: *mut DIR) -> *mut dirent, host => {
        let mut listings = lock(&LISTINGS);
        let Some(listing) = listings.get_mut(&(folder as usize)) else {
            drop(listings);
            return host();
        };
        while let Some(entry) = ptr::NonNull::new(host()) {
            let name = CStr::from_ptr((&raw const (*entry.as_ptr()).d_name).cast());
            if !(listing.hides)(name.to_bytes()) {
                return entry.as_ptr();
            }
        }
        listing.given += 1;
        listing.added.get_mut(listing.given - 1).map_or(ptr::null_mut(), ptr::from_mut)
    }

    fn rewinddir(folder: *mut DIR) -> (), host => {
        lock(&LISTINGS).entry(folder as usize).and_modify(|listing| listing.given = 0);
        host()
    }

    fn inotify_add_watch(fd: c_int, path: *const c_char, mask: u32) -> c_int, host => {
        let is_dev = !path.is_null()
            && paths::is_dev(AT_FDCWD, Path::new(OsStr::from_bytes(CStr::from_ptr(path).to_bytes())));
        let stand_ins = is_dev.then(devfs::folder).flatten().map(devfs::c_path);
        stand_ins.map_or_else(host, |folder| libc::inotify_add_watch(fd, folder.as_ptr(), mask))
    }

    fn closedir(folder: *mut DIR) -> c_int, host => {
        lock(&LISTINGS).remove(&(folder as usize));
        host()
    }
}

/// Takes over the listing of a folder that libc has just opened, if that is `/dev`.
fn opened(folder: *mut DIR) -> *mut DIR {
    // SAFETY: the folder is open.
    if !folder.is_null() && paths::is_dev(unsafe { libc::dirfd(folder) }, Path::new("")) {
        let nodes = devfs::nodes().into_iter().map(|node| entry(node.name(), DT_CHR));
        let media: BTreeSet<_> = devfs::nodes().into_iter().filter_map(|node| node.media_name()).collect();
        let nodes = nodes.chain(media.into_iter().map(|name| entry(name, DT_CHR)));
        let nodes = nodes.chain(paths::graph_entries().map(|(name, _)| entry(name, DT_CHR)));
        // Newest first, as in devtmpfs: a program must not count on the order.
        let added = nodes.collect::<Vec<_>>().into_iter().rev().chain([entry(HEAP_FOLDER, DT_DIR)]).collect();
        lock(&LISTINGS).insert(folder as usize, Listing { hides: paths::is_played, added, given: 0 });
    }
    folder
}

fn entry(name: &str, d_type: u8) -> dirent {
    let mut entry =
        dirent { d_ino: 1, d_off: 0, d_reclen: size_of::<dirent>() as u16, d_type, d_name: [0; 256] };
    entry.d_name[..255].iter_mut().zip(name.bytes()).for_each(|(to, from)| *to = from as c_char);
    entry
}
