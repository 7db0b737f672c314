//! Takes a front end's steps with no driver, and fails on any that a driver or the engine could not take.

use std::collections::BTreeSet;

use v4l2_hal::codec::stateless::{h264::H264, hevc::Hevc, Driver, Frontend, Picture, Request, Step, Steps};
use v4l2_hal::codec::Tag;
use v4l2_hal::v4l2::sys::*;
use v4l2_hal::v4l2::{Plain, Size};

pub struct Player {
    frontend: Box<dyn Frontend>,
    steps: Steps,
    /// The coded size, and how many pictures there is room for.
    format: (Size, usize),
    /// The timestamps of the pictures that are decoded and not released.
    alive: BTreeSet<u64>,
    shown: Vec<Tag>,
    /// How many units were refused, in whole or in part.
    pub errors: usize,
}

impl Player {
    pub fn new(format: &str, per_slice: bool) -> Self {
        let ids = (V4L2_CID_STATELESS_H264_SPS..=V4L2_CID_STATELESS_H264_DECODE_PARAMS)
            .chain(V4L2_CID_STATELESS_HEVC_SPS..=V4L2_CID_STATELESS_HEVC_ENTRY_POINT_OFFSETS);
        let driver =
            Driver { per_slice, start_codes: !per_slice, controls: ids.map(|id| (id, 600)).collect() };
        let frontend: Box<dyn Frontend> =
            if format == "h264" { Box::new(H264::new(driver)) } else { Box::new(Hevc::new(driver)) };
        let (steps, alive, shown) = Default::default();
        Self { frontend, steps, format: (Size::new(0, 0), 0), alive, shown, errors: 0 }
    }

    /// Feeds the units, each tagged with its number, then drains. Returns the tags in the order shown.
    pub fn play<'a>(&mut self, units: impl IntoIterator<Item = (usize, &'a Vec<u8>)>) -> Vec<Tag> {
        for (number, unit) in units {
            self.errors += usize::from(self.frontend.feed(number as Tag, unit, &mut self.steps).is_err());
        }
        self.frontend.drain(&mut self.steps);
        while let Some(step) = self.steps.pop() {
            match step {
                Step::Format(format) => self.format = (format.coded, format.pictures as usize),
                Step::Decode(picture) => self.decode(&picture),
                Step::Release(id) => assert!(self.alive.remove(&id.reference_ts()), "released twice"),
                Step::Show { id, tag } => {
                    assert!(self.alive.contains(&id.reference_ts()), "shown after its release");
                    self.shown.push(tag);
                }
            }
        }
        std::mem::take(&mut self.shown)
    }

    pub fn flush(&mut self) {
        self.frontend.flush();
        self.alive.clear();
    }

    fn decode(&mut self, picture: &Picture) {
        let mut named: BTreeSet<_> = picture.references.iter().map(|id| id.reference_ts()).collect();
        assert!(named.is_subset(&self.alive), "a reference has been released");
        self.alive.insert(picture.id.reference_ts());
        assert!(self.alive.len() <= self.format.1, "more pictures than the format has room for");
        assert!(picture.visible.fits(self.format.0) && !picture.requests.is_empty());
        named.insert(picture.id.reference_ts());
        for request in &picture.requests {
            let (timestamps, indices) = h264_references(request).unwrap_or_else(|| hevc_references(request));
            assert!(timestamps.iter().all(|timestamp| named.contains(timestamp)));
            assert!(indices.iter().all(|&index| usize::from(index) < timestamps.len()), "{indices:?}");
        }
    }
}

fn all<T: Plain>(request: &Request) -> &[T] {
    request.controls.iter().find_map(|control| control.elements()).unwrap_or_default()
}

/// The entries in use of a slice's two lists, of which it has `count`.
fn active<T: Copy>(count: usize, lists: [(&[T], u8); 2]) -> Vec<T> {
    lists[..count].iter().flat_map(|&(list, last)| &list[..=last.into()]).copied().collect()
}

/// The timestamps in the picture buffer, and every index into it that a driver reads.
fn h264_references(request: &Request) -> Option<(Vec<u64>, Vec<u8>)> {
    const LISTS_BY_SLICE_TYPE: [usize; 5] = [1, 2, 0, 1, 0];
    let dpb = all::<v4l2_ctrl_h264_decode_params>(request).first()?.dpb;
    let entries = all::<v4l2_ctrl_h264_slice_params>(request).iter().flat_map(|slice| {
        let l0 = (&slice.ref_pic_list0[..], slice.num_ref_idx_l0_active_minus1);
        let l1 = (&slice.ref_pic_list1[..], slice.num_ref_idx_l1_active_minus1);
        active(LISTS_BY_SLICE_TYPE[usize::from(slice.slice_type)], [l0, l1])
    });
    let timestamps = dpb.iter().take_while(|entry| entry.flags != 0).map(|entry| entry.reference_ts);
    Some((timestamps.collect(), entries.map(|entry| entry.index).collect()))
}

fn hevc_references(request: &Request) -> (Vec<u64>, Vec<u8>) {
    const LISTS_BY_SLICE_TYPE: [usize; 3] = [2, 1, 0];
    let picture = &all::<v4l2_ctrl_hevc_decode_params>(request)[0];
    let mut indices = [
        &picture.poc_st_curr_before[..picture.num_poc_st_curr_before.into()],
        &picture.poc_st_curr_after[..picture.num_poc_st_curr_after.into()],
        &picture.poc_lt_curr[..picture.num_poc_lt_curr.into()],
    ]
    .concat();
    for slice in all::<v4l2_ctrl_hevc_slice_params>(request) {
        let l0 = (&slice.ref_idx_l0[..], slice.num_ref_idx_l0_active_minus1);
        let l1 = (&slice.ref_idx_l1[..], slice.num_ref_idx_l1_active_minus1);
        indices.extend(active(LISTS_BY_SLICE_TYPE[usize::from(slice.slice_type)], [l0, l1]));
        let from_l0 = slice.flags & u64::from(V4L2_HEVC_SLICE_PARAMS_FLAG_COLLOCATED_FROM_L0) != 0;
        assert!(slice.collocated_ref_idx <= if from_l0 { l0.1 } else { l1.1 });
        assert!(slice.data_byte_offset * 8 < slice.bit_size);
    }
    let dpb = &picture.dpb[..picture.num_active_dpb_entries.into()];
    (dpb.iter().map(|entry| entry.timestamp).collect(), indices)
}
