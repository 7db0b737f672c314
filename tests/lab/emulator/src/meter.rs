//! Counts the CPU that a process spends on playing the kernel, so that a benchmark can leave it out.
//!
//! The nanoseconds are one 64-bit word in `LAB_STATE/PID.cpu`. A thread of the hardware is added when it ends.

use std::cell::Cell;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::LazyLock;
use std::{process, ptr};

use crate::devfs;

static SPENT: LazyLock<Option<&AtomicU64>> = LazyLock::new(|| {
    let path = devfs::state()?.join(format!("{}.cpu", process::id()));
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path).ok()?;
    file.set_len(size_of::<AtomicU64>() as u64).ok()?;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: a new mapping of the whole file, which is never unmapped. Any bytes are a number.
    unsafe {
        let address = libc::mmap(
            ptr::null_mut(),
            size_of::<AtomicU64>(),
            access,
            libc::MAP_SHARED,
            file.as_raw_fd(),
            0,
        );
        (address != libc::MAP_FAILED).then(|| &*address.cast())
    }
});

thread_local! {
    /// The library's own calls come back to it, and must not count twice.
    static IS_COUNTING: Cell<bool> = const { Cell::new(false) };
}

/// Counts the CPU that this thread spends on `work`.
pub fn count<T>(work: impl FnOnce() -> T) -> T {
    if IS_COUNTING.replace(true) {
        return work();
    }
    let (spent, start) = (*SPENT, thread_nanoseconds());
    let result = work();
    if let Some(spent) = spent {
        spent.fetch_add(thread_nanoseconds() - start, Ordering::Relaxed);
    }
    IS_COUNTING.set(false);
    result
}

fn thread_nanoseconds() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes one `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
