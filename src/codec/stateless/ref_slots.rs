//! The picture buffer of VP8, VP9, AV1 and MPEG-2: numbered slots, any of which may hold the same picture.

use super::{Picture, PictureId, Request, Step, Steps};
use crate::v4l2::{Rect, Size};

/// Follows the eight slots that a stream can name, for a picture that the front end itself must keep.
pub const SPARE: usize = 8;

/// Releases a picture when it leaves its last slot.
#[derive(Debug, Default)]
pub struct RefSlots([Option<PictureId>; SPARE + 1]);

impl RefSlots {
    pub fn get(&self, slot: impl Into<usize>) -> Option<PictureId> {
        self.0.get(slot.into()).copied().flatten()
    }

    pub fn set(&mut self, slot: usize, picture: Option<PictureId>, steps: &mut Steps) {
        if let Some(old) = self.0.get_mut(slot).and_then(|held| std::mem::replace(held, picture)) {
            self.release_unless_held(old, steps);
        }
    }

    /// Puts a picture in each slot whose bit is set.
    pub fn refresh(&mut self, mask: u8, picture: PictureId, steps: &mut Steps) {
        for slot in (0..SPARE).filter(|slot| mask >> slot & 1 == 1) {
            self.set(slot, Some(picture), steps);
        }
    }

    pub fn clear(&mut self, steps: &mut Steps) {
        (0..=SPARE).for_each(|slot| self.set(slot, None, steps));
    }

    pub fn release_unless_held(&self, picture: PictureId, steps: &mut Steps) {
        if !self.0.contains(&Some(picture)) {
            steps.push(Step::Release(picture));
        }
    }
}

/// What a control calls a reference by, or 0 for none.
pub fn timestamp(reference: Option<PictureId>) -> u64 {
    reference.map_or(0, PictureId::reference_ts)
}

/// The step for a picture that takes one request, and is shown from its top left corner.
pub fn decode(id: PictureId, size: Size, references: &[Option<PictureId>], request: Request) -> Step {
    let mut references: Vec<_> = references.iter().copied().flatten().filter(|&other| other != id).collect();
    references.sort_unstable();
    references.dedup();
    Step::Decode(Picture { id, visible: Rect { left: 0, top: 0, size }, references, requests: vec![request] })
}

/// Whether VP9 and AV1 let a frame predict from a reference: one from a sixteenth to twice its size.
pub fn can_scale(frame: Size, reference: Size) -> bool {
    let fits = |side: u32, of_reference: u32| 2 * side >= of_reference && side <= 16 * of_reference;
    fits(frame.width, reference.width) && fits(frame.height, reference.height)
}
