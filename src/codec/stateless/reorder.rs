//! Decides when H.264's and HEVC's pictures are shown and released: the "bumping" of annex C of each.

use super::{PictureId, Step, Steps};
use crate::codec::Tag;

/// The high part of an order count whose low part is `lsb`, which puts it nearest to an earlier picture's
/// (H.264 8.2.1.1 and HEVC 8.3.1).
pub fn order_msb(prev_msb: i32, prev_lsb: i32, lsb: i32, max_lsb: i32) -> i32 {
    match lsb.saturating_sub(prev_lsb) {
        step if step <= -max_lsb / 2 => prev_msb.wrapping_add(max_lsb),
        step if step > max_lsb / 2 => prev_msb.wrapping_sub(max_lsb),
        _ => prev_msb,
    }
}

/// What a sequence allows, beyond which a picture must be shown.
#[derive(Clone, Copy)]
pub struct Limits {
    /// How many pictures may wait for their turn.
    pub waiting: usize,
    /// How many may be kept, whether to be shown or as references.
    pub kept: usize,
    /// How many later pictures may overtake one that waits.
    pub overtaken: Option<u32>,
}

struct Waiting {
    id: PictureId,
    tag: Tag,
    order: i32,
    overtaken: u32,
}

/// The pictures that have been decoded and not released.
#[derive(Default)]
pub struct Reorder {
    kept: Vec<PictureId>,
    /// In output order.
    waiting: Vec<Waiting>,
    last_shown: Option<i32>,
    /// Nothing waits, whatever the limits.
    pub at_once: bool,
}

impl Reorder {
    /// Adds a picture that is never shown.
    pub fn keep(&mut self, id: PictureId) {
        self.kept.push(id);
    }

    /// Adds a picture that is shown in its `order`.
    pub fn queue(&mut self, id: PictureId, tag: Tag, order: i32, steps: &mut Steps) {
        // The picture that restarted the count was lost. Those from before it would wait for ever.
        if self.last_shown.is_some_and(|last| order < last) {
            self.show_all(steps);
        }
        self.keep(id);
        let place = self.waiting.partition_point(|other| other.order <= order);
        for later in self.waiting.iter_mut().skip(place) {
            later.overtaken = later.overtaken.saturating_add(1);
        }
        self.waiting.insert(place, Waiting { id, tag, order, overtaken: 0 });
    }

    /// How many pictures are unreleased.
    pub fn kept(&self) -> usize {
        self.kept.len()
    }

    /// Shows pictures until the `limits` hold, and releases those that are no longer needed.
    pub fn settle(&mut self, limits: Limits, is_reference: impl Fn(PictureId) -> bool, steps: &mut Steps) {
        self.release(&is_reference, steps);
        while self.exceeds(limits) && self.show_next(steps) {
            self.release(&is_reference, steps);
        }
    }

    fn exceeds(&self, limits: Limits) -> bool {
        self.at_once
            || self.waiting.len() > limits.waiting
            || self.kept.len() > limits.kept
            || limits
                .overtaken
                .is_some_and(|most| self.waiting.iter().any(|picture| picture.overtaken >= most))
    }

    fn show_next(&mut self, steps: &mut Steps) -> bool {
        if self.waiting.is_empty() {
            return false;
        }
        let Waiting { id, tag, order, .. } = self.waiting.remove(0);
        steps.push(Step::Show { id, tag });
        self.last_shown = Some(order);
        true
    }

    /// Shows every picture that waits. The next may have any order.
    pub fn show_all(&mut self, steps: &mut Steps) {
        while self.show_next(steps) {}
        self.last_shown = None;
    }

    /// Gives up showing the pictures that wait.
    pub fn show_none(&mut self) {
        self.waiting.clear();
    }

    /// Releases each picture that neither waits nor is a reference.
    pub fn release(&mut self, is_reference: impl Fn(PictureId) -> bool, steps: &mut Steps) {
        self.kept.retain(|&id| {
            let is_needed = is_reference(id) || self.waiting.iter().any(|picture| picture.id == id);
            if !is_needed {
                steps.push(Step::Release(id));
            }
            is_needed
        });
    }

    /// Forgets every picture, with no step for it.
    pub fn flush(&mut self) {
        *self = Self { at_once: self.at_once, ..Self::default() };
    }
}
