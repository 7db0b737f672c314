//! `poll` and `select` on any mix of video nodes and the host's descriptors.

use std::ffi::{c_int, c_short};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{ptr, slice};

use libc::{fd_set, nfds_t, pollfd, sigset_t, timespec, timeval, POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI};

use super::finish;
use crate::file::{self, File};
use crate::instance::Waiter;
use crate::meter;
use crate::refusal::{host_call, require, Result};

/// For the read, write and exception sets: what is polled for, and what makes a descriptor ready.
const SELECT_EVENTS: [(c_short, c_short); 3] =
    [(POLLIN, POLLIN | POLLHUP | POLLERR), (POLLOUT, POLLOUT | POLLERR), (POLLPRI, POLLPRI)];

replace! {
    fn poll(fds: *mut pollfd, count: nfds_t, timeout: c_int) -> c_int, host => {
        with_video(fds, count).map_or_else(host, |fds| finish(wait(fds, from_millis(timeout), None), -1))
    }

    fn __poll_chk(fds: *mut pollfd, count: nfds_t, timeout: c_int, size: usize) -> c_int, host => {
        with_video(fds, count).map_or_else(host, |fds| finish(wait(fds, from_millis(timeout), None), -1))
    }

    fn ppoll(fds: *mut pollfd, count: nfds_t, timeout: *const timespec, mask: *const sigset_t)
        -> c_int, host => {
        let timeout = timeout.as_ref().map(from_timespec);
        with_video(fds, count).map_or_else(host, |fds| finish(wait(fds, timeout, mask.as_ref()), -1))
    }

    fn select(count: c_int, read: *mut fd_set, write: *mut fd_set, except: *mut fd_set, timeout: *mut timeval)
        -> c_int, host => {
        let timeout = timeout.as_ref().map(|t| timespec { tv_sec: t.tv_sec, tv_nsec: t.tv_usec * 1000 });
        select_video(count, [read, write, except], timeout.as_ref(), None).unwrap_or_else(host)
    }

    fn pselect(
        count: c_int, read: *mut fd_set, write: *mut fd_set, except: *mut fd_set,
        timeout: *const timespec, mask: *const sigset_t
    ) -> c_int, host => {
        select_video(count, [read, write, except], timeout.as_ref(), mask.as_ref()).unwrap_or_else(host)
    }
}

pub fn from_millis(timeout: c_int) -> Option<Duration> {
    u64::try_from(timeout).ok().map(Duration::from_millis)
}

fn from_timespec(timeout: &timespec) -> Duration {
    Duration::from_secs(timeout.tv_sec as u64).saturating_add(Duration::from_nanos(timeout.tv_nsec as u64))
}

pub fn video(fd: c_int) -> Option<Arc<File>> {
    file::get(fd).filter(|file| matches!(**file, File::Video(_)))
}

/// The array, if there is a video node in it.
///
/// # Safety
/// `fds` points to `count` entries.
unsafe fn with_video<'a>(fds: *mut pollfd, count: nfds_t) -> Option<&'a mut [pollfd]> {
    // SAFETY: as the caller promises.
    let fds = (!fds.is_null()).then(|| unsafe { slice::from_raw_parts_mut(fds, count as usize) })?;
    fds.iter().any(|entry| video(entry.fd).is_some()).then_some(fds)
}

/// Polls. The host sleeps on its own descriptors, and on one more that the video nodes wake when they change.
pub fn wait(fds: &mut [pollfd], timeout: Option<Duration>, mask: Option<&sigset_t>) -> Result<c_int> {
    meter::count(|| wait_for_any(fds, timeout, mask))
}

fn wait_for_any(fds: &mut [pollfd], timeout: Option<Duration>, mask: Option<&sigset_t>) -> Result<c_int> {
    let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let files: Vec<_> = fds.iter().map(|entry| video(entry.fd)).collect();
    let for_host = |(entry, file): (&pollfd, &Option<_>)| pollfd {
        fd: file.as_ref().map_or(entry.fd, |_| -1),
        ..*entry
    };
    let mut host_fds: Vec<_> = fds.iter().zip(&files).map(for_host).collect();
    let waiter = Waiter::new()?;
    host_fds.push(pollfd { fd: waiter.fd(), events: POLLIN, revents: 0 });
    loop {
        let mut left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        for (entry, file) in fds.iter_mut().zip(&files) {
            let Some(File::Video(handle)) = file.as_deref() else { continue };
            entry.revents = handle.poll(entry.events, Some(&waiter));
            if entry.revents != 0 {
                left = Some(Duration::ZERO);
            }
        }
        host_poll(&mut host_fds, left, mask)?;
        for (entry, host_entry) in fds.iter_mut().zip(&host_fds).filter(|(entry, host)| entry.fd == host.fd) {
            entry.revents = host_entry.revents;
        }
        let ready = fds.iter().filter(|entry| entry.revents != 0).count();
        let woken = host_fds[fds.len()].revents != 0;
        if ready > 0 || !woken {
            return Ok(ready as c_int);
        }
        waiter.sleep()?;
    }
}

fn host_poll(fds: &mut [pollfd], timeout: Option<Duration>, mask: Option<&sigset_t>) -> Result<c_int> {
    let timeout = timeout.map(|t| timespec { tv_sec: t.as_secs() as _, tv_nsec: t.subsec_nanos().into() });
    let timeout = timeout.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: each pointer is null or comes from a reference.
    host_call(unsafe {
        libc::ppoll(fds.as_mut_ptr(), fds.len() as _, timeout, mask.map_or(ptr::null(), ptr::from_ref))
    })
}

/// `select`, if there is a video node in one of the sets.
///
/// # Safety
/// Each set is null or has `count` bits.
unsafe fn select_video(
    count: c_int,
    sets: [*mut fd_set; 3],
    timeout: Option<&timespec>,
    mask: Option<&sigset_t>,
) -> Option<c_int> {
    let sets = || sets.into_iter().zip(SELECT_EVENTS).filter(|(set, _)| !set.is_null());
    // SAFETY: as the caller promises.
    let events =
        |fd| sets().filter(|&(set, _)| unsafe { libc::FD_ISSET(fd, set) }).map(|(_, (ask, _))| ask).sum();
    let asked =
        || (0..count.min(libc::FD_SETSIZE as c_int)).map(|fd| pollfd { fd, events: events(fd), revents: 0 });
    asked().find(|entry| entry.events != 0 && video(entry.fd).is_some())?;
    let mut fds: Vec<_> = asked().filter(|entry| entry.events != 0).collect();
    let waited = wait(&mut fds, timeout.map(from_timespec), mask).and_then(|_| {
        require(
            fds.iter().all(|entry| entry.revents != libc::POLLNVAL),
            libc::EBADF,
            "not an open descriptor",
        )?;
        let mut ready = 0;
        for (set, (ask, answers)) in sets() {
            for entry in fds.iter().filter(|entry| entry.events & ask != 0) {
                match entry.revents & answers {
                    // SAFETY: the descriptor was in this set.
                    0 => unsafe { libc::FD_CLR(entry.fd, set) },
                    _ => ready += 1,
                }
            }
        }
        Ok(ready)
    });
    Some(finish(waited, -1))
}
