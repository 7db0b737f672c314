//! The H.264 front end. Clause numbers are those of ITU-T H.264.
//!
//! Decoding starts at an IDR picture, a recovery point or an intra reference picture. A reference frame that
//! is missing keeps its place, so that the others keep their numbers, and borrows the latest one's picture.

mod controls;
mod input;
mod lists;
mod order;
mod references;
mod sequence;
#[cfg(test)]
mod tests;

use self::input::{Coded, Input};
use self::sequence::Sequence;
use super::reorder::Reorder;
use super::{Driver, Format, Frontend, Step, Steps};
use crate::codec::syntax::h264::Sps;
use crate::codec::syntax::Result;
use crate::codec::Tag;

/// Turns an H.264 byte stream into steps.
pub struct H264 {
    driver: Driver,
    input: Input,
    reorder: Reorder,
    /// Absent until decoding can start.
    sequence: Option<Sequence>,
}

impl H264 {
    /// For a stream that has not begun.
    pub fn new(driver: Driver) -> Self {
        Self { driver, input: Input::default(), reorder: Reorder::default(), sequence: None }
    }

    fn decode(&mut self, tag: Tag, coded: &Coded, steps: &mut Steps) {
        let goes_on = self.sequence.as_ref().is_some_and(|sequence| fits(&coded.sps, &sequence.sps));
        if coded.is_idr() || !goes_on {
            self.restart(coded, steps);
        }
        if let Some(sequence) = &mut self.sequence {
            sequence.decode(tag, coded, &self.driver, &mut self.reorder, steps);
        }
    }

    /// Ends the sequence, and starts another if `coded` can. Pictures that wait are shown even with
    /// `no_output_of_prior_pics_flag`: which of them it would discard depends on how late a decoder shows them.
    fn restart(&mut self, coded: &Coded, steps: &mut Steps) {
        self.drain(steps);
        self.reorder.release(|_| false, steps);
        let can_start = coded.is_recovery_point || (coded.is_intra() && coded.header.picture.is_reference);
        self.sequence = can_start.then(|| Sequence::new(coded.sps.clone()));
        if can_start {
            steps.push(Step::Format(Format {
                coded: coded.sps.coded_size(),
                ten_bit: is_ten_bit(&coded.sps),
                pictures: u32::from(coded.sps.dpb_frames()) + 1,
                controls: vec![controls::sps(&coded.sps)],
            }));
        }
    }
}

impl Frontend for H264 {
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> Result<()> {
        let (pictures, outcome) = self.input.read(unit);
        pictures.iter().for_each(|coded| self.decode(tag, coded, steps));
        outcome
    }

    fn drain(&mut self, steps: &mut Steps) {
        if let Some(sequence) = &mut self.sequence {
            sequence.finish_frame(&mut self.reorder, steps);
            self.reorder.show_all(steps);
            self.reorder.release(|id| sequence.references.uses(id), steps);
        }
    }

    fn flush(&mut self) {
        self.input.flush();
        self.reorder.flush();
        self.sequence = None;
    }

    fn show_at_once(&mut self, at_once: bool) {
        self.reorder.at_once = at_once;
    }
}

fn is_ten_bit(sps: &Sps) -> bool {
    sps.bit_depth_luma_minus8.max(sps.bit_depth_chroma_minus8) > 0
}

/// Whether pictures under `sps` can use the buffers and references of a sequence that began under `first`.
fn fits(sps: &Sps, first: &Sps) -> bool {
    let needs = |sps: &Sps| (sps.coded_size(), is_ten_bit(sps), sps.dpb_frames(), sps.max_frame_num());
    needs(sps) == needs(first)
}
