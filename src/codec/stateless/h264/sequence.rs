//! Takes each picture through the decoding process of 8.2, and pairs fields.

use std::sync::Arc;

use super::controls;
use super::input::Coded;
use super::order::{Counter, Order};
use super::references::{Current, References, Structure};
use crate::codec::stateless::reorder::{Limits, Reorder};
use crate::codec::stateless::{Driver, Picture, PictureId, Step, Steps};
use crate::codec::syntax::h264::{Marking, PictureHeader, Sps};
use crate::codec::Tag;

/// A frame that may still get its second field.
#[derive(Clone, Copy)]
struct OpenFrame {
    id: PictureId,
    tag: Tag,
    first: PictureHeader,
    order: Order,
    /// It is not decoded, and `id` is that of its stand-in.
    is_skipped: bool,
}

/// How far decoding has come from where it started.
#[derive(Clone, Copy)]
enum Start {
    NothingDecoded,
    /// In an open group of pictures. Those that precede this order count refer to pictures that we never had.
    Leading(Option<i32>),
    Passed,
}

/// What is known of the pictures since decoding last started.
pub struct Sequence {
    pub sps: Arc<Sps>,
    pub references: References,
    counter: Counter,
    /// PrevRefFrameNum.
    prev_ref_frame_num: Option<u16>,
    start: Start,
    open: Option<OpenFrame>,
}

impl Sequence {
    pub fn new(sps: Arc<Sps>) -> Self {
        let (references, counter) = Default::default();
        Self { sps, references, counter, prev_ref_frame_num: None, start: Start::NothingDecoded, open: None }
    }

    pub fn decode(
        &mut self,
        tag: Tag,
        coded: &Coded,
        driver: &Driver,
        reorder: &mut Reorder,
        steps: &mut Steps,
    ) {
        let (sps, header) = (&coded.sps, &coded.header);
        let first_field = self.open.filter(|open| header.picture.is_second_field_of(&open.first));
        let (mut frame, order) = match first_field {
            Some(open) => (open, self.counter.next(sps, header)),
            None => {
                self.finish_frame(reorder, steps);
                let frame = self.begin_frame(tag, coded, steps.new_id());
                (frame, frame.order)
            }
        };
        frame.order = frame.order.with(order);
        let current = Current {
            structure: Structure::new(header.picture.bottom_field_flag),
            is_second_field: first_field.is_some(),
            ..current_frame(frame.id, sps, header.picture.frame_num, order)
        };
        if !frame.is_skipped {
            steps.push(Step::Decode(self.picture(coded, &current, frame.order, driver)));
        }
        if header.picture.is_reference {
            self.references.mark(&current, &header.marking);
            self.prev_ref_frame_num = Some(header.picture.frame_num);
        }
        if header.marking.restarts() {
            reorder.show_all(steps);
            (frame.first.frame_num, frame.order) = (0, frame.order.restarted());
            (self.prev_ref_frame_num, self.start) = (Some(0), Start::Passed);
        }
        self.open = Some(frame);
        if current.structure == Structure::Frame || current.is_second_field {
            self.finish_frame(reorder, steps);
        }
    }

    fn begin_frame(&mut self, tag: Tag, coded: &Coded, id: PictureId) -> OpenFrame {
        // With nothing else to borrow from, as when a gradual refresh begins, a picture refers to itself.
        let stand_in = self.references.stand_in().unwrap_or(id);
        self.fill_gap(coded, stand_in);
        let order = self.counter.next(&coded.sps, &coded.header);
        let is_skipped =
            stand_in != id && matches!(self.start, Start::Leading(first) if order.count() < first);
        self.start = match self.start {
            Start::NothingDecoded if !coded.is_idr() => Start::Leading(order.count()),
            leading if is_skipped => leading,
            _ => Start::Passed,
        };
        OpenFrame {
            id: if is_skipped { stand_in } else { id },
            tag,
            first: coded.header.picture,
            order,
            is_skipped,
        }
    }

    /// 8.2.5.2, also for frames that were lost or that precede the start of decoding.
    fn fill_gap(&mut self, coded: &Coded, stand_in: PictureId) {
        let (sps, frame_num) = (&coded.sps, i32::from(coded.header.picture.frame_num));
        let window = i32::from(sps.max_num_ref_frames.max(1));
        let missing = match self.prev_ref_frame_num {
            Some(previous) => (frame_num - i32::from(previous)).rem_euclid(sps.max_frame_num()) - 1,
            None if coded.is_intra() => 0,
            None => window,
        };
        // Any that came earlier would slide out of the window again.
        for back in (1..=missing.min(window)).rev() {
            let frame_num = (frame_num - back).rem_euclid(sps.max_frame_num()) as u16;
            let order = self.counter.next_missing(sps, frame_num);
            self.references.mark(&current_frame(stand_in, sps, frame_num, order), &Marking::SlidingWindow);
            self.prev_ref_frame_num = Some(frame_num);
        }
    }

    fn picture(&self, coded: &Coded, current: &Current, frame_order: Order, driver: &Driver) -> Picture {
        let ids = self.references.frames().iter().map(|frame| frame.id);
        Picture {
            id: current.id,
            visible: coded.sps.frame_crop.place(coded.sps.visible_size, coded.sps.crop_unit()),
            references: ids.filter(|&id| id != current.id).collect(),
            requests: controls::requests(driver, coded, current, frame_order, &self.references),
        }
    }

    pub fn finish_frame(&mut self, reorder: &mut Reorder, steps: &mut Steps) {
        let Some(frame) = self.open.take() else { return };
        if !frame.is_skipped {
            reorder.queue(frame.id, frame.tag, frame.order.count().unwrap_or(0), steps);
        }
        let limits = Limits {
            waiting: self.sps.max_num_reorder_frames().into(),
            kept: self.sps.dpb_frames().into(),
            overtaken: None,
        };
        reorder.settle(limits, |id| self.references.uses(id), steps);
    }
}

fn current_frame(id: PictureId, sps: &Sps, frame_num: u16, order: Order) -> Current {
    Current {
        id,
        structure: Structure::Frame,
        is_second_field: false,
        frame_num,
        max_frame_num: sps.max_frame_num(),
        max_num_ref_frames: sps.max_num_ref_frames,
        order,
    }
}
