//! Who may change a node: the one handle that owns a camera's buffers, and the handles' priorities.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::Mutex;

use libc::{EBUSY, EINVAL};

use super::HandleId;
use crate::board::Node;
use crate::instance::lock;
use crate::refusal::{require, Result};
use crate::sys::kernel::*;

/// The claim of one handle on a node's buffers. It holds for all the processes that share `LAB_STATE`, and
/// ends when it is dropped or its process dies.
pub struct Owner {
    pub handle: HandleId,
    _lock: Option<File>,
}

impl Owner {
    pub fn claim(node: &Node, handle: HandleId) -> Result<Self> {
        let open = |folder| File::create(Path::new(&folder).join(node.name()).with_extension("lock"));
        let file = std::env::var_os("LAB_STATE").map(open).transpose()?;
        require(file.as_ref().is_none_or(try_lock), EBUSY, "another process owns the buffers")?;
        Ok(Self { handle, _lock: file })
    }
}

fn try_lock(file: &File) -> bool {
    // SAFETY: flock takes only numbers.
    unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) == 0 }
}

/// The priority of each open handle in this process, by its node's name.
static PRIORITIES: Mutex<BTreeMap<(&str, HandleId), v4l2_priority>> = Mutex::new(BTreeMap::new());

pub fn set_priority(node: &'static Node, handle: HandleId, priority: v4l2_priority) -> Result<()> {
    require(
        (V4L2_PRIORITY_BACKGROUND..=V4L2_PRIORITY_RECORD).contains(&priority),
        EINVAL,
        "no such priority",
    )?;
    lock(&PRIORITIES).insert((node.name(), handle), priority);
    Ok(())
}

pub fn join(node: &'static Node, handle: HandleId) {
    lock(&PRIORITIES).insert((node.name(), handle), V4L2_PRIORITY_DEFAULT);
}

pub fn leave(node: &'static Node, handle: HandleId) {
    lock(&PRIORITIES).remove(&(node.name(), handle));
}

pub fn highest_priority(node: &Node) -> v4l2_priority {
    let priorities = lock(&PRIORITIES);
    let of_node = priorities.iter().filter(|((name, _), _)| *name == node.name());
    of_node.map(|(_, &priority)| priority).max().unwrap_or(V4L2_PRIORITY_UNSET)
}

pub fn require_priority(node: &'static Node, handle: HandleId) -> Result<()> {
    let own = lock(&PRIORITIES).get(&(node.name(), handle)).copied();
    require(own >= Some(highest_priority(node)), EBUSY, "another handle has a higher priority")
}
