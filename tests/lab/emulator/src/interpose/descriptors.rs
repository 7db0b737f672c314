//! Opening, duplicating and closing descriptors, and `ioctl` and `mmap` on them.

use std::ffi::{c_char, c_int, c_ulong, c_void};
use std::ptr;

use libc::{mode_t, off_t, AT_FDCWD, EINVAL, FILE, MAP_FAILED};

use super::{finish, resolve};
use crate::file::{self, File};
use crate::refusal::{require, Result, NO_SUCH_IOCTL};
use crate::sys::kernel::{DMA_BUF_IOCTL_SYNC, DMA_HEAP_IOCTL_ALLOC, MEDIA_REQUEST_IOC_QUEUE};
use crate::v4l2::{self, Argument};
use crate::{dmabuf, faults, media_device, meter};

/// The ioctls that any file has.
const GENERAL: [c_ulong; 3] = [libc::FIONBIO, libc::FIOCLEX, libc::FIONCLEX];

replace! {
    fn [open, open64](path: *const c_char, flags: c_int, mode: mode_t) -> c_int, host => {
        resolve(AT_FDCWD, path).map_or_else(host, |entry| finish(file::open(entry, flags), -1))
    }

    fn [__open_2, __open64_2](path: *const c_char, flags: c_int) -> c_int, host => {
        resolve(AT_FDCWD, path).map_or_else(host, |entry| finish(file::open(entry, flags), -1))
    }

    fn [openat, openat64](folder: c_int, path: *const c_char, flags: c_int, mode: mode_t) -> c_int, host => {
        resolve(folder, path).map_or_else(host, |entry| finish(file::open(entry, flags), -1))
    }

    fn [__openat_2, __openat64_2](folder: c_int, path: *const c_char, flags: c_int) -> c_int, host => {
        resolve(folder, path).map_or_else(host, |entry| finish(file::open(entry, flags), -1))
    }

    fn [fopen, fopen64](path: *const c_char, mode: *const c_char) -> *mut FILE, host => {
        let Some(entry) = resolve(AT_FDCWD, path) else { return host() };
        finish(file::open(entry, 0).map(|fd| libc::fdopen(fd, mode)), ptr::null_mut())
    }

    fn fclose(stream: *mut FILE) -> c_int, host => {
        file::remove(libc::fileno(stream));
        host()
    }

    fn close(fd: c_int) -> c_int, host => {
        file::remove(fd);
        host()
    }

    fn dup(fd: c_int) -> c_int, host => {
        duplicated(fd, host())
    }

    fn dup2(fd: c_int, copy: c_int) -> c_int, host => {
        duplicated(fd, host())
    }

    fn dup3(fd: c_int, copy: c_int, flags: c_int) -> c_int, host => {
        duplicated(fd, host())
    }

    fn [fcntl, fcntl64](fd: c_int, command: c_int, argument: c_ulong) -> c_int, host => {
        match command {
            libc::F_DUPFD | libc::F_DUPFD_CLOEXEC => duplicated(fd, host()),
            _ => host(),
        }
    }

    fn ioctl(fd: c_int, request: c_ulong, pointer: *mut c_void) -> c_int, host => {
        // The kernel takes 32 bits, so a sign-extended request is as good.
        let request = request as u32;
        let played = || meter::count(|| played_ioctl(fd, Argument::new(request, pointer)));
        let done = match file::get(fd).as_deref() {
            None if request != DMA_BUF_IOCTL_SYNC => None,
            None | Some(File::Epoll(_)) => played(),
            _ if GENERAL.contains(&request.into()) => None,
            _ => Some(faults::around(request, pointer, || played().unwrap_or(Err(NO_SUCH_IOCTL)))),
        };
        done.map_or_else(host, |done| finish(done.map(|()| 0), -1))
    }

    fn [mmap, mmap64](at: *mut c_void, length: usize, access: c_int, flags: c_int, fd: c_int, offset: off_t)
        -> *mut c_void, host => {
        if let Some(File::Video(handle)) = file::get(fd).as_deref() {
            let map = |memory| libc::mmap(at, length, access, flags, memory, 0);
            let mapped =
                handle.watch(None, |device| device.memory_at(offset, length, access, flags).map(map));
            return finish(mapped, MAP_FAILED);
        }
        finish(check_dmabuf_range(fd, flags, offset, length).map(|()| host()), MAP_FAILED)
    }
}

/// Makes `copy`, the result of duplicating `fd`, stand for the same file.
fn duplicated(fd: c_int, copy: c_int) -> c_int {
    if copy < 0 || copy == fd {
        return copy;
    }
    file::remove(copy);
    file::get(fd).map_or(copy, |file| finish(file::insert(copy, file).map(|()| copy), -1))
}

fn played_ioctl(fd: c_int, argument: Argument) -> Option<Result<()>> {
    match (file::get(fd).as_deref(), argument.request) {
        (Some(File::Video(handle)), _) => Some(v4l2::ioctl(handle, fd, argument)),
        (Some(File::Media(node)), _) => Some(media_device::ioctl(node, argument)),
        (Some(File::Graph(graph)), _) => Some(graph.ioctl(argument)),
        (Some(File::Subdevice(subdevice)), _) => Some(subdevice.ioctl(argument)),
        (Some(File::Request(request)), MEDIA_REQUEST_IOC_QUEUE) => Some(request.queue()),
        (Some(File::Heap), DMA_HEAP_IOCTL_ALLOC) => Some(argument.with(dmabuf::allocate)),
        (Some(File::Heap | File::Request(_)), _) => Some(Err(NO_SUCH_IOCTL)),
        (None, DMA_BUF_IOCTL_SYNC) => dmabuf::size_of(fd).map(|_| argument.with(dmabuf::sync)),
        _ => None,
    }
}

/// A dma-buf refuses a mapping past its end, where a memfd would allow it and fault later.
fn check_dmabuf_range(fd: c_int, flags: c_int, offset: off_t, length: usize) -> Result<()> {
    let size = (fd >= 0 && flags & libc::MAP_SHARED != 0).then(|| dmabuf::size_of(fd)).flatten();
    let end = (offset as u64).saturating_add(length as u64);
    require(size.is_none_or(|size| end <= size), EINVAL, "the mapping reaches past the dma-buf")
}
