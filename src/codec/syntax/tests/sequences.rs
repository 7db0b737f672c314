//! What each format's headers say of the sequence.

use super::*;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::hevc;
use crate::codec::{ColourDescription, Profile, Sequence};
use crate::v4l2::Size;

fn colour([primaries, transfer, matrix]: [u8; 3], full_range: Option<bool>) -> ColourDescription {
    ColourDescription { primaries, transfer, matrix, full_range }
}

fn plain(profile: Profile, width: u32, height: u32) -> Sequence {
    Sequence::plain(Some(profile), Size::new(width, height))
}

#[track_caller]
fn expect(codec: Codec, units: &[&str], sequence: Sequence) {
    assert_eq!(after(codec, units).sequence(), Some(&sequence));
}

#[test]
fn h264_and_hevc_give_what_their_encoders_were_told() {
    let (bt709, hdr10) = (colour([1; 3], Some(true)), colour([9, 16, 9], Some(false)));
    let high = Sequence { reorder_frames: 2, colour: bt709, ..plain(Profile::H264High, 66, 50) };
    expect(Codec::H264, samples::H264, Sequence { pixel_aspect: Some((5, 7)), ..high });
    let main10 = Sequence { bit_depth: 10, colour: hdr10, ..plain(Profile::HevcMain10, 66, 66) };
    expect(
        Codec::Hevc,
        &samples::HEVC[..1],
        Sequence { reorder_frames: 2, pixel_aspect: Some((4, 3)), ..main10 },
    );
}

#[test]
fn vp8_vp9_and_av1_give_what_their_encoders_were_told() {
    expect(Codec::Vp8, samples::VP8, plain(Profile::Vp8, 66, 50));
    let ten_bit = |profile, colour| Sequence { bit_depth: 10, colour, ..plain(profile, 66, 50) };
    expect(Codec::Vp9, samples::VP9, ten_bit(Profile::Vp9Profile2, colour([2, 2, 9], Some(true))));
    let av1 = ten_bit(Profile::Av1Main, colour([9, 16, 9], Some(false)));
    expect(Codec::Av1, samples::AV1, av1.clone());
    expect(Codec::Av1, &["81004c000a0d000000032c1c4daf9509100904"], av1);
    let still = Sequence { colour: colour([2; 3], Some(false)), ..plain(Profile::Av1Main, 66, 50) };
    expect(Codec::Av1, &[samples::AV1_STILL], still);
}

#[test]
fn the_older_formats_give_what_their_encoders_were_told() {
    let reordered = |profile, aspect| Sequence {
        reorder_frames: 1,
        pixel_aspect: Some(aspect),
        ..plain(profile, 48, 16)
    };
    let mpeg2 = Sequence { colour: colour([1; 3], None), ..reordered(Profile::Mpeg2Main, (16, 27)) };
    expect(Codec::Mpeg2, samples::MPEG2, mpeg2);
    expect(Codec::Mpeg4, samples::MPEG4, reordered(Profile::Mpeg4AdvancedSimple, (5, 7)));
    let qcif = |profile| Sequence { pixel_aspect: Some((12, 11)), ..plain(profile, 176, 144) };
    expect(Codec::H263, samples::H263, qcif(Profile::H263Baseline));
    expect(Codec::Mpeg4, samples::H263, qcif(Profile::Mpeg4Simple));
    let other = |width, height| Sequence::plain(None, Size::new(width, height));
    let custom = Sequence { pixel_aspect: Some((5, 7)), ..plain(Profile::H263Baseline, 100, 60) };
    expect(Codec::H263, samples::H263_PLUS, custom.clone());
    let with_deblocking = samples::H263_PLUS[0].replace("1ce801", "1ce841");
    expect(Codec::H263, &[&with_deblocking], Sequence { profile: None, ..custom });
    expect(Codec::Fwht, samples::FWHT, Sequence { colour: colour([1; 3], Some(false)), ..other(64, 48) });
}

/// A 176x144 sequence with one reference frame and no VUI.
fn h264_sequence(profile_idc: u8, constraints: u8, level_idc: u8, order: &str) -> Sequence {
    let format = if profile_idc >= 100 { "010 1 1 0 0" } else { "" };
    let body = format!("1 {format} 1 {order} 010 0 0001011 0001001 1 1 0 0");
    let mut inspector = Inspector::new(Codec::H264);
    inspector.inspect(&start_coded(&[0x67, profile_idc, constraints, level_idc], &body));
    inspector.sequence().unwrap().clone()
}

#[test]
fn h264_constraint_flags_choose_the_simplest_profile() {
    for (profile_idc, constraints, profile) in [
        (66, 0x00, Some(Profile::H264Baseline)),
        (66, 0x40, Some(Profile::H264ConstrainedBaseline)),
        (77, 0x80, Some(Profile::H264ConstrainedBaseline)),
        (88, 0x80, Some(Profile::H264Baseline)),
        (88, 0x40, Some(Profile::H264Main)),
        (88, 0x20, None),
        (100, 0x0c, Some(Profile::H264ConstrainedHigh)),
        (110, 0x00, None),
    ] {
        assert_eq!(h264_sequence(profile_idc, constraints, 30, "011").profile, profile, "{profile_idc}");
    }
}

#[test]
fn h264_reordering_is_inferred_without_a_vui() {
    let (type_0, type_2) = ("1 1", "011");
    let reorder = |profile, flags, level, order| h264_sequence(profile, flags, level, order).reorder_frames;
    assert_eq!([10, 11, 30].map(|level| reorder(77, 0, level, type_0)), [4, 9, 16]);
    assert_eq!(reorder(77, 0x10, 11, type_0), 4, "level 1b");
    assert_eq!(reorder(100, 0x10, 30, type_0), 0, "an intra profile");
    assert_eq!(reorder(77, 0, 30, type_2), 0);
}

#[test]
fn of_hevc_range_extensions_only_main_intra_has_a_profile() {
    let profile = |constraints: &str| {
        let config = samples::HEVC[0]
            .replace("42010102200000030090000003", &format!("420101040800000300{constraints}"));
        after(Codec::Hevc, &[&config]).sequence().unwrap().profile
    };
    assert_eq!(profile("9da800"), Some(Profile::HevcMain10));
    assert_eq!(profile("998800"), None, "Main 12");
}

#[test]
fn a_new_h264_sps_takes_effect_with_its_first_picture() {
    let mut inspector = after(Codec::H264, samples::H264);
    inspector.inspect(&start_coded(&[0x67, 66, 0, 30], "010 1 011 010 0 0001011 0001001 1 1 0 0"));
    inspector.inspect(&start_coded(&[0x68], "010 010"));
    assert_eq!(inspector.sequence().unwrap().size, Size::new(66, 50));
    inspector.inspect(&start_coded(&[0x65], "1 011 010 0000 1"));
    assert_eq!(inspector.sequence().unwrap().size, Size::new(176, 144));
}

#[test]
fn an_hevc_sps_is_read_to_its_trailing_bits() {
    let payload = hex(samples::HEVC_HRD_SPS);
    let r = &mut Reader::rbsp(&payload);
    assert_eq!(hevc::Sps::parse(r).unwrap().sps_max_sub_layers_minus1, 1);
    assert_eq!((r.more_rbsp_data(), r.flag()), (false, Ok(true)));
}
