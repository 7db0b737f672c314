//! Which units show a frame, and where decoding can start.

use super::*;

#[test]
fn each_sample_is_a_key_frame_and_then_shown_frames() {
    for &(codec, units) in samples::ALL {
        let mut inspector = Inspector::new(codec);
        let kinds = units.iter().map(|unit| kind(inspector.inspect(&hex(unit))));
        let kinds: Vec<_> = kinds.skip_while(|&kind| kind == HEADERS).collect();
        assert!(kinds[0] == KEY && kinds[1..].iter().all(|&kind| kind == SHOWN), "{codec:?}: {kinds:?}");
    }
}

#[test]
fn h264_fields_count_once_together_or_apart() {
    let sps = start_coded(&[0x67, 77, 0, 30], "1 1 011 010 0 0001011 00101 0 0 1 0 0");
    let field =
        |frame_num: u8, bottom: u8| start_coded(&[0x41], &format!("1 1 1 {frame_num:04b} 1 {bottom}"));
    let mut inspector = Inspector::new(Codec::H264);
    let mut inspect = |parts: &[Vec<u8>]| kind(inspector.inspect(&parts.concat()));
    assert_eq!(inspect(&[field(0, 0)]), HIDDEN, "without parameter sets");
    assert_eq!(inspect(&[sps, start_coded(&[0x68], "1 1")]), HEADERS);
    assert_eq!(inspect(&[field(1, 0), field(1, 1)]), SHOWN);
    assert_eq!([inspect(&[field(2, 1)]), inspect(&[field(2, 0)])], [SHOWN, HIDDEN]);
    let recovery_point = start_coded(&[0x06, 6, 1, 0x84], "");
    assert_eq!([inspect(&[field(3, 0)]), inspect(&[recovery_point, field(4, 1)])], [SHOWN, KEY]);
    inspector.flush();
    assert_eq!(kind(inspector.inspect(&field(4, 0))), SHOWN);
}

#[test]
fn hevc_leading_pictures_are_not_shown_after_a_seek() {
    let (cra, rasl) = (start_coded(&[21 << 1, 1], "1 0 1 011"), start_coded(&[8 << 1, 1], "1 1 1"));
    let mut inspector = after(Codec::Hevc, samples::HEVC);
    assert_eq!([&cra, &rasl].map(|unit| kind(inspector.inspect(unit))), [KEY, SHOWN]);
    inspector.flush();
    let kinds = [&cra, &rasl, &cra, &rasl].map(|unit| kind(inspector.inspect(unit)));
    assert_eq!(kinds, [KEY, HIDDEN, KEY, SHOWN]);
}

#[test]
fn dolby_vision_units_and_higher_layers_are_passed_over() {
    let headers = [[62 << 1, 1], [63 << 1, 1], [1 << 1, 1 << 3 | 1]];
    let extras = headers.map(|header| start_coded(&header, "1 1 1")).concat();
    let mut inspector = after(Codec::Hevc, &samples::HEVC[..3]);
    assert_eq!(kind(inspector.inspect(&extras)), HEADERS);
    assert_eq!(kind(inspector.inspect(&[hex(samples::HEVC[3]), extras].concat())), SHOWN);
}

#[test]
fn hidden_vp8_and_vp9_frames_count_when_they_are_shown() {
    assert_eq!(kind(after(Codec::Vp8, samples::VP8).inspect(&hex("c101000510"))), HIDDEN);

    let mut inspector = after(Codec::Vp9, samples::VP9);
    let width = |inspector: &Inspector| inspector.sequence().unwrap().size.width;
    assert_eq!(kind(inspector.inspect(&[1, 1, 2, 3, 1, 10])), HEADERS, "a CodecPrivate");
    let hidden_32x16_in_slot_1 =
        bits(&format!("10 01 0 1 0 1 0 00000010 {:015b} {:016b} {:016b} 0", 0, 31, 15));
    assert_eq!((kind(inspector.inspect(&hidden_32x16_in_slot_1)), width(&inspector)), (HIDDEN, 32));
    assert_eq!((kind(inspector.inspect(&bits("10 01 1 000"))), width(&inspector)), (SHOWN, 66));
    let sized_as_slot_1 = bits("10 01 0 1 1 1 00000000 0000 0010 0000 0 1 0");
    assert_eq!((kind(inspector.inspect(&sized_as_slot_1)), width(&inspector)), (SHOWN, 32));
}

#[test]
fn av1_spatial_layers_count_once() {
    let show_slot_0_in_layer = |spatial_id: u8| [0x1e, spatial_id << 3, 1, 0x88];
    let mut inspector = after(Codec::Av1, samples::AV1);
    assert_eq!(kind(inspector.inspect(&[0, 1].map(show_slot_0_in_layer).concat())), SHOWN);
    assert_eq!(inspector.inspect(&[0, 1, 0].map(show_slot_0_in_layer).concat()).shown_frames, 2);
}

#[test]
fn mpeg2_fields_count_once() {
    let field = |structure: &str| {
        let extension = start_coded(&[0xb5], &format!("1000 {} 00 {structure} 0000000000", "1".repeat(16)));
        [start_coded(&[0], "0000000111 010"), extension, start_coded(&[1], "")].concat()
    };
    let mut inspector = after(Codec::Mpeg2, samples::MPEG2);
    assert_eq!(
        ["01", "10", "01"].map(|parity| kind(inspector.inspect(&field(parity)))),
        [SHOWN, HIDDEN, SHOWN]
    );
}

#[test]
fn mpeg_b_pictures_that_refer_to_before_a_seek_are_not_shown() {
    let open_groups = [
        (Codec::Mpeg2, samples::MPEG2, samples::MPEG2[0].replace("b800080040", "b800080000")),
        (Codec::Mpeg4, samples::MPEG4, samples::MPEG4[0].to_string()),
    ];
    for (codec, units, i_picture) in open_groups {
        let mut inspector = after(codec, units);
        inspector.flush();
        let kinds =
            [&i_picture, units[2], units[1], units[2]].map(|unit| kind(inspector.inspect(&hex(unit))));
        assert_eq!(kinds, [KEY, HIDDEN, SHOWN, SHOWN], "{codec:?}");
    }
}
