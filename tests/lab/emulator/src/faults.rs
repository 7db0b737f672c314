//! Drivers that fail on a test's order. `lab_e2e::faults` gives the orders, in a file that all processes map.

use std::ffi::c_void;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, process, ptr, thread};

use crate::refusal::{refuse, Result};
use crate::sys::kernel::*;

/// How often a stuck call or device looks whether it may go on.
pub const PERIOD: Duration = Duration::from_millis(10);

// A fault is one of these, or an errno.
const HANG: i32 = -1;
const SILENCE: i32 = -2;
const ERROR_FLAG: i32 = -3;
const TOO_LONG: i32 = -4;
const TOO_SHORT: i32 = -5;

#[repr(C)]
struct Order {
    /// The process that it is for, or zero.
    process: AtomicI32,
    fault: AtomicI32,
    /// How many ioctls, or for a buffer's faults how many buffers, are still to be spared.
    spared: AtomicI32,
    /// The request that it has struck, or zero.
    struck: AtomicI32,
}

static ORDER: LazyLock<Option<&Order>> = LazyLock::new(|| {
    let path = Path::new(&env::var_os("LAB_STATE")?).join("faults");
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path).ok()?;
    file.set_len(size_of::<Order>() as u64).ok()?;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: a new mapping of the whole file, which is never unmapped. Any bytes are an `Order`.
    unsafe {
        let address =
            libc::mmap(ptr::null_mut(), size_of::<Order>(), access, libc::MAP_SHARED, file.as_raw_fd(), 0);
        (address != libc::MAP_FAILED).then(|| &*address.cast())
    }
});

/// The order for this process, and its fault.
fn order() -> Option<(&'static Order, i32)> {
    let order = ORDER.filter(|order| order.process.load(SeqCst) != 0)?;
    (order.process.load(SeqCst) == process::id() as i32).then(|| (order, order.fault.load(SeqCst)))
}

impl Order {
    /// Counts a chance to strike, and says whether it is the one.
    fn strikes(&self, request: u32) -> bool {
        let strikes = self.spared.fetch_sub(1, SeqCst) == 0;
        self.struck.fetch_or(if strikes { request as i32 } else { 0 }, SeqCst);
        strikes
    }

    fn has_struck(&self) -> bool {
        self.struck.load(SeqCst) != 0
    }
}

/// Whether the hardware has stopped.
pub fn is_silent() -> bool {
    order().is_some_and(|(order, fault)| fault == SILENCE && order.has_struck())
}

/// Makes an ioctl with `call`, unless it is to fail. A device that has gone stays away.
///
/// # Safety
/// `argument` is valid for `request`.
pub unsafe fn around(request: u32, argument: *mut c_void, call: impl FnOnce() -> Result<()>) -> Result<()> {
    let Some((given, fault)) = order() else { return call() };
    match fault {
        ERROR_FLAG | TOO_LONG | TOO_SHORT => {
            call()?;
            if request == VIDIOC_DQBUF && given.strikes(request) {
                // SAFETY: the caller's promise. The call has succeeded, so the buffer has its planes.
                unsafe { spoil(&mut *argument.cast(), fault) };
            }
            return Ok(());
        }
        _ if !(given.strikes(request) || fault == libc::ENODEV && given.has_struck()) => {}
        HANG => {
            while order().is_some_and(|(_, fault)| fault == HANG) {
                thread::sleep(PERIOD);
            }
        }
        SILENCE => {}
        errno => return refuse(errno, "a test has ordered this"),
    }
    call()
}

/// # Safety
/// A multi-planar buffer points at its planes.
unsafe fn spoil(buffer: &mut v4l2_buffer, fault: i32) {
    if fault == ERROR_FLAG {
        buffer.flags |= V4L2_BUF_FLAG_ERROR;
        return;
    }
    let is_multiplanar =
        [V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE].contains(&buffer.type_);
    let used = match is_multiplanar {
        // SAFETY: the caller's promise.
        true => unsafe { &mut (*buffer.m.planes).bytesused },
        false => &mut buffer.bytesused,
    };
    *used = if fault == TOO_LONG { u32::MAX } else { 1.min(*used) };
}
