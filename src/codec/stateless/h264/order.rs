//! Picture order counts (8.2.1). A stream can drive them out of range, so the arithmetic wraps.

use std::num::Wrapping;

use crate::codec::stateless::reorder::order_msb;
use crate::codec::syntax::h264::{PictureHeader, SliceHeader, Sps};

/// TopFieldOrderCnt and BottomFieldOrderCnt, of the fields that a frame has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Order(pub [Option<i32>; 2]);

impl Order {
    /// PicOrderCnt.
    pub fn count(self) -> Option<i32> {
        self.0.into_iter().flatten().min()
    }

    /// With the field of `other` that it lacks.
    pub fn with(self, other: Self) -> Self {
        Self([0, 1].map(|parity| self.0[parity].or(other.0[parity])))
    }

    /// What it becomes once a picture with operation 5 has been decoded.
    pub fn restarted(self) -> Self {
        let base = self.count().unwrap_or(0);
        Self(self.0.map(|field| field.map(|count| count.wrapping_sub(base))))
    }
}

/// What a picture's count takes from earlier pictures. An IDR picture starts from the default.
#[derive(Default)]
pub struct Counter {
    prev_msb: i32,
    prev_lsb: i32,
    prev_frame_num: u16,
    frame_num_offset: Wrapping<i32>,
}

impl Counter {
    /// The count of the next picture.
    pub fn next(&mut self, sps: &Sps, header: &SliceHeader) -> Order {
        let picture = &header.picture;
        if picture.frame_num < self.prev_frame_num {
            self.frame_num_offset += sps.max_frame_num();
        }
        self.prev_frame_num = picture.frame_num;
        let frames = self.frame_num_offset + Wrapping(picture.frame_num.into());
        let (top, to_bottom) = match sps.pic_order_cnt_type {
            0 => (self.type_0(sps, picture), Wrapping(header.delta_pic_order_cnt_bottom)),
            1 => (
                type_1(sps, picture, frames.0),
                Wrapping(sps.offset_for_top_to_bottom_field) + Wrapping(header.delta_pic_order_cnt1),
            ),
            _ => (frames + frames - Wrapping((!picture.is_reference).into()), Wrapping(0)),
        };
        let has = |is_bottom: bool| picture.bottom_field_flag != Some(!is_bottom);
        let order = Order([has(false).then_some(top.0), has(true).then_some((top + to_bottom).0)]);
        if header.marking.restarts() {
            *self = Self { prev_lsb: order.restarted().0[0].unwrap_or(0), ..Self::default() };
        }
        order
    }

    /// The count of a frame that is not in the stream. With type 0, it has none.
    pub fn next_missing(&mut self, sps: &Sps, frame_num: u16) -> Order {
        let mut header = SliceHeader::default();
        (header.picture.is_reference, header.picture.frame_num) = (true, frame_num);
        match sps.pic_order_cnt_type {
            0 => Order::default(),
            _ => self.next(sps, &header),
        }
    }

    /// 8.2.1.1.
    fn type_0(&mut self, sps: &Sps, picture: &PictureHeader) -> Wrapping<i32> {
        let lsb = picture.pic_order_cnt_lsb.into();
        let msb = order_msb(self.prev_msb, self.prev_lsb, lsb, 16 << sps.log2_max_pic_order_cnt_lsb_minus4);
        if picture.is_reference {
            (self.prev_msb, self.prev_lsb) = (msb, lsb);
        }
        Wrapping(msb) + Wrapping(lsb)
    }
}

/// 8.2.1.2, for a picture that comes so many `frames` after the last IDR picture.
fn type_1(sps: &Sps, picture: &PictureHeader, frames: i32) -> Wrapping<i32> {
    let cycle = &sps.offset_for_ref_frame;
    let sum = |count| cycle.iter().copied().take(count).map(Wrapping).sum::<Wrapping<i32>>();
    let abs_frame_num = usize::try_from(frames).unwrap_or(0).saturating_sub((!picture.is_reference).into());
    let mut expected = match abs_frame_num.checked_div(cycle.len()) {
        Some(cycles) => Wrapping(cycles as i32) * sum(cycle.len()) + sum(abs_frame_num % cycle.len()),
        None => Wrapping(0),
    };
    if !picture.is_reference {
        expected += sps.offset_for_non_ref_pic;
    }
    expected + Wrapping(picture.delta_pic_order_cnt0)
}
