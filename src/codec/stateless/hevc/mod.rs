//! The HEVC front end, for the base layer. Clause numbers are those of ITU-T H.265.
//!
//! Decoding starts at a random access point, and skips the leading pictures that refer to what came before.

mod controls;
mod input;
mod parameters;
mod references;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::controls::Current;
use self::input::{Coded, Input, Item};
use self::references::{Reference, ReferenceSet};
use super::reorder::{order_msb, Limits, Reorder};
use super::{Driver, Format, Frontend, Picture, PictureId, Step, Steps};
use crate::codec::syntax::hevc::{nal_type, Sps};
use crate::codec::syntax::vui::chroma_subsampling;
use crate::codec::syntax::Result;
use crate::codec::Tag;
use crate::v4l2::{sys, Compound};

/// Turns an HEVC byte stream into steps.
pub struct Hevc {
    driver: Driver,
    input: Input,
    reorder: Reorder,
    /// Absent until a random access point comes.
    sequence: Option<Sequence>,
}

impl Hevc {
    /// For a stream that has not begun.
    pub fn new(driver: Driver) -> Self {
        Self { driver, input: Input::default(), reorder: Reorder::default(), sequence: None }
    }

    fn decode(&mut self, tag: Tag, coded: &Coded, steps: &mut Steps) -> Result<()> {
        let goes_on = self.sequence.as_ref().is_some_and(|sequence| fits(&coded.sps, &sequence.sps));
        let is_cra = coded.nal.nal_unit_type == nal_type::CRA;
        let restarts = !goes_on || (coded.nal.is_irap() && !is_cra);
        if restarts {
            if coded.header.no_output_of_prior_pics_flag {
                self.reorder.show_none();
            }
            self.end_sequence(steps);
            self.sequence = coded.nal.is_irap().then(|| Sequence::new(coded.sps.clone()));
        }
        let Some(sequence) = &mut self.sequence else { return Ok(()) };
        if coded.nal.is_irap() {
            sequence.skips_rasl = restarts && !coded.nal.is_idr();
        } else if coded.nal.is_rasl() && sequence.skips_rasl {
            return Ok(());
        }
        sequence.decode(tag, coded, &self.driver, &mut self.reorder, steps)
    }

    fn end_sequence(&mut self, steps: &mut Steps) {
        self.sequence = None;
        self.drain(steps);
    }
}

impl Frontend for Hevc {
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> Result<()> {
        let (items, mut outcome) = self.input.read(unit);
        for item in items {
            match item {
                Item::Picture(coded) => outcome = outcome.and(self.decode(tag, &coded, steps)),
                Item::EndOfSequence => self.end_sequence(steps),
            }
        }
        outcome
    }

    fn drain(&mut self, steps: &mut Steps) {
        self.reorder.show_all(steps);
        self.reorder.release(|id| self.sequence.as_ref().is_some_and(|sequence| sequence.uses(id)), steps);
    }

    fn flush(&mut self) {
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

/// Whether pictures under `sps` can use the references of a sequence that began under `first`.
fn fits(sps: &Sps, first: &Sps) -> bool {
    let needs = |sps: &Sps| (sps.coded_size(), is_ten_bit(sps), sps.ctb_log2_size_y());
    needs(sps) == needs(first)
}

/// What is known of the pictures since decoding last started.
struct Sequence {
    sps: Arc<Sps>,
    references: Vec<Reference>,
    /// The order count of prevTid0Pic.
    anchor: Option<i32>,
    /// The last random access point may have leading pictures that refer to what we do not have.
    skips_rasl: bool,
    /// How many pictures the last [`Format`] asked for: none before the first.
    pictures: usize,
}

impl Sequence {
    fn new(sps: Arc<Sps>) -> Self {
        Self { sps, references: Vec::new(), anchor: None, skips_rasl: true, pictures: 0 }
    }

    fn uses(&self, id: PictureId) -> bool {
        self.references.iter().any(|picture| picture.id == id)
    }

    /// C.5.2.2 and C.5.2.3. A picture that fails changes nothing but the order count.
    fn decode(
        &mut self,
        tag: Tag,
        coded: &Coded,
        driver: &Driver,
        reorder: &mut Reorder,
        steps: &mut Steps,
    ) -> Result<()> {
        let (sps, slice) = (&coded.sps, &coded.header.slice);
        let max_lsb = 1 << sps.pic_order_cnt_lsb_bits();
        let order = self.count(coded, max_lsb);
        let set = ReferenceSet::new(&self.references, &slice.references, order, max_lsb);
        let requests = Current { driver, coded, order, set: &set }.requests()?;

        self.references = set.pictures;
        let limits = limits(sps);
        reorder.settle(
            Limits { kept: limits.kept.max(self.pictures) - 1, ..limits },
            |id| self.uses(id),
            steps,
        );
        // Some streams keep more references than they declare.
        self.make_room(limits.kept.max(reorder.kept() + 1), sps, steps);

        let id = steps.new_id();
        let visible =
            sps.conformance_window.place(sps.visible_size, chroma_subsampling(sps.chroma_format_idc));
        let references = self.references.iter().map(|picture| picture.id).collect();
        steps.push(Step::Decode(Picture { id, visible, references, requests }));
        self.references.push(Reference { id, order, is_long_term: false, pic_struct: coded.pic_struct });
        if slice.pic_output_flag {
            reorder.queue(id, tag, order, steps);
        } else {
            reorder.keep(id);
        }
        reorder.settle(Limits { kept: self.pictures, ..limits }, |id| self.uses(id), steps);
        Ok(())
    }

    /// PicOrderCntVal (8.3.1).
    fn count(&mut self, coded: &Coded, max_lsb: i32) -> i32 {
        let lsb = coded.header.slice.slice_pic_order_cnt_lsb.into();
        let msb = |anchor: i32| order_msb(anchor & !(max_lsb - 1), anchor & (max_lsb - 1), lsb, max_lsb);
        let order = self.anchor.map_or(0, msb) | lsb;
        if coded.nal.anchors_order_count() {
            self.anchor = Some(order);
        }
        order
    }

    fn make_room(&mut self, pictures: usize, sps: &Sps, steps: &mut Steps) {
        if pictures > self.pictures {
            self.pictures = pictures;
            steps.push(Step::Format(Format {
                coded: sps.coded_size(),
                ten_bit: is_ten_bit(sps),
                pictures: pictures as u32,
                controls: vec![Compound::new(sys::V4L2_CID_STATELESS_HEVC_SPS, parameters::sps(sps))],
            }));
        }
    }
}

fn limits(sps: &Sps) -> Limits {
    let latency_increase = sps.sps_max_latency_increase_plus1.checked_sub(1);
    Limits {
        waiting: sps.sps_max_num_reorder_pics.into(),
        kept: usize::from(sps.sps_max_dec_pic_buffering_minus1) + 1,
        overtaken: latency_increase
            .map(|increase| increase.saturating_add(sps.sps_max_num_reorder_pics.into())),
    }
}
