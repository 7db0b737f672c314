//! User CPU by the kernel's profiler, which looks at each processor eight times as often as the tick
//! does, and does not scale its counts by a run time that includes the host's other work.

use std::os::fd::{FromRawFd, OwnedFd};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{io, thread};

use anyhow::{ensure, Context, Result};
use nix::sys::mman::{mmap, munmap, MapFlags, ProtFlags};

/// No multiple of it is soon one of the tick's.
const PERIOD: Duration = Duration::from_micros(503);
const PAGE: usize = 4096;
/// Room for two minutes of samples, after the page that describes them.
const RING: usize = 1024 * PAGE;

// From `linux/perf_event.h`.
const TYPE_SOFTWARE: u32 = 1;
const CPU_CLOCK: u64 = 0;
const SAMPLE_TID: u64 = 1 << 1;
const EXCLUDE_KERNEL: u64 = 1 << 5;
const FLAG_FD_CLOEXEC: libc::c_ulong = 1 << 3;
const RECORD_SAMPLE: u32 = 9;
const DATA_HEAD_OFFSET: usize = 1024;

/// The first version of `perf_event_attr`.
#[repr(C)]
#[derive(Default)]
struct Attributes {
    kind: u32,
    size: u32,
    config: u64,
    sample_period: u64,
    sample_type: u64,
    read_format: u64,
    flags: u64,
    rest: [u64; 2],
}

/// A sample of `SAMPLE_TID`.
#[repr(C)]
struct Record {
    kind: u32,
    misc: u16,
    size: u16,
    process: u32,
    thread: u32,
}

/// The process and the thread of each sample.
pub struct Samples(Vec<(u32, u32)>);

impl Samples {
    /// The time of the threads that are `wanted`.
    pub fn of(&self, wanted: impl Fn(u32, u32) -> bool) -> Duration {
        self.0.iter().filter(|&&(process, thread)| wanted(process, thread)).map(|_| PERIOD).sum()
    }
}

/// Runs `work`, and tells who has been in user mode meanwhile.
pub fn user_time<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Samples)> {
    let rings = (0..thread::available_parallelism()?.get()).map(Ring::open);
    let rings = rings.collect::<Result<Vec<_>>>().context("cannot start the kernel's profiler")?;
    let (result, mut samples) = (work()?, Vec::new());
    for ring in &rings {
        for record in ring.records()? {
            let is_sample = record.kind == RECORD_SAMPLE && usize::from(record.size) == size_of::<Record>();
            ensure!(is_sample, "the kernel has throttled its profiler");
            samples.push((record.process, record.thread));
        }
    }
    Ok((result, Samples(samples)))
}

/// The samples of one processor. The mapping keeps the profiler running.
struct Ring(NonNull<libc::c_void>);

impl Ring {
    fn open(processor: usize) -> Result<Self> {
        let attributes = Attributes {
            kind: TYPE_SOFTWARE,
            size: size_of::<Attributes>() as u32,
            config: CPU_CLOCK,
            sample_period: PERIOD.as_nanos() as u64,
            sample_type: SAMPLE_TID,
            flags: EXCLUDE_KERNEL,
            ..Default::default()
        };
        let (any_process, no_group) = (-1, -1);
        // SAFETY: the call reads as much of `attributes` as their `size` says.
        let fd = unsafe {
            libc::syscall(
                libc::SYS_perf_event_open,
                &attributes,
                any_process,
                processor,
                no_group,
                FLAG_FD_CLOEXEC,
            )
        };
        ensure!(fd >= 0, io::Error::last_os_error());
        // SAFETY: the descriptor is new.
        let event = unsafe { OwnedFd::from_raw_fd(fd as i32) };
        // Writable, so that the kernel overwrites no sample.
        let (length, access) = ((PAGE + RING).try_into()?, ProtFlags::PROT_READ | ProtFlags::PROT_WRITE);
        // SAFETY: the kernel picks the address, so no existing mapping is replaced.
        Ok(Self(unsafe { mmap(None, length, access, MapFlags::MAP_SHARED, &event, 0) }?))
    }

    fn records(&self) -> Result<&[Record]> {
        // SAFETY: the first page has this aligned counter, which the kernel writes atomically.
        let head = unsafe { AtomicU64::from_ptr(self.0.byte_add(DATA_HEAD_OFFSET).cast().as_ptr()) };
        let length = head.load(Ordering::Acquire) as usize;
        ensure!(length < RING - PAGE, "there are too many samples");
        // SAFETY: the kernel has written so much of the ring and leaves it alone. Any bytes are a `Record`.
        Ok(unsafe {
            std::slice::from_raw_parts(self.0.byte_add(PAGE).cast().as_ptr(), length / size_of::<Record>())
        })
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the mapping made in `open`, and no borrow of it outlives `self`.
        let _ = unsafe { munmap(self.0, PAGE + RING) };
    }
}
