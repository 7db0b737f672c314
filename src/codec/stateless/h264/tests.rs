//! Fields, marking, gaps and order counts, with the results that the standard's clauses give by hand.

use super::H264;
use crate::codec::stateless::written::{all, driver, nal, number, Bench};
use crate::codec::stateless::Frontend;
use crate::v4l2::sys::*;

const ORDER_TYPE_0: &str = "e0 e2";
const ORDER_TYPE_2: &str = "e2";
const SLIDING: &str = "0";

/// Main profile with 16 frame numbers, fields allowed, three references and one frame of reordering.
fn bench(order_type: &str) -> Bench<H264> {
    let vui = "0 0 0 0 0 0 0 0 1 1 e0 e0 e9 e9 e1 e3";
    let sps = nal(&[0x67, 77, 0, 30], &format!("e0 e0 {order_type} e3 1 e7 e3 0 0 1 0 1 {vui}"));
    let pps = nal(&[0x68], "e0 e0 0 0 e0 e0 e0 0 00 s0 s0 s0 0 0 0");
    Bench::new(H264::new(driver(true)), &[sps, pps])
}

/// `place` is the frame number and `f`, `t` or `b` for a frame or field, then any words for the order count.
fn slice(header: u8, slice_type: u8, place: &str, rest: &str) -> Vec<u8> {
    let (frame_num, place) = place.split_at(place.find(['f', 't', 'b']).unwrap());
    let structure = ["0", "10", "11"]["ftb".find(&place[..1]).unwrap()];
    nal(&[header], &format!("e0 e{slice_type} e0 {frame_num}/4 {structure} {} {rest} s0 255/8", &place[1..]))
}

fn idr(structure: &str, order: &str) -> Vec<u8> {
    slice(0x65, 2, &format!("0{structure} e0 {order}"), "0 0")
}

/// A reference picture with an unmodified list of `length`.
fn p(place: &str, length: u8, marking: &str) -> Vec<u8> {
    slice(0x41, 0, place, &format!("1 e{} 0 {marking}", length - 1))
}

/// A picture that is no reference.
fn b(place: &str, length: u8) -> Vec<u8> {
    slice(0x01, 1, place, &format!("1 1 e{0} e{0} 0 0", length - 1))
}

impl Bench<H264> {
    fn feed_all(&mut self, units: &[Vec<u8>]) -> &Self {
        units.iter().for_each(|unit| drop(self.feed(unit)));
        self
    }

    fn name(entry: &v4l2_h264_dpb_entry, fields: u8) -> String {
        let long_term = if entry.flags & V4L2_H264_DPB_ENTRY_FLAG_LONG_TERM != 0 { "L" } else { "" };
        format!("{long_term}{}{}", number(entry.reference_ts), ["?", "t", "b", ""][usize::from(fields)])
    }

    /// Each reference's picture, with `L` for long-term and `t` or `b` for a field, and its `frame_num`.
    fn dpb(&self) -> String {
        let dpb = self.control::<v4l2_ctrl_h264_decode_params>().dpb;
        let entries = dpb.iter().filter(|entry| entry.flags != 0);
        entries.map(|e| format!("{}:{}", Self::name(e, e.fields), e.frame_num)).collect::<Vec<_>>().join(" ")
    }

    fn lists(&self) -> [String; 2] {
        let dpb = self.control::<v4l2_ctrl_h264_decode_params>().dpb;
        let slice = self.control::<v4l2_ctrl_h264_slice_params>();
        [slice.ref_pic_list0, slice.ref_pic_list1].map(|list| {
            let names = list.iter().map_while(|r| Some(Self::name(dpb.get(usize::from(r.index))?, r.fields)));
            names.collect::<Vec<_>>().join(" ")
        })
    }

    fn order(&self) -> [i32; 2] {
        let params = self.control::<v4l2_ctrl_h264_decode_params>();
        [params.top_field_order_cnt, params.bottom_field_order_cnt]
    }
}

#[test]
fn frames_leave_as_soon_as_reordering_allows_or_at_once() {
    let mut bench = bench(ORDER_TYPE_0);
    assert_eq!(bench.feed(&idr("f", "0/6")), "room for 4, decode 1");
    assert_eq!(bench.feed(&p("1f 4/6", 1, SLIDING)), "decode 2, show 1");
    assert_eq!(bench.feed(&b("2f 2/6", 2)), "decode 3, show 3, release 3");
    assert_eq!(bench.lists(), ["1 2", "2 1"]);
    bench.frontend.show_at_once(true);
    assert_eq!(bench.feed(&p("2f 8/6", 1, SLIDING)), "decode 4, show 2, show 4");
    assert_eq!(bench.feed(&b("3f 10/6", 3)), "decode 5, show 5, release 5");
    assert_eq!(bench.lists(), ["4 2 1", "2 4 1"], "equal lists have their first entries switched");
}

#[test]
fn fields_share_a_picture_and_their_lists_alternate_in_parity() {
    let mut bench = bench(ORDER_TYPE_0);
    let pair = [idr("t", "0/6"), p("0b 1/6", 1, SLIDING)].concat();
    assert_eq!(bench.feed(&pair), "room for 4, decode 1, decode 1");
    assert_eq!((bench.dpb(), bench.order()), ("1t:0".into(), [0, 1]));
    assert_eq!(bench.feed(&p("1b 8/6", 2, SLIDING)), "decode 2");
    assert_eq!((&*bench.lists()[0], bench.order()), ("1b 1t", [0, 8]));
    assert_eq!(bench.feed(&p("1t 9/6", 3, SLIDING)), "decode 2, show 1");
    assert_eq!(bench.lists()[0], "1t 2b 1b");
    assert_eq!(bench.feed(&b("2t 4/6", 4)), "decode 3");
    assert_eq!(bench.lists(), ["1t 1b 2t 2b", "2t 2b 1t 1b"]);
    assert_eq!(bench.feed(&b("2b 5/6", 1)), "decode 3, show 4, release 3");
    assert_eq!(bench.feed_all(&[p("2f 12/6", 2, SLIDING)]).lists()[0], "2 1");
    assert_eq!(bench.feed_all(&[p("3t 16/6", 6, SLIDING)]).lists()[0], "4t 4b 2t 2b 1t 1b");
    assert_eq!(bench.feed(&p("3b 17/6", 1, SLIDING)), "decode 5, release 1, show 6");
}

#[test]
fn an_unpaired_field_is_shown_and_is_no_reference_for_a_frame() {
    let mut bench = bench(ORDER_TYPE_2);
    bench.feed_all(&[idr("f", ""), p("1t", 1, SLIDING)]);
    assert_eq!(bench.feed(&p("2f", 1, SLIDING)), "show 2, decode 3, show 3");
    assert_eq!((&*bench.dpb(), &*bench.lists()[0]), ("1:0 2t:1", "1"));
}

#[test]
fn operations_mark_frames_and_long_term_ones_outlast_the_window() {
    let mut bench = bench(ORDER_TYPE_2);
    bench.feed_all(&[
        idr("f", ""),
        p("1f", 1, "1 e4 e3 e3 e0 e1 e0"),
        p("2f", 2, SLIDING),
        p("3f", 3, SLIDING),
    ]);
    assert_eq!(bench.feed_all(&[p("4f", 3, "1 e1 e1 e6 e0 e0")]).dpb(), "L1:1 3:2 4:3");
    assert_eq!(bench.feed_all(&[p("5f", 3, "1 e6 e1 e0")]).lists()[0], "4 L5 L1");
    assert_eq!(bench.feed_all(&[p("6f", 3, "1 e2 e0 e0")]).dpb(), "4:3 L5:0 L6:1");
    assert_eq!(bench.feed_all(&[p("7f", 3, "1 e4 e1 e0")]).dpb(), "4:3 L6:1 7:6");
    assert_eq!(bench.feed_all(&[p("8f", 3, SLIDING)]).dpb(), "4:3 7:6 8:7");
}

#[test]
fn operations_mark_single_fields_by_their_own_numbers() {
    let mut bench = bench(ORDER_TYPE_2);
    bench.feed_all(&[idr("f", ""), p("1f", 1, SLIDING), p("2t", 1, "1 e1 e3 e4 e1 e3 e1 e0 e0")]);
    assert_eq!(bench.feed_all(&[p("2b", 4, "1 e3 e1 e0 e0")]).lists()[0], "2b 3t 1b 2t");
    assert_eq!(bench.feed_all(&[p("3t", 5, SLIDING)]).dpb(), "1b:0 L2:0 3:2");
    assert_eq!(bench.lists()[0], "3t 3b 1b L2t L2b");
}

#[test]
fn operation_5_shows_everything_and_restarts_the_counts() {
    let mut bench = bench(ORDER_TYPE_0);
    bench.feed_all(&[idr("f", "0/6"), p("1f 20/6", 1, SLIDING)]);
    assert_eq!(bench.feed(&p("2f 40/6", 1, "1 e5 e0")), "decode 3, show 2, release 1, release 2");
    assert_eq!(bench.order(), [40, 40]);
    assert_eq!(bench.feed(&p("1f 2/6", 1, SLIDING)), "decode 4, show 3");
    assert_eq!((bench.dpb(), bench.order()), ("3:0".into(), [2, 2]));
    assert_eq!(bench.control::<v4l2_ctrl_h264_decode_params>().dpb[0].top_field_order_cnt, 0);
}

#[test]
fn modifications_follow_frame_numbers_across_their_wrap() {
    let mut bench = bench(ORDER_TYPE_2);
    bench.feed(&slice(0x65, 2, "0f e0", "0 1"));
    (1..=16).for_each(|frame| drop(bench.feed(&p(&format!("{}f", frame % 16), 1, SLIDING))));
    bench.feed(&slice(0x41, 0, "1f", "1 e3 1 e2 e0 e0 e1 e1 e0 e0 e15 e3 0"));
    assert_eq!((&*bench.lists()[0], bench.order()), ("L1 16 17 17", [34, 34]));
}

#[test]
fn a_gap_in_frame_numbers_is_filled_with_the_latest_picture() {
    let mut bench = bench(ORDER_TYPE_2);
    bench.feed_all(&[idr("f", ""), p("1f", 1, SLIDING)]);
    assert_eq!(bench.feed_all(&[p("3f", 3, SLIDING)]).dpb(), "1:0 2:1 2:2");
    assert_eq!(bench.feed_all(&[p("2f", 3, SLIDING)]).dpb(), "3:15 3:0 3:1");
    assert_eq!(bench.order(), [36, 36]);
}

#[test]
fn order_counts_of_type_1_follow_their_cycle() {
    let mut bench = bench("e1 0 s-3 s1 e2 s4 s6");
    let units = [
        idr("f", "s0"),
        p("1f s0", 1, SLIDING),
        p("2f s2", 1, SLIDING),
        b("3f s0", 1),
        p("3b s0", 1, SLIDING),
    ];
    assert_eq!(
        units.map(|unit| bench.feed_all(&[unit]).order()),
        [[0, 1], [4, 5], [12, 13], [7, 8], [0, 15]]
    );
}

#[test]
fn slices_in_any_order_make_one_request_or_one_each_with_its_own_parameter_set() {
    let second_set = nal(&[0x68], "e1 e0 0 0 e0 e0 e0 0 00 s5 s0 s0 0 0 1");
    let part = |first_mb: u8, set: u8, redundant: &str| {
        nal(&[0x65], &format!("e{first_mb} e2 e{set} 0/4 0 e0 {redundant} 0 0 s0 255/8"))
    };
    let slices = [part(9, 1, "e0"), part(0, 0, "")].concat();
    let unit = [second_set, slices.clone(), part(0, 1, "e1")].concat();
    let mut bench = bench(ORDER_TYPE_2);
    assert_eq!(bench.feed(&unit), "room for 4, decode 1, show 1");
    let requests = &bench.picture.as_ref().unwrap().requests;
    let quantisers = requests.iter().map(|request| all::<v4l2_ctrl_h264_pps>(request)[0].pic_init_qp_minus26);
    assert_eq!(quantisers.collect::<Vec<_>>(), [5, 0]);
    assert_eq!(bench.feed(&part(9, 0, "")), "the first slice of a picture is missing");

    bench.frontend.driver.per_slice = false;
    bench.feed(&unit);
    assert_eq!(bench.picture.unwrap().requests[0].bitstream, slices);
}
