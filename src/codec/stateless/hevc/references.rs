//! The reference picture set (8.3.2), and the lists that slices make of it (8.3.4).

use crate::codec::stateless::PictureId;
use crate::codec::syntax::hevc::{LongTermPicture, References, ShortTermRef};

#[derive(Clone, Copy, Debug)]
pub struct Reference {
    /// For a picture that is missing, the one that stands in for it.
    pub id: PictureId,
    /// PicOrderCntVal.
    pub order: i32,
    pub is_long_term: bool,
    pub pic_struct: u8,
}

/// The pictures that are still references when one is decoded.
#[derive(Default)]
pub struct ReferenceSet {
    /// At most 15.
    pub pictures: Vec<Reference>,
    /// RefPicSetStCurrBefore. This and the next two index `pictures`.
    pub before: Vec<u8>,
    /// RefPicSetStCurrAfter.
    pub after: Vec<u8>,
    /// RefPicSetLtCurr.
    pub long_term: Vec<u8>,
}

/// A picture that a header names.
struct Wanted {
    order: i32,
    /// The bits of its order count that are given.
    mask: i32,
    is_long_term: bool,
    is_used: bool,
}

impl ReferenceSet {
    /// What the header of a picture with this `order` keeps of the `earlier` references. One that it uses
    /// and that is missing borrows the picture of the nearest, so that every index names a decoded picture.
    pub fn new(earlier: &[Reference], coded: &References, order: i32, max_lsb: i32) -> Self {
        let short_term = |entry: &ShortTermRef| Wanted {
            order: order.wrapping_add(entry.delta_poc),
            mask: !0,
            is_long_term: false,
            is_used: entry.used_by_curr_pic,
        };
        let long_term = |entry: &LongTermPicture| {
            let msb =
                |cycle: u32| (order & !(max_lsb - 1)).wrapping_sub((cycle as i32).wrapping_mul(max_lsb));
            Wanted {
                order: entry.delta_poc_msb_cycle.map_or(0, msb) | i32::from(entry.poc_lsb_lt),
                mask: if entry.delta_poc_msb_cycle.is_some() { !0 } else { max_lsb - 1 },
                is_long_term: true,
                is_used: entry.used_by_curr_pic,
            }
        };
        let mut set = Self::default();
        set.before = set.keep(earlier, coded.short_term.negative.iter().map(short_term));
        set.after = set.keep(earlier, coded.short_term.positive.iter().map(short_term));
        set.long_term = set.keep(earlier, coded.long_term.iter().map(long_term));
        set
    }

    /// Adds the `wanted` pictures, and gives the indices of those that the current picture uses.
    fn keep(&mut self, earlier: &[Reference], wanted: impl Iterator<Item = Wanted>) -> Vec<u8> {
        let mut used = Vec::new();
        for Wanted { order, mask, is_long_term, is_used } in wanted {
            let found = earlier.iter().find(|picture| picture.order & mask == order).copied();
            let stand_in = || {
                let nearest = earlier.iter().min_by_key(|picture| picture.order.abs_diff(order));
                nearest.filter(|_| is_used).map(|&picture| Reference { order, ..picture })
            };
            if let Some(picture) = found.or_else(stand_in) {
                used.extend(is_used.then_some(self.pictures.len() as u8));
                self.pictures.push(Reference { is_long_term, ..picture });
            }
        }
        used
    }

    /// RefPicList0 and RefPicList1, unless a slice's `entries` name a picture that the set lacks.
    pub fn lists(&self, [entries0, entries1]: &[Vec<u8>; 2]) -> Option<[Vec<u8>; 2]> {
        let list = |entries: &[u8], first: &[u8], second: &[u8]| {
            let candidates = [first, second, &self.long_term].concat();
            entries.iter().map(|&entry| candidates.get(usize::from(entry)).copied()).collect::<Option<_>>()
        };
        Some([list(entries0, &self.before, &self.after)?, list(entries1, &self.after, &self.before)?])
    }
}
