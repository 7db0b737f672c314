//! A slice's reference picture lists (8.2.4), for drivers that take a slice at a time.

use std::cmp::Reverse;

use super::references::{Current, Frame, Reference, References, Term};
use crate::codec::syntax::h264::{Modification, SliceHeader, SliceType};

/// A frame and its place among the references.
type Indexed<'a> = (usize, &'a Frame);

/// RefPicList0 and RefPicList1. An entry that the standard leaves without a picture, or whose picture was
/// lost, names another, so that no invalid index reaches a driver.
pub fn build(references: &References, current: &Current, slice: &SliceHeader) -> [Vec<Reference>; 2] {
    let initial = match slice.slice_type {
        SliceType::I | SliceType::Si => Default::default(),
        SliceType::P | SliceType::Sp => [initial_p(references, current), Vec::new()],
        SliceType::B => initial_b(references, current),
    };
    let latest = references.frames().len().saturating_sub(1);
    [0, 1].map(|list| {
        let stand_in =
            initial[list].first().copied().unwrap_or(Reference { index: latest, part: current.structure });
        let mut entries: Vec<_> = initial[list].iter().copied().map(Some).collect();
        let length = slice.num_ref_idx_active[list].into();
        entries.resize(length, None);
        modify(&mut entries, &slice.modifications[list], references, current);
        entries.into_iter().map(|entry| entry.unwrap_or(stand_in)).collect()
    })
}

/// The frames that have something of this kind for the current picture to refer to.
fn candidates<'a>(references: &'a References, term: Term, current: &Current) -> Vec<Indexed<'a>> {
    let usable =
        |(_, frame): &Indexed| current.structure.refers_to().iter().any(|&part| frame.is(term, part));
    references.frames().iter().enumerate().filter(usable).collect()
}

/// 8.2.4.2.1 and 8.2.4.2.2.
fn initial_p(references: &References, current: &Current) -> Vec<Reference> {
    let mut frames = candidates(references, Term::Short, current);
    frames.sort_by_key(|(_, frame)| Reverse(frame.number(Term::Short, current)));
    with_long_term(&frames, references, current)
}

/// 8.2.4.2.3 and 8.2.4.2.4.
fn initial_b(references: &References, current: &Current) -> [Vec<Reference>; 2] {
    let mut frames = candidates(references, Term::Short, current);
    frames.retain(|(_, frame)| frame.order.count().is_some());
    frames.sort_by_key(|(_, frame)| frame.order.count());
    let (mut before, after): (Vec<_>, Vec<_>) =
        frames.into_iter().partition(|(_, frame)| frame.order.count() <= current.order.count());
    before.reverse();
    let [list0, mut list1] = [[&before[..], &after[..]], [&after[..], &before[..]]]
        .map(|halves| with_long_term(&halves.concat(), references, current));
    if list1.len() > 1 && list1 == list0 {
        list1.swap(0, 1);
    }
    [list0, list1]
}

fn with_long_term(short_term: &[Indexed], references: &References, current: &Current) -> Vec<Reference> {
    let mut long_term = candidates(references, Term::Long, current);
    long_term.sort_by_key(|(_, frame)| frame.long_term_frame_idx);
    [parts(short_term, Term::Short, current), parts(&long_term, Term::Long, current)].concat()
}

/// The `frames` themselves, or for a field their fields, with parities alternating while both last (8.2.4.2.5).
fn parts(frames: &[Indexed], term: Term, current: &Current) -> Vec<Reference> {
    let mut ranked = Vec::new();
    for &part in current.structure.refers_to() {
        let marked = frames.iter().filter(|(_, frame)| frame.is(term, part));
        ranked.extend(marked.map(|&(index, _)| Reference { index, part }).enumerate());
    }
    ranked.sort_by_key(|&(rank, _)| rank);
    ranked.into_iter().map(|(_, reference)| reference).collect()
}

/// 8.2.4.3.
fn modify(
    entries: &mut Vec<Option<Reference>>,
    modifications: &[Modification],
    references: &References,
    current: &Current,
) {
    let length = entries.len();
    let mut predicted = current.pic_num();
    for (place, &modification) in modifications.iter().enumerate().take(length) {
        let named = match modification {
            Modification::LongTerm { long_term_pic_num } => {
                references.find(Term::Long, long_term_pic_num, current)
            }
            Modification::ShortTerm { difference } => {
                predicted = (predicted + difference).rem_euclid(current.max_pic_num());
                let wrap = if predicted > current.pic_num() { current.max_pic_num() } else { 0 };
                references.find(Term::Short, predicted - wrap, current)
            }
        };
        let rest = entries.split_off(place);
        entries.push(named);
        entries.extend(rest.into_iter().filter(|&entry| entry != named));
        entries.resize(length, None);
    }
}
