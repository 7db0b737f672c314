//! Video nodes in epoll sets, level-triggered. The host's set keeps all other descriptors.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_short};
use std::slice;
use std::sync::Arc;

use libc::{epoll_event, pollfd, sigset_t, EINVAL, EPOLL_CTL_ADD, EPOLL_CTL_DEL, EPOLL_CTL_MOD};

use super::finish;
use super::poll::{from_millis, video, wait};
use crate::file::{self, File};
use crate::instance::lock;
use crate::refusal::{host_call, refuse, require, Result};

replace! {
    fn epoll_ctl(set: c_int, operation: c_int, fd: c_int, event: *mut epoll_event) -> c_int, host => {
        video(fd).map_or_else(host, |_| finish(control(set, operation, fd, event.as_ref().copied()), -1))
    }

    fn epoll_wait(set: c_int, out: *mut epoll_event, room: c_int, timeout: c_int) -> c_int, host => {
        let Some(nodes) = nodes_in(set).filter(|_| room > 0) else { return host() };
        finish(collect(set, nodes, slice::from_raw_parts_mut(out, room as usize), timeout, None), -1)
    }

    fn epoll_pwait(set: c_int, out: *mut epoll_event, room: c_int, timeout: c_int, mask: *const sigset_t)
        -> c_int, host => {
        let Some(nodes) = nodes_in(set).filter(|_| room > 0) else { return host() };
        finish(collect(set, nodes, slice::from_raw_parts_mut(out, room as usize), timeout, mask.as_ref()), -1)
    }
}

fn control(set: c_int, operation: c_int, fd: c_int, event: Option<epoll_event>) -> Result<c_int> {
    let file = file::get(set).unwrap_or_else(|| Arc::new(File::Epoll(Default::default())));
    let File::Epoll(nodes) = &*file else { return refuse(EINVAL, "not an epoll set") };
    file::insert(set, file.clone())?;
    let modes = (libc::EPOLLET | libc::EPOLLONESHOT) as u32;
    require(event.is_none_or(|event| event.events & modes == 0), EINVAL, "only level triggering is played")?;
    let mut nodes = lock(nodes);
    match (operation, nodes.contains_key(&fd), event) {
        (EPOLL_CTL_ADD, false, Some(event)) | (EPOLL_CTL_MOD, true, Some(event)) => nodes.insert(fd, event),
        (EPOLL_CTL_DEL, true, _) => nodes.remove(&fd),
        (EPOLL_CTL_ADD, true, _) => return refuse(libc::EEXIST, "the node is in the set already"),
        _ => return refuse(libc::ENOENT, "the node is not in the set"),
    };
    Ok(0)
}

/// The video nodes in a set that are still open, if it ever had any.
fn nodes_in(set: c_int) -> Option<BTreeMap<c_int, epoll_event>> {
    let file = file::get(set)?;
    let File::Epoll(nodes) = &*file else { return None };
    let mut nodes = lock(nodes);
    nodes.retain(|&fd, _| video(fd).is_some());
    Some(nodes.clone())
}

fn collect(
    set: c_int,
    nodes: BTreeMap<c_int, epoll_event>,
    out: &mut [epoll_event],
    timeout: c_int,
    mask: Option<&sigset_t>,
) -> Result<c_int> {
    let mut fds: Vec<_> =
        nodes.iter().map(|(&fd, ask)| pollfd { fd, events: ask.events as c_short, revents: 0 }).collect();
    fds.push(pollfd { fd: set, events: libc::POLLIN, revents: 0 });
    wait(&mut fds, from_millis(timeout), mask)?;
    let mut count = 0;
    for ((ask, entry), slot) in
        nodes.values().zip(&fds).filter(|(_, entry)| entry.revents != 0).zip(&mut *out)
    {
        *slot = epoll_event { events: entry.revents as u32, u64: ask.u64 };
        count += 1;
    }
    let rest = &mut out[count as usize..];
    if !rest.is_empty() {
        // SAFETY: libc's function has this signature, and `rest` has room for as many events.
        count += host_call(unsafe {
            host!(epoll_wait(c_int, *mut epoll_event, c_int, c_int) -> c_int)(
                set,
                rest.as_mut_ptr(),
                rest.len() as c_int,
                0,
            )
        })?;
    }
    Ok(count)
}
