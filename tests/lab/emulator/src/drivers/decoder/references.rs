//! Plays a decoder that predicts from its capture buffers. libavcodec has copies of its own, so this watches
//! the buffers that hardware would read, and spoils the pictures that hardware would get wrong.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::v4l2::Queue;

#[derive(Default)]
pub struct References {
    /// The index of each buffer that holds one, oldest first, and a digest of what was written to it.
    slots: VecDeque<(usize, u64)>,
    /// One has changed since the last key frame.
    is_spoiled: bool,
}

impl References {
    /// Brings a buffer that holds no reference to the head of the queue, if one is queued.
    pub fn find_room(&self, capture: &mut Queue) -> bool {
        capture.bring_forward(|index| self.slots.iter().all(|slot| slot.0 != index))
    }

    /// Follows the writing of a picture into the head buffer. The latest `count` pictures are references.
    pub fn add(&mut self, capture: &mut Queue, is_key: bool, count: usize) {
        if is_key {
            *self = Self::default();
        }
        self.is_spoiled |= self.slots.iter().any(|&(index, written)| digest(capture, index) != written);
        let Some(index) = capture.head_index() else { return };
        if self.is_spoiled {
            capture.buffer(index).planes()[0].iter_mut().for_each(|byte| *byte = !*byte);
        }
        self.slots.push_back((index, digest(capture, index)));
        self.slots.drain(..self.slots.len().saturating_sub(count));
    }
}

fn digest(capture: &mut Queue, index: usize) -> u64 {
    let mut hasher = DefaultHasher::new();
    capture.buffer(index).planes().hash(&mut hasher);
    hasher.finish()
}
