//! What frame headers need to know of the frames in the eight slots.

use super::{FrameSize, FrameStart, FrameType, SequenceHeader};

pub const NUM_REF_FRAMES: usize = 8;
pub const REFS_PER_FRAME: usize = 7;

/// Places in `ref_frame_idx`.
const LAST: usize = 0;
const LAST2: usize = 1;
const LAST3: usize = 2;
const GOLDEN: usize = 3;
const BWDREF: usize = 4;
const ALTREF2: usize = 5;
const ALTREF: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot {
    pub order_hint: u8,
    pub frame_type: FrameType,
    /// Absent while it holds no frame.
    pub size: Option<FrameSize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct References(pub [Slot; NUM_REF_FRAMES]);

impl References {
    /// Stores a frame in the slots that it refreshes (7.20).
    pub fn update(&mut self, frame: &FrameStart) {
        self.expect(frame.ref_order_hint);
        let stored =
            Slot { order_hint: frame.order_hint, frame_type: frame.frame_type, size: Some(frame.size) };
        for (index, slot) in self.0.iter_mut().enumerate() {
            if frame.refresh_frame_flags >> index & 1 == 1 {
                *slot = stored;
            }
        }
    }

    /// The frame in a slot, for `show_existing_frame`. Showing a key frame puts it in every slot (7.21).
    pub fn show(&mut self, frame_to_show_map_idx: u8) -> Option<FrameSize> {
        let slot = *self.0.get(usize::from(frame_to_show_map_idx))?;
        if slot.size.is_some() && slot.frame_type == FrameType::Key {
            self.0.fill(slot);
        }
        slot.size
    }

    /// Empties each slot that has not the order hint that a frame expects of it.
    pub fn expect(&mut self, ref_order_hint: Option<[u8; NUM_REF_FRAMES]>) {
        for (slot, order_hint) in self.0.iter_mut().zip(ref_order_hint.into_iter().flatten()) {
            if slot.order_hint != order_hint {
                *slot = Slot { order_hint, ..Slot::default() };
            }
        }
    }

    /// Works out `ref_frame_idx` from two of its entries and the order hints (7.8).
    pub(super) fn set_frame_refs(
        &self,
        sequence: &SequenceHeader,
        order_hint: u8,
        last_frame_idx: u8,
        gold_frame_idx: u8,
    ) -> [u8; REFS_PER_FRAME] {
        let mut by_time: Vec<(i32, u8)> =
            self.0.iter().map(|slot| sequence.relative_dist(slot.order_hint, order_hint)).zip(0..).collect();
        by_time.sort_unstable();
        let earliest = by_time.first().map_or(0, |&(_, index)| index);
        by_time.retain(|&(_, index)| index != last_frame_idx && index != gold_frame_idx);
        let (past, future) = by_time.split_at(by_time.partition_point(|&(distance, _)| distance < 0));
        let [mut past, mut future] = [past, future].map(|slots| slots.iter().map(|&(_, index)| index));

        let mut refs = [None; REFS_PER_FRAME];
        (refs[LAST], refs[GOLDEN]) = (Some(last_frame_idx), Some(gold_frame_idx));
        refs[ALTREF] = future.next_back();
        refs[BWDREF] = future.next();
        refs[ALTREF2] = future.next();
        for place in [LAST2, LAST3, BWDREF, ALTREF2, ALTREF] {
            refs[place] = refs[place].or_else(|| past.next_back());
        }
        refs.map(|index| index.unwrap_or(earliest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_signalling_takes_the_future_first_then_the_nearest_past_then_the_earliest() {
        let sequence = SequenceHeader { order_hint_bits: 4, ..SequenceHeader::default() };
        let refs = |hints: [u8; 8]| {
            let slots = References(hints.map(|order_hint| Slot { order_hint, ..Slot::default() }));
            slots.set_frame_refs(&sequence, 1, 0, 1)
        };
        assert_eq!(refs([0, 12, 15, 14, 2, 8, 4, 13]), [0, 2, 3, 1, 4, 6, 5]);
        assert_eq!(refs([0, 12, 2, 2, 3, 3, 4, 4]), [0, 1, 1, 1, 2, 3, 7]);
    }
}
