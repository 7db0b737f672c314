//! What no encoder at hand writes: field pictures and changing matrices.

use super::*;
use crate::codec::stateless::Picture;
use crate::codec::syntax::tests::start_coded;

const I: u8 = 1;
const P: u8 = 2;
const B: u8 = 3;
const TOP: u8 = 1;
const BOTTOM: u8 = 2;
const FRAME: u8 = 3;

/// Interlaced 48x16 of the Main profile and level with a buffer of 3 units, then a closed group.
fn headers() -> Vec<u8> {
    [
        start_coded(&[0xb3, 0x03, 0x00, 0x10, 0x33], "111111111111111111 1 0000000011 0 0 0"),
        start_coded(&[0xb5], "0001 01001000 0 01 00 00 000000000000 1 00000000 0 00 00000"),
        start_coded(&[0xb8], "0 00000 000000 1 000000 000000 1 0"),
    ]
    .concat()
}

fn picture_with(extension: &[u8], kind: u8, temporal_reference: u16, structure: u8) -> Vec<u8> {
    [
        start_coded(&[0x00], &format!("{temporal_reference:010b} {kind:03b} 1111111111111111")),
        start_coded(&[0xb5], &format!("1000 0001 0001 0001 0001 00 {structure:02b} 0000000000")),
        extension.to_vec(),
        start_coded(&[0x01], "00010 0"),
    ]
    .concat()
}

fn picture(kind: u8, temporal_reference: u16, structure: u8) -> Vec<u8> {
    picture_with(&[], kind, temporal_reference, structure)
}

/// What is decoded, and for each frame that is shown, the unit that held it and the one that let it out.
fn play(units: &[Vec<u8>]) -> (Vec<Picture>, Vec<(Tag, Tag)>) {
    let (mut frontend, mut steps) = (Mpeg2::default(), Steps::default());
    let (mut pictures, mut shown) = (Vec::new(), Vec::new());
    frontend.feed(0, &headers(), &mut steps).unwrap();
    for (number, unit) in (1..).zip(units) {
        frontend.feed(number, unit, &mut steps).unwrap();
        while let Some(step) = steps.pop() {
            match step {
                Step::Decode(picture) => pictures.push(picture),
                Step::Show { tag, .. } => shown.push((tag, number)),
                _ => {}
            }
        }
    }
    (pictures, shown)
}

fn control<T: crate::v4l2::Plain>(picture: &Picture) -> T {
    picture.requests[0].controls.iter().find_map(Compound::elements).unwrap()[0]
}

#[test]
fn two_fields_share_a_picture_and_frames_leave_as_soon_as_they_are_due() {
    let fields = [(I, 0, TOP), (P, 0, BOTTOM), (P, 2, TOP), (P, 2, BOTTOM), (B, 1, BOTTOM), (B, 1, TOP)];
    let (pictures, shown) = play(&fields.map(|(kind, number, parity)| picture(kind, number, parity)));
    let [i, p, b] = [0, 2, 4].map(|index| pictures[index].id.reference_ts());
    let summary = |picture: &Picture| {
        let control: sys::v4l2_ctrl_mpeg2_picture = control(picture);
        let top_first = control.flags == sys::V4L2_MPEG2_PIC_FLAG_TOP_FIELD_FIRST;
        (picture.id.reference_ts(), control.forward_ref_ts, control.backward_ref_ts, top_first)
    };
    assert_eq!(
        pictures.iter().map(summary).collect::<Vec<_>>(),
        [
            (i, 0, 0, true),
            (i, i, 0, true),
            (p, i, 0, true),
            (p, i, 0, true),
            (b, i, p, false),
            (b, i, p, false)
        ]
    );
    assert_eq!(shown, [(1, 2), (5, 6), (3, 6)]);
}

#[test]
fn a_field_without_its_pair_is_shown_when_the_next_frame_begins() {
    let (pictures, shown) = play(&[picture(I, 0, TOP), picture(P, 1, BOTTOM), picture(P, 2, FRAME)]);
    assert!(pictures[0].id != pictures[1].id);
    assert_eq!(shown, [(1, 2), (2, 3), (3, 3)]);
}

#[test]
fn a_loaded_matrix_lasts_until_the_next_sequence_header() {
    let load = start_coded(&[0xb5], &format!("0011 0 1 {} 0 0", "00000101".repeat(64)));
    let again = [headers(), picture(I, 0, FRAME)].concat();
    let (pictures, _) = play(&[picture_with(&load, I, 0, FRAME), picture(P, 1, FRAME), again]);
    let matrices = pictures.iter().map(control::<sys::v4l2_ctrl_mpeg2_quantisation>);
    let ends = matrices.map(|all| (all.intra_quantiser_matrix[63], all.non_intra_quantiser_matrix[63]));
    assert_eq!(ends.collect::<Vec<_>>(), [(83, 5), (83, 5), (83, 16)]);
    let sequence: sys::v4l2_ctrl_mpeg2_sequence = control(&pictures[0]);
    assert_eq!((sequence.profile_and_level_indication, sequence.vbv_buffer_size), (0x48, 3));
}
