//! When the client hears that an input has been read. A work that goes back says so too, and most do that soon, so a
//! call of its own is made only if the client may be running short of buffers.

use std::time::{Duration, Instant};

use v4l2_hal::codec::Tag;

use crate::work::{Outbox, Ticket};

/// CCodec has four input buffers, and so always keeps two to fill.
const MOST_UNTOLD: usize = 2;
/// For an app that has fewer of its own.
const LONGEST_WAIT: Duration = Duration::from_millis(100);

/// The inputs that have been read, of which the client has not heard, with the time when each began to wait.
#[derive(Default)]
pub struct Releases(Vec<(Tag, Ticket, Option<Instant>)>);

impl Releases {
    pub fn add(&mut self, tag: Tag, ticket: Ticket) {
        self.0.push((tag, ticket, None));
    }

    pub fn deadline(&self) -> Option<Instant> {
        Some(self.0.first()?.2? + LONGEST_WAIT)
    }

    /// Call this before sleeping. `is_out` says whether an input's work has yet to go back.
    pub fn send_due(&mut self, is_out: impl Fn(Tag) -> bool, now: Instant, outbox: &mut Outbox) {
        self.0.retain_mut(|(tag, _, since)| {
            since.get_or_insert(now);
            is_out(*tag)
        });
        if self.0.len() > MOST_UNTOLD || self.deadline().is_some_and(|deadline| deadline <= now) {
            self.0.drain(..).for_each(|(_, ticket, _)| outbox.release_input(ticket));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds these inputs, and gives those that are then released. The works from `first_out` on are still out.
    fn released(releases: &mut Releases, added: &[Tag], first_out: Tag, now: Instant) -> Vec<i64> {
        let mut outbox = Outbox::default();
        for &tag in added {
            releases.add(tag, Ticket { timestamp: 0, frame_index: tag.into(), custom: 0, flags: 0 });
        }
        releases.send_due(|tag| tag >= first_out, now, &mut outbox);
        outbox.released.iter().map(|input| input.frameIndex).collect()
    }

    #[test]
    fn every_input_is_released_by_its_work_or_with_a_third_or_in_time() {
        let (releases, start) = (&mut Releases::default(), Instant::now());
        assert_eq!(released(releases, &[1, 2], 1, start), [0; 0]);
        assert_eq!(released(releases, &[3], 2, start), [0; 0]);
        assert_eq!(released(releases, &[4], 2, start), [2, 3, 4]);
        assert_eq!(releases.deadline(), None);
        assert_eq!(released(releases, &[5], 2, start), [0; 0]);
        assert_eq!(releases.deadline(), Some(start + LONGEST_WAIT));
        assert_eq!(released(releases, &[6], 2, start + LONGEST_WAIT), [5, 6]);
    }
}
