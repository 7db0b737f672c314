//! Every ioctl of a job fails in turn, and every buffer comes back wrong in turn.

use std::time::{Duration, Instant};

use lab_e2e::decoding::Coding;
use lab_e2e::faults::Fault::{self, Errno};
use lab_rig::{inside, Options};
use libc::{EBUSY, EINTR, EIO, ENODEV, ENOMEM};

use crate::is_long;
use crate::jobs::{Capture, Decode, Encode, Job, FRAMES};

const ERRNOS: [Fault; 5] = [Errno(ENOMEM), Errno(EIO), Errno(EBUSY), Errno(EINTR), Errno(ENODEV)];
const LIMIT: Duration = Duration::from_secs(3);

#[derive(Debug, Default)]
struct Tally {
    runs: usize,
    errors: usize,
    slowest: Duration,
}

impl Tally {
    /// Says whether the job went far enough to meet the fault.
    fn strike(&mut self, job: &dyn Job, frames: usize, fault: Fault, spared: i32) -> bool {
        println!("{fault:?} after {spared}");
        let (order, start) = (fault.after(spared, &job.service()), Instant::now());
        let outcome = job.run();
        let (took, struck) = (start.elapsed(), order.struck());
        drop(order);
        println!("{struck:x?}: {outcome:?} in {took:?}");
        assert!(took < LIMIT);
        assert!(
            !matches!((fault, &outcome), (Errno(_), Ok(came)) if *came != frames),
            "frames went unreported"
        );
        assert!(fault != Errno(EINTR) || outcome.is_ok(), "an interrupted call was not made again");
        assert_eq!(job.run(), Ok(frames), "the next client");
        self.runs += usize::from(struck.is_some());
        self.errors += usize::from(outcome.is_err());
        self.slowest = self.slowest.max(took);
        struck.is_some()
    }
}

/// Each ioctl gives the next of the errnos, or with `LAB_LONG` set, each of them.
fn sweep(job: &dyn Job, frames: usize) {
    assert_eq!(job.run(), Ok(frames));
    let (before, mut tally) = (job.service().holdings(), Tally::default());
    for first in 0..if is_long() { ERRNOS.len() } else { 1 } {
        let faults = ERRNOS.into_iter().cycle().skip(first);
        faults.zip(0..).all(|(fault, spared)| tally.strike(job, frames, fault, spared));
    }
    for fault in [Fault::ErrorFlag, Fault::TooLong, Fault::TooShort] {
        assert!((0..).take_while(|&spared| tally.strike(job, frames, fault, spared)).count() >= frames);
    }
    println!("{tally:?}");
    assert!(tally.errors > 5 && tally.errors < tally.runs, "{tally:?}");
    job.service().await_holdings(lab_e2e::service::Holdings { memory: u32::MAX.into(), ..before });
}

#[test]
fn a_stateful_decode_outlives_every_fault() {
    for to_surface in [false, true] {
        inside(&Options::default(), || sweep(&Decode::new(&Coding::AVC, FRAMES, to_surface), FRAMES));
    }
}

#[test]
fn a_stateless_decode_outlives_every_fault() {
    for to_surface in [false, true] {
        inside(&Options::board("stateless"), || {
            sweep(&Decode::new(&Coding::AVC, FRAMES, to_surface), FRAMES)
        });
    }
}

#[test]
fn an_encode_outlives_every_fault() {
    for board in ["reference", "minimal"] {
        inside(&Options::board(board), || sweep(&Encode::new(FRAMES), FRAMES));
    }
}

#[test]
fn a_capture_outlives_every_fault() {
    // A sensor, and a USB camera.
    for board in ["reference", "minimal"] {
        inside(&Options::board(board), || sweep(&Capture::all(2).remove(0), 2));
    }
}
