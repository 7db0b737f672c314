//! Takes a front end's steps with no driver, and fails on any that a driver or the engine could not take.

use std::collections::BTreeSet;

use v4l2_hal::codec::stateless::{av1::Av1, h264::H264, hevc::Hevc, mpeg2::Mpeg2, vp8::Vp8, vp9::Vp9};
use v4l2_hal::codec::stateless::{Driver, Frontend, Picture, Request, Step, Steps};
use v4l2_hal::codec::Tag;
use v4l2_hal::v4l2::av1::{
    v4l2_ctrl_av1_frame, v4l2_ctrl_av1_tile_group_entry, V4L2_CID_STATELESS_AV1_FILM_GRAIN,
};
use v4l2_hal::v4l2::sys::*;
use v4l2_hal::v4l2::{Plain, Size};

/// The timestamps that a driver looks up, and every index into them that it reads.
type References = (Vec<u64>, Vec<u8>);

/// Each gives nothing for a request of another format.
const FORMATS: [fn(&Request) -> Option<References>; 6] =
    [h264_references, hevc_references, vp8_references, vp9_references, av1_references, mpeg2_references];

/// A front end, and the pictures that a driver would have.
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
    /// For a format as the corpus names it, on a driver that takes slices or else frames with start codes.
    pub fn new(format: &str, per_slice: bool) -> Self {
        let ids = V4L2_CID_STATELESS_H264_SPS..=V4L2_CID_STATELESS_AV1_FILM_GRAIN;
        let driver =
            Driver { per_slice, start_codes: !per_slice, controls: ids.map(|id| (id, 600)).collect() };
        let frontend: Box<dyn Frontend> = match format {
            "h264" => Box::new(H264::new(driver)),
            "hevc" => Box::new(Hevc::new(driver)),
            "vp8" => Box::<Vp8>::default(),
            "vp9" => Box::new(Vp9::new(driver)),
            "av1" => Box::new(Av1::new(driver)),
            _ => Box::<Mpeg2>::default(),
        };
        let (steps, alive, shown) = Default::default();
        Self { frontend, steps, format: (Size::new(0, 0), 0), alive, shown, errors: 0 }
    }

    /// Feeds the units, each tagged with its number, then drains. Returns the tags in the order shown.
    pub fn play<'a>(&mut self, units: impl IntoIterator<Item = (usize, &'a Vec<u8>)>) -> Vec<Tag> {
        units.into_iter().for_each(|(number, unit)| self.feed(number, unit));
        self.drain()
    }

    /// Feeds one unit.
    pub fn feed(&mut self, number: usize, unit: &[u8]) {
        self.errors += usize::from(self.frontend.feed(number as Tag, unit, &mut self.steps).is_err());
        self.take_steps();
    }

    /// Gives the tags that have been shown since the last drain.
    pub fn drain(&mut self) -> Vec<Tag> {
        self.frontend.drain(&mut self.steps);
        self.take_steps();
        std::mem::take(&mut self.shown)
    }

    fn take_steps(&mut self) {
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
    }

    /// Seeks.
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
            let (timestamps, indices) = FORMATS.iter().find_map(|read| read(request)).unwrap();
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

fn h264_references(request: &Request) -> Option<References> {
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

fn hevc_references(request: &Request) -> Option<References> {
    const LISTS_BY_SLICE_TYPE: [usize; 3] = [2, 1, 0];
    let picture = all::<v4l2_ctrl_hevc_decode_params>(request).first()?;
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
    Some((dpb.iter().map(|entry| entry.timestamp).collect(), indices))
}

fn unless_intra(is_intra: bool, timestamps: &[u64]) -> References {
    (if is_intra { Vec::new() } else { timestamps.to_vec() }, Vec::new())
}

fn vp8_references(request: &Request) -> Option<References> {
    let frame = all::<v4l2_ctrl_vp8_frame>(request).first()?;
    let is_key = frame.flags & u64::from(V4L2_VP8_FRAME_FLAG_KEY_FRAME) != 0;
    let framing = if is_key { 10 } else { 3 } + 3 * (u32::from(frame.num_dct_parts) - 1);
    let partitions = frame.first_part_size + frame.dct_part_sizes.iter().sum::<u32>();
    assert_eq!((framing + partitions) as usize, request.bitstream.len());
    Some(unless_intra(is_key, &[frame.last_frame_ts, frame.golden_frame_ts, frame.alt_frame_ts]))
}

fn vp9_references(request: &Request) -> Option<References> {
    let frame = all::<v4l2_ctrl_vp9_frame>(request).first()?;
    let headers = usize::from(frame.uncompressed_header_size) + usize::from(frame.compressed_header_size);
    assert!(headers <= request.bitstream.len());
    let is_intra = frame.flags & (V4L2_VP9_FRAME_FLAG_KEY_FRAME | V4L2_VP9_FRAME_FLAG_INTRA_ONLY) != 0;
    Some(unless_intra(is_intra, &[frame.last_frame_ts, frame.golden_frame_ts, frame.alt_frame_ts]))
}

fn av1_references(request: &Request) -> Option<References> {
    const IS_INTRA_BY_FRAME_TYPE: [bool; 4] = [true, false, true, false];
    let frame = all::<v4l2_ctrl_av1_frame>(request).first()?;
    let tiles = all::<v4l2_ctrl_av1_tile_group_entry>(request);
    assert_eq!(tiles.len(), usize::from(frame.tile_info.tile_cols) * usize::from(frame.tile_info.tile_rows));
    assert!(tiles.iter().all(|tile| (tile.tile_offset + tile.tile_size) as usize <= request.bitstream.len()));
    let slots = frame.ref_frame_idx.iter().filter(|_| !IS_INTRA_BY_FRAME_TYPE[frame.frame_type as usize]);
    Some((slots.map(|&slot| frame.reference_frame_ts[slot as usize]).collect(), Vec::new()))
}

fn mpeg2_references(request: &Request) -> Option<References> {
    let picture = all::<v4l2_ctrl_mpeg2_picture>(request).first()?;
    // I-, P- and B-pictures are types 1, 2 and 3.
    let count = usize::from(picture.picture_coding_type) - 1;
    Some(([picture.forward_ref_ts, picture.backward_ref_ts][..count].to_vec(), Vec::new()))
}
