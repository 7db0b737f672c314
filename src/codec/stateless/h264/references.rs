//! The reference frames: their numbers (8.2.4.1) and their marking (8.2.5).

use super::order::Order;
use crate::codec::stateless::PictureId;
use crate::codec::syntax::h264::{Marking, Operation};

/// A frame, or one of its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    Frame,
    Top,
    Bottom,
}

impl Structure {
    pub fn new(bottom_field_flag: Option<bool>) -> Self {
        match bottom_field_flag {
            None => Self::Frame,
            Some(false) => Self::Top,
            Some(true) => Self::Bottom,
        }
    }

    /// The fields that it covers: 0 is the top one.
    fn parities(self) -> std::ops::Range<usize> {
        match self {
            Self::Frame => 0..2,
            Self::Top => 0..1,
            Self::Bottom => 1..2,
        }
    }

    /// What such a picture refers to in a reference frame, its own parity first.
    pub fn refers_to(self) -> &'static [Self] {
        match self {
            Self::Frame => &[Self::Frame],
            Self::Top => &[Self::Top, Self::Bottom],
            Self::Bottom => &[Self::Bottom, Self::Top],
        }
    }
}

/// Which kind of reference a field is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    Short,
    Long,
}

/// The picture that is being decoded.
#[derive(Clone, Copy)]
pub struct Current {
    pub id: PictureId,
    pub structure: Structure,
    pub is_second_field: bool,
    pub frame_num: u16,
    pub max_frame_num: i32,
    pub max_num_ref_frames: u8,
    /// Of the picture alone, also when it is a second field.
    pub order: Order,
}

impl Current {
    /// CurrPicNum.
    pub fn pic_num(&self) -> i32 {
        self.number(self.frame_num.into(), self.structure)
    }

    /// MaxPicNum.
    pub fn max_pic_num(&self) -> i32 {
        self.max_frame_num * self.structure.refers_to().len() as i32
    }

    /// The number of a `part` of the frame that has `frame_number`.
    pub fn number(&self, frame_number: i32, part: Structure) -> i32 {
        match self.structure {
            Structure::Frame => frame_number,
            own => 2 * frame_number + i32::from(part == own),
        }
    }
}

/// A frame of which at least one field is a reference.
#[derive(Clone, Debug)]
pub struct Frame {
    /// For a frame that was not decoded, the picture that stands in for it.
    pub id: PictureId,
    /// How its first picture was coded.
    pub coded_as: Structure,
    pub frame_num: u16,
    pub long_term_frame_idx: u8,
    pub order: Order,
    marks: [Option<Term>; 2],
}

impl Frame {
    /// Whether all of `part` is such a reference.
    pub fn is(&self, term: Term, part: Structure) -> bool {
        part.parities().all(|parity| self.marks[parity] == Some(term))
    }

    /// Whether either field is such a reference.
    pub fn has(&self, term: Term) -> bool {
        self.marks.contains(&Some(term))
    }

    /// The part that is a reference of either kind.
    pub fn marked(&self) -> Structure {
        match self.marks {
            [Some(_), None] => Structure::Top,
            [None, Some(_)] => Structure::Bottom,
            _ => Structure::Frame,
        }
    }

    /// FrameNumWrap or LongTermFrameIdx.
    pub fn number(&self, term: Term, current: &Current) -> i32 {
        match term {
            Term::Long => self.long_term_frame_idx.into(),
            Term::Short if self.frame_num > current.frame_num => {
                i32::from(self.frame_num) - current.max_frame_num
            }
            Term::Short => self.frame_num.into(),
        }
    }

    fn mark(&mut self, part: Structure, mark: Option<Term>) {
        self.marks[part.parities()].fill(mark);
    }

    fn unmark_long_term(&mut self) {
        self.marks = self.marks.map(|mark| mark.filter(|&term| term == Term::Short));
    }
}

/// A part of one of the reference frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub index: usize,
    pub part: Structure,
}

/// At most 16 frames, in decoding order.
#[derive(Default)]
pub struct References(Vec<Frame>);

impl References {
    pub fn frames(&self) -> &[Frame] {
        &self.0
    }

    pub fn uses(&self, id: PictureId) -> bool {
        self.0.iter().any(|frame| frame.id == id)
    }

    /// The picture to use for a frame that is missing.
    pub fn stand_in(&self) -> Option<PictureId> {
        self.0.last().map(|frame| frame.id)
    }

    /// By PicNum or LongTermPicNum.
    pub fn find(&self, term: Term, pic_num: i32, current: &Current) -> Option<Reference> {
        self.0.iter().enumerate().rev().find_map(|(index, frame)| {
            let mut parts = current.structure.refers_to().iter().copied();
            let is_it = |&part: &_| {
                frame.is(term, part) && current.number(frame.number(term, current), part) == pic_num
            };
            parts.find(is_it).map(|part| Reference { index, part })
        })
    }

    /// Adds a reference picture that has been decoded, and drops what its `marking` says.
    pub fn mark(&mut self, current: &Current, marking: &Marking) {
        if !current.is_second_field || self.0.is_empty() {
            self.0.push(Frame {
                id: current.id,
                coded_as: current.structure,
                frame_num: current.frame_num,
                long_term_frame_idx: 0,
                order: Order::default(),
                marks: [None; 2],
            });
        }
        let own = Reference { index: self.0.len() - 1, part: current.structure };
        match marking {
            Marking::Idr { long_term_reference_flag: true } => self.make_long_term(own, 0),
            Marking::Adaptive(operations) => operations.iter().for_each(|&op| self.apply(op, own, current)),
            _ => {}
        }
        let frame = &mut self.0[own.index];
        if !frame.is(Term::Long, own.part) {
            frame.mark(own.part, Some(Term::Short));
        }
        frame.order = frame.order.with(current.order);
        if marking.restarts() {
            (frame.frame_num, frame.order) = (0, frame.order.restarted());
        }
        self.0.retain(|frame| frame.marks != [None; 2]);
        self.slide_window(current.max_num_ref_frames.max(1).into());
    }

    /// 8.2.5.3. It also follows adaptive marking, which leaves too many frames once a picture is lost.
    fn slide_window(&mut self, most: usize) {
        while self.0.len() > most {
            let mut earlier = self.0.iter().take(self.0.len() - 1);
            let oldest = earlier.position(|frame| !frame.has(Term::Long));
            self.0.remove(oldest.unwrap_or(0));
        }
    }

    /// 8.2.5.4. An operation on a picture that is missing does nothing.
    fn apply(&mut self, operation: Operation, own: Reference, current: &Current) {
        let short_term = |difference| self.find(Term::Short, current.pic_num() - difference, current);
        match operation {
            Operation::DropShortTerm { difference } => self.unmark(short_term(difference)),
            Operation::DropLongTerm { long_term_pic_num } => {
                self.unmark(self.find(Term::Long, long_term_pic_num, current));
            }
            Operation::MakeLongTerm { difference, long_term_frame_idx } => {
                if let Some(reference) = short_term(difference) {
                    self.make_long_term(reference, long_term_frame_idx);
                }
            }
            Operation::LimitLongTerm { max_long_term_frame_idx_plus1: limit } => {
                let beyond = self.0.iter_mut().filter(|frame| frame.long_term_frame_idx >= limit);
                beyond.for_each(Frame::unmark_long_term);
            }
            Operation::DropAll => self.0.iter_mut().for_each(|frame| frame.mark(Structure::Frame, None)),
            Operation::MakeCurrentLongTerm { long_term_frame_idx } => {
                self.make_long_term(own, long_term_frame_idx)
            }
        }
    }

    fn unmark(&mut self, reference: Option<Reference>) {
        if let Some(Reference { index, part }) = reference {
            self.0[index].mark(part, None);
        }
    }

    /// Any other frame that had the index loses it.
    fn make_long_term(&mut self, reference: Reference, long_term_frame_idx: u8) {
        for (index, frame) in self.0.iter_mut().enumerate() {
            if index == reference.index {
                frame.long_term_frame_idx = long_term_frame_idx;
                frame.mark(reference.part, Some(Term::Long));
            } else if frame.long_term_frame_idx == long_term_frame_idx {
                frame.unmark_long_term();
            }
        }
    }
}
