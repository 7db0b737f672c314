//! The reordering that CCodec does for a component that publishes a reorder depth (`OutputBuffers`).

use std::collections::VecDeque;

use super::error::Result;
use super::param::{Index, Params};
use super::work::Ordinal;

/// `C2Config::ordinal_key_t`. Any other key is the frame index.
const BY_TIMESTAMP: u32 = 1;
const BY_CUSTOM_ORDINAL: u32 = 2;

/// Holds back the `depth` latest outputs, sorted.
pub(super) struct Stash<T> {
    pub depth: u32,
    key: u32,
    entries: VecDeque<(Ordinal, T)>,
}

impl<T> Stash<T> {
    pub fn new() -> Self {
        Self { depth: 0, key: 0, entries: VecDeque::new() }
    }

    pub fn update(&mut self, params: &Params) -> Result<()> {
        self.depth = params.u32(Index::REORDER_DEPTH)?.unwrap_or(self.depth);
        self.key = params.u32(Index::REORDER_KEY)?.unwrap_or(self.key);
        Ok(())
    }

    /// Adds an output, and gives those that are now due.
    pub fn push(&mut self, ordinal: Ordinal, output: T) -> Vec<T> {
        let rank = |ordinal: &Ordinal| match self.key {
            BY_TIMESTAMP => ordinal.timestamp_us,
            BY_CUSTOM_ORDINAL => ordinal.custom,
            _ => ordinal.frame_index as i64,
        };
        let position = self.entries.iter().take_while(|(other, _)| rank(other) <= rank(&ordinal)).count();
        self.entries.insert(position, (ordinal, output));
        self.keep(self.depth as usize)
    }

    /// Gives everything.
    pub fn drain(&mut self) -> Vec<T> {
        self.keep(0)
    }

    fn keep(&mut self, count: usize) -> Vec<T> {
        self.entries.drain(..self.entries.len().saturating_sub(count)).map(|(_, output)| output).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::param::Param;
    use super::*;

    fn order(depth: u32) -> Vec<i64> {
        let mut stash = Stash::new();
        let settings = [(Index::REORDER_DEPTH, depth), (Index::REORDER_KEY, BY_TIMESTAMP)];
        stash
            .update(&Params(settings.map(|(index, value)| Param::from_u32s(index, &[value])).into()))
            .unwrap();
        let push = |timestamp_us| stash.push(Ordinal { timestamp_us, ..Default::default() }, timestamp_us);
        let due = [0, 3, 1, 2].map(push).concat();
        [due, stash.drain()].concat()
    }

    #[test]
    fn outputs_are_sorted_only_when_a_depth_is_published() {
        assert_eq!(order(0), [0, 3, 1, 2]);
        assert_eq!(order(1), [0, 1, 2, 3]);
    }
}
