//! What a graph remembers, for every process of the lab: links, formats, and each control's recent values.
//!
//! It is the JSON file `LAB_STATE/media0.json`, which is read and written under `flock`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use v4l2_hal::board::Link;
use v4l2_hal::v4l2::Interval;

use super::{Entity, Graph};
use crate::devfs;
use crate::refusal::Result;
use crate::v4l2::now;

/// More values of one control than are written while a buffer waits to be filled.
const REMEMBERED: usize = 16;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BusFormat {
    pub code: u32,
    pub width: u32,
    pub height: u32,
}

/// Entities are known by their names.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// Indices of the links that a program has enabled.
    pub(super) enabled: BTreeSet<usize>,
    formats: BTreeMap<String, BTreeMap<u32, BusFormat>>,
    pub intervals: BTreeMap<String, Interval>,
    /// Each value with the nanosecond at which it was set, from the oldest.
    controls: BTreeMap<String, BTreeMap<u32, Vec<(u64, i64)>>>,
}

impl State {
    pub(super) fn is_enabled(&self, index: usize, link: &Link) -> bool {
        link.immutable || self.enabled.contains(&index)
    }

    pub(super) fn format(&self, entity: &Entity, pad: u32) -> Option<BusFormat> {
        self.formats.get(&entity.name)?.get(&pad).copied()
    }

    pub(super) fn set_format(&mut self, entity: &Entity, pad: u32, format: BusFormat) {
        self.formats.entry(entity.name.clone()).or_default().insert(pad, format);
    }

    fn history(&self, entity: &Entity, id: u32) -> &[(u64, i64)] {
        self.controls.get(&entity.name).and_then(|controls| controls.get(&id)).map_or(&[], Vec::as_slice)
    }

    /// The moments at which a control was set.
    pub fn changes(&self, entity: &Entity, id: u32) -> impl Iterator<Item = Duration> + '_ {
        self.history(entity, id).iter().map(|change| Duration::from_nanos(change.0))
    }

    /// A control's value at a moment. One that the entity lacks is zero.
    pub fn value_at(&self, entity: &Entity, id: u32, time: Duration) -> i64 {
        let history = self.history(entity, id);
        let earlier = history.iter().rfind(|change| u128::from(change.0) <= time.as_nanos());
        let oldest = history.first().filter(|_| history.len() == REMEMBERED);
        earlier.or(oldest).map_or_else(|| entity.control(id).map_or(0, |it| it.default), |change| change.1)
    }

    pub fn value(&self, entity: &Entity, id: u32) -> i64 {
        self.value_at(entity, id, Duration::MAX)
    }

    pub(super) fn set(&mut self, entity: &Entity, id: u32, value: i64) {
        if entity.control(id).is_some() && self.value(entity, id) != value {
            let history = self.controls.entry(entity.name.clone()).or_default().entry(id).or_default();
            history.push((now().as_nanos() as u64, value));
            history.drain(..history.len().saturating_sub(REMEMBERED));
        }
    }
}

fn lock(file: &File, flags: i32) -> bool {
    // SAFETY: flock takes only numbers.
    unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | flags) == 0 }
}

impl Graph {
    /// Runs `action` on the state, which nobody else sees meanwhile. Its changes are kept if it succeeds.
    pub fn with_state<T>(&self, action: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        let (mut file, mut text) = (devfs::shared_file(&format!("{}.json", self.name()))?, Vec::new());
        while !lock(&file, 0) {}
        file.read_to_end(&mut text)?;
        let before: State = serde_json::from_slice(&text).unwrap_or_default();
        let mut state = before.clone();
        let result = action(&mut state)?;
        if state != before {
            // In one write that is never shorter, so that a process that is killed leaves a whole file.
            let mut new = serde_json::to_vec(&state).map_err(std::io::Error::from)?;
            new.resize(new.len().max(text.len()), b' ');
            file.write_all_at(&new, 0)?;
        }
        Ok(result)
    }

    /// Marks an entity as streaming until the file is closed, unless it is so already. The state must be
    /// held.
    pub(super) fn claim(&self, entity: &Entity) -> Result<Option<File>> {
        let file = devfs::shared_file(&format!("{}.{}.lock", self.name(), self.position(&entity.name)))?;
        Ok(lock(&file, libc::LOCK_NB).then_some(file))
    }

    pub(super) fn is_streaming(&self, entity: &Entity) -> Result<bool> {
        Ok(self.claim(entity)?.is_none())
    }
}
