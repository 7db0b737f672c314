//! Where a decoder reads the stream: in the output buffers, or in copies that it has made of them.

use std::collections::VecDeque;
use std::time::Duration;

use crate::v4l2::{now, Core, Stamp};

/// While input comes at least this often, a decoder that swallows it decodes only to make room.
const LULL: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Intake {
    copies: VecDeque<(Vec<u8>, Stamp)>,
    last_copied: Duration,
}

fn room(core: &Core) -> usize {
    core.node.behaviour.decoder.swallows
}

impl Intake {
    /// How many buffers have gone back and are still to be decoded.
    pub fn backlog(&self) -> usize {
        self.copies.len()
    }

    /// Copies an output buffer and gives it back, if there is one and room for it.
    pub fn swallow(&mut self, core: &mut Core) -> bool {
        let has_room = self.copies.len() < room(core);
        let Some(buffer) = core.output.head().filter(|_| has_room) else { return false };
        self.copies.push_back((buffer.payload().into(), buffer.stamp));
        self.last_copied = now();
        core.output.finish(0);
        true
    }

    /// How long decoding is put off for.
    pub fn delay(&self, core: &Core) -> Option<Duration> {
        (self.last_copied + LULL).checked_sub(now()).filter(|_| (1..room(core)).contains(&self.copies.len()))
    }

    /// What is to be decoded next.
    pub fn head<'a>(&'a self, core: &'a mut Core) -> Option<(&'a [u8], Stamp)> {
        if room(core) > 0 {
            let is_due = self.delay(core).is_none() && !core.output.failed;
            return self.copies.front().filter(|_| is_due).map(|(bytes, stamp)| (&bytes[..], *stamp));
        }
        let buffer = core.output.head()?;
        let stamp = buffer.stamp;
        Some((buffer.payload(), stamp))
    }

    /// Is done with the head. The `flags` come too late for a buffer that was copied.
    pub fn finish(&mut self, core: &mut Core, flags: u32) {
        if self.copies.pop_front().is_none() {
            core.output.finish(flags);
        }
    }
}
