//! Preloaded into a program, this records each request that the kernel accepts from it. Unlike `visl`'s
//! tracepoints it sees every slice and tile, and the bitstream.
//!
//! Lines are appended to the file that `LAB_SPY_LOG` names:
//!
//! | Line | Meaning |
//! |---|---|
//! | `control ID BYTES` | A compound control was set. Both are hexadecimal, as the kernel's validation left them. |
//! | `bitstream TIME LENGTH CHECKSUM HOLD` | An output buffer was queued. The time is in nanoseconds. |
//! | `request` | A request was queued. |
//!
//! `LAB_SPY_MENUS=ID=ITEM,...` makes the driver seem to have only that item of each menu, so that any
//! program uses that decode mode. With `LAB_SPY_RESIZES` set, it also seems to take a new format while it has
//! buffers, without which GStreamer gives up at a change of size.

use std::ffi::{c_int, c_ulong, c_void};
use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write as _};
use std::{env, ptr, slice};

use v4l2r::bindings::*;

// The low half of an ioctl's number: its type and its position.
const QUERYCAP: c_ulong = 0x5600;
const S_FMT: c_ulong = 0x5605;
const QBUF: c_ulong = 0x560f;
const QUERYMENU: c_ulong = 0x5625;
const S_EXT_CTRLS: c_ulong = 0x5648;
const QUERY_EXT_CTRL: c_ulong = 0x5667;
const REQUEST_QUEUE: c_ulong = 0x7c80;

/// The number of a V4L2 ioctl that reads and writes a `T`.
const fn read_write<T>(position: c_ulong) -> c_ulong {
    3 << 30 | (size_of::<T>() as c_ulong) << 16 | 0x5600 | position
}

/// # Safety
///
/// `argument` must suit `request`.
unsafe fn kernel<T>(fd: c_int, request: c_ulong, argument: *mut T) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { libc::syscall(libc::SYS_ioctl, fd, request, argument) as c_int }
}

/// Stands in for the C library's.
///
/// # Safety
///
/// `argument` must suit `request`.
#[no_mangle]
pub unsafe extern "C" fn ioctl(fd: c_int, request: c_ulong, argument: *mut c_void) -> c_int {
    // SAFETY: the caller's promise. Each cast is to the type that its ioctl takes.
    unsafe {
        // The kernel's answer has no length until the request has been queued.
        let length = (request & 0xffff == QBUF).then(|| bytes_used(&*argument.cast()));
        let status = kernel(fd, request, argument);
        match request & 0xffff {
            S_FMT if status < 0 && seems_to_resize() => {
                return kernel(fd, read_write::<v4l2_format>(64), argument);
            }
            _ if status < 0 => return status,
            QUERYCAP => choose_menu_items(fd),
            QUERYMENU => return hide_other_items(&*argument.cast()),
            QUERY_EXT_CTRL => narrow(&mut *argument.cast()),
            S_EXT_CTRLS => record_controls(&*argument.cast()),
            QBUF => record_bitstream(fd, &*argument.cast(), length.unwrap_or(0)),
            REQUEST_QUEUE => record("request\n"),
            _ => {}
        }
        status
    }
}

/// Whether a refused `S_FMT` is to be answered by `TRY_FMT`.
fn seems_to_resize() -> bool {
    io::Error::last_os_error().raw_os_error() == Some(libc::EBUSY) && env::var_os("LAB_SPY_RESIZES").is_some()
}

fn record(lines: &str) {
    let path = env::var_os("LAB_SPY_LOG").expect("LAB_SPY_LOG is set");
    let log = File::options().create(true).append(true).open(path);
    log.and_then(|mut log| log.write_all(lines.as_bytes())).expect("the log can be written");
}

fn menus() -> Vec<(u32, u32)> {
    let pair =
        |pair: &str| pair.split_once('=').and_then(|(id, item)| Some((id.parse().ok()?, item.parse().ok()?)));
    env::var("LAB_SPY_MENUS").unwrap_or_default().split(',').filter_map(pair).collect()
}

fn choose_menu_items(fd: c_int) {
    for (id, item) in menus() {
        // SAFETY: VIDIOC_S_CTRL takes this type. A node that lacks the control refuses it.
        unsafe { kernel(fd, read_write::<v4l2_control>(28), &mut v4l2_control { id, value: item as i32 }) };
    }
}

fn hide_other_items(query: &v4l2_querymenu) -> c_int {
    if menus().iter().all(|&(id, item)| id != query.id || item == query.index) {
        return 0;
    }
    // SAFETY: this thread's errno.
    unsafe { *libc::__errno_location() = libc::EINVAL };
    -1
}

fn narrow(control: &mut v4l2_query_ext_ctrl) {
    if let Some((_, item)) = menus().into_iter().find(|&(id, _)| id == control.id) {
        (control.minimum, control.maximum, control.default_value) = (item.into(), item.into(), item.into());
    }
}

/// # Safety
///
/// The kernel has just accepted `set`.
unsafe fn record_controls(set: &v4l2_ext_controls) {
    let mut lines = String::new();
    for index in 0..set.count as usize {
        // SAFETY: the kernel has just read and written this array, and each payload that has a size.
        let (id, payload) = unsafe {
            let control = *set.controls.add(index);
            let payload = (control.size > 0)
                .then(|| slice::from_raw_parts(control.__bindgen_anon_1.p_u8, control.size as usize));
            (control.id, payload)
        };
        if let Some(payload) = payload {
            let _ = write!(lines, "control {id:x} ");
            let digits = payload.iter().flat_map(|byte| [byte >> 4, byte & 15]);
            lines.extend(
                digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).chain(['\n']),
            );
        }
    }
    record(&lines);
}

/// # Safety
///
/// A multi-planar buffer must point at its planes.
unsafe fn bytes_used(buffer: &v4l2_buffer) -> usize {
    const SINGLE_PLANAR: [u32; 2] =
        [v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT, v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE];
    if SINGLE_PLANAR.contains(&buffer.type_) {
        return buffer.bytesused as usize;
    }
    // SAFETY: the caller's promise.
    unsafe { (*buffer.m.planes).bytesused as usize }
}

/// # Safety
///
/// The kernel has just accepted `buffer` on `fd`.
unsafe fn record_bitstream(fd: c_int, buffer: &v4l2_buffer, length: usize) {
    if buffer.flags & V4L2_BUF_FLAG_REQUEST_FD == 0 {
        return;
    }
    assert_eq!(buffer.memory, v4l2_memory_V4L2_MEMORY_MMAP, "only mapped bitstream buffers can be read");
    // Through a dma-buf, because GStreamer opens the node read-only and an output buffer maps only writable.
    let mut export = v4l2_exportbuffer { type_: buffer.type_, index: buffer.index, ..Default::default() };
    // SAFETY: VIDIOC_EXPBUF takes this type. The mapping is read only within its length, and before it is
    // unmapped.
    let checksum = unsafe {
        kernel(fd, read_write::<v4l2_exportbuffer>(16), &mut export);
        let data = libc::mmap(ptr::null_mut(), length, libc::PROT_READ, libc::MAP_SHARED, export.fd, 0);
        assert!(data != libc::MAP_FAILED, "cannot map the bitstream: {}", io::Error::last_os_error());
        let bytes = slice::from_raw_parts(data.cast::<u8>(), length);
        let checksum = bytes.iter().fold(0u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
        libc::munmap(data, length);
        libc::close(export.fd);
        checksum
    };
    let time = buffer.timestamp.tv_sec * 1_000_000_000 + buffer.timestamp.tv_usec * 1000;
    let hold = u8::from(buffer.flags & V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF != 0);
    record(&format!("bitstream {time} {length} {checksum} {hold}\n"));
}
