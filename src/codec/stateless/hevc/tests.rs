//! Reference sets, tiles and output rules, with the results that the standard's clauses give by hand.

use super::Hevc;
use crate::codec::stateless::written::{all, driver, nal, number, Bench};
use crate::codec::syntax::hevc::nal_type::{BLA_W_LP, CRA, END_OF_SEQUENCE, IDR_N_LP, PPS, RASL_N, SPS};
use crate::v4l2::sys::*;

const TRAIL_R: u8 = 1;
const VPS: u8 = 32;
const MAIN_PROFILE: &str = "00 0 1/5 1610612736/32 1001 0/44 60/8";
const NO_TILES: &str = "0 0";
/// Short-term and long-term sets.
const NO_REFERENCES: &str = "e0 e0 e0";
const ONE_BEFORE: &str = "e1 e0 e0 1 e0";

fn unit(nal_type: u8, words: &str) -> Vec<u8> {
    nal(&[nal_type << 1, 1], words)
}

/// 8x4 coding tree blocks, 16 order counts, room for four pictures and one of reordering. Slices have
/// `pic_output_flag`, long-term references and list modification.
fn bench(per_slice: bool, tiles: &str) -> Bench<Hevc> {
    let vps = format!("0/4 11 0/6 0/3 1 65535/16 {MAIN_PROFILE} 1 e3 e1 e0 0/6 e0 0 0");
    let sps = format!(
        "0/4 0/3 1 {MAIN_PROFILE} e0 e1 e128 e64 0 e0 e0 e0 1 e3 e1 e0 e0 e1 e0 e2 e0 e0 0000 e0 1 e0 1000"
    );
    let pps = format!("e0 e0 1 1 0/3 0 0 e0 e0 s0 0 0 0 s0 s0 0 0 0 0 {tiles} 0 0 0 1 e0 0 0");
    Bench::new(Hevc::new(driver(per_slice)), &[unit(VPS, &vps), unit(SPS, &sps), unit(PPS, &pps)])
}

fn idr(no_output_of_prior_pics_flag: u8) -> Vec<u8> {
    unit(IDR_N_LP, &format!("1 {no_output_of_prior_pics_flag} e0 e2 1 s0 | 255/8"))
}

fn intra(nal_type: u8, order: u8, sets: &str) -> Vec<u8> {
    unit(nal_type, &format!("1 0 e0 e2 1 {order}/4 0 {sets} 0 s0 | 255/8"))
}

/// A P picture that takes motion vectors from a collocated one.
fn p(nal_type: u8, order: u8, sets: &str, list: &str) -> Vec<u8> {
    unit(nal_type, &format!("1 e0 e1 1 {order}/4 0 {sets} 1 {list} e0 s0 | 255/8"))
}

impl Bench<Hevc> {
    /// Each entry's picture, with `L` for long-term, and its order count.
    fn lists(&self) -> [String; 2] {
        let dpb = self.control::<v4l2_ctrl_hevc_decode_params>().dpb;
        let name = |entry: &v4l2_hevc_dpb_entry| {
            format!(
                "{}{}@{}",
                ["", "L"][usize::from(entry.flags)],
                number(entry.timestamp),
                entry.pic_order_cnt_val
            )
        };
        let slice = self.control::<v4l2_ctrl_hevc_slice_params>();
        [slice.ref_idx_l0, slice.ref_idx_l1].map(|list| {
            list.iter()
                .map_while(|&index| dpb.get(usize::from(index)))
                .map(name)
                .collect::<Vec<_>>()
                .join(" ")
        })
    }
}

#[test]
fn long_term_references_are_found_by_their_low_bits_or_all_and_lists_are_modified() {
    let mut bench = bench(true, NO_TILES);
    bench.feed(&idr(0));
    bench.feed(&p(TRAIL_R, 7, "e1 e0 e6 1 e0", "0"));
    bench.feed(&p(TRAIL_R, 14, "e1 e0 e6 1 e1 0/4 1 0", "1 e2 0 e0"));
    assert_eq!(bench.lists()[0], "2@7 L1@0 2@7");
    assert_eq!(
        bench.feed(&p(TRAIL_R, 4, "e1 e0 e5 1 e1 0/4 1 1 e1", "1 e1 1 1 0 e0")),
        "release 2, decode 4, show 3"
    );
    assert_eq!(bench.lists()[0], "L1@0 3@14");
    bench.feed(&unit(
        TRAIL_R,
        "1 e0 e0 1 1/4 0 e1 e1 e2 1 e2 1 e1 0/4 1 1 e1 0 1 e2 e2 0 1 10 00 01 0 e0 s0 | 255/8",
    ));
    assert_eq!(bench.lists(), ["3@14 4@20 L1@0", "L1@0 4@20 3@14"]);
}

#[test]
fn a_missing_collocated_picture_borrows_the_nearest() {
    let mut bench = bench(true, NO_TILES);
    bench.feed(&idr(0));
    assert_eq!(bench.feed(&p(TRAIL_R, 2, ONE_BEFORE, "0")), "decode 2, show 1");
    assert_eq!(bench.lists()[0], "1@1");
    assert_eq!(bench.feed(&p(TRAIL_R, 3, ONE_BEFORE, "0")), "release 1, decode 3, show 2");
}

#[test]
fn leading_pictures_are_skipped_where_a_sequence_starts() {
    let mut bench = bench(false, NO_TILES);
    let rasl = |order| p(RASL_N, order, "e0 e1 e0 1 e0", "0");
    assert_eq!(bench.feed(&intra(CRA, 4, NO_REFERENCES)), "room for 4, decode 1");
    assert_eq!(bench.feed(&rasl(3)), "");
    assert_eq!(bench.feed(&intra(CRA, 8, NO_REFERENCES)), "decode 2, show 1, release 1");
    assert_eq!(bench.feed(&rasl(7)), "decode 3, show 4");
    assert_eq!(
        bench.feed(&intra(BLA_W_LP, 12, NO_REFERENCES)),
        "show 3, release 2, release 3, room for 4, decode 4"
    );
    assert_eq!(bench.feed(&[rasl(11), vec![0, 0, 1, END_OF_SEQUENCE << 1, 1]].concat()), "show 5, release 4");
    assert_eq!(bench.feed(&intra(CRA, 2, NO_REFERENCES)), "room for 4, decode 5");
    assert_eq!(bench.feed(&rasl(1)), "");
}

#[test]
fn two_flags_keep_pictures_from_being_shown() {
    let mut bench = bench(false, NO_TILES);
    bench.feed(&idr(0));
    assert_eq!(
        bench.feed(&unit(TRAIL_R, &format!("1 e0 e1 0 1/4 0 {ONE_BEFORE} 0 0 e0 s0 | 255/8"))),
        "decode 2"
    );
    assert_eq!(bench.feed(&p(TRAIL_R, 2, ONE_BEFORE, "0")), "decode 3, show 1, release 1");
    assert_eq!(bench.feed(&idr(1)), "release 2, release 3, room for 4, decode 4");
}

#[test]
fn higher_layers_and_dolby_vision_units_reach_no_request() {
    let mut bench = bench(false, NO_TILES);
    let higher_layer = nal(&[IDR_N_LP << 1, 1 << 3 | 1], "1 0 e0 e2 1 s0 | 255/8");
    let all_units = [idr(0), higher_layer, unit(62, "25/8"), unit(63, "1/8")].concat();
    assert_eq!(bench.feed(&all_units), "room for 4, decode 1");
    assert_eq!(bench.picture.unwrap().requests[0].bitstream, idr(0));
}

#[test]
fn more_references_than_declared_get_room() {
    let mut bench = bench(false, NO_TILES);
    bench.feed(&idr(0));
    let keeping_all = |order| {
        p(TRAIL_R, order, &format!("e{order} e0 e0 1 {} e0", "e0 0 ".repeat(usize::from(order) - 1)), "0")
    };
    let steps = [1, 2, 3, 4].map(|order| bench.feed(&keeping_all(order)));
    assert_eq!(steps[2..], ["decode 4, show 3", "show 4, room for 5, decode 5"]);
}

/// Three segments over 3x2 tiles, of which the second depends on the first.
fn tiled(per_slice: bool) -> (Bench<Hevc>, [Vec<u8>; 3]) {
    let segments = [
        "1 0 e0 e2 1 s7 e2 e3 0/4 1/4 | 65535/32",
        "0 0 e0 1 16/5 e1 e0 1 | 16777215/24",
        "0 0 e0 0 21/5 e2 1 s-2 e0 | 255/8",
    ];
    (bench(per_slice, "1 0 e2 e1 1 1"), segments.map(|words| unit(IDR_N_LP, words)))
}

#[test]
fn a_frame_has_arrays_of_its_segments_and_entry_points() {
    let (mut bench, segments) = tiled(false);
    bench.feed(&segments.concat());
    assert_eq!(bench.control::<v4l2_ctrl_hevc_pps>().column_width_minus1[..4], [1, 2, 2, 0]);
    let request = &bench.picture.as_ref().unwrap().requests[0];
    let slices = all::<v4l2_ctrl_hevc_slice_params>(request).iter();
    let facts =
        slices.map(|s| (s.slice_segment_addr, s.slice_qp_delta, s.data_byte_offset, s.bit_size as usize / 8));
    let sizes = segments.each_ref().map(Vec::len);
    assert_eq!(facts.collect::<Vec<_>>(), [(0, 7, 9, sizes[0]), (16, 7, 7, sizes[1]), (21, -2, 8, sizes[2])]);
    assert_eq!(all::<u32>(request), [1, 2, 2]);

    bench.frontend.driver.controls.insert(V4L2_CID_STATELESS_HEVC_SLICE_PARAMS, 2);
    assert!(bench.feed(&segments.concat()).starts_with("the number of slices"));
}

#[test]
fn each_segments_request_has_its_own_entry_points() {
    let (mut bench, segments) = tiled(true);
    bench.feed(&segments.concat());
    let requests = bench.picture.unwrap().requests;
    assert_eq!(requests.iter().map(all::<u32>).collect::<Vec<_>>(), [&[1, 2][..], &[2], &[]]);
    assert_eq!(requests.into_iter().map(|request| request.bitstream).collect::<Vec<_>>(), segments);
}
