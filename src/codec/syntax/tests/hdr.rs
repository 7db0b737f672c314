//! HDR metadata in SEI messages and metadata OBUs.

use super::*;
use crate::codec::{HdrStatic, Mastering};

const HDR10_PLUS: &str = "b5003c0001040100000180";

#[test]
fn static_metadata_lasts_until_the_colour_changes() {
    let mastering = Some(Mastering {
        red: [0.68, 0.32],
        green: [0.265, 0.69],
        blue: [0.15, 0.06],
        white: [0.3127, 0.329],
        max_luminance: 1000.0,
        min_luminance: 0.005,
    });
    let mut inspector = after(Codec::Hevc, samples::HEVC);
    inspector.flush();
    let mut inspect = |unit: &str| inspector.inspect(&hex(unit)).hdr_static;
    let (idr, brighter) = (samples::HEVC[2], "0000014e01900407d0019080");
    assert_eq!(inspect(idr), Some(HdrStatic { mastering, light_level: Some((1000, 400)) }));
    assert_eq!(
        inspect(&[brighter, idr].concat()),
        Some(HdrStatic { mastering, light_level: Some((2000, 400)) })
    );

    // What comes with the new parameter sets belongs to the new sequence.
    inspect(&[&samples::HEVC[0].replace("5091009040", "5091209040"), brighter].concat());
    assert_eq!(inspect(idr), Some(HdrStatic { mastering: None, light_level: Some((2000, 400)) }));
}

#[test]
fn hdr10_plus_comes_unescaped_from_sei_and_captions_do_not() {
    let (hdr10_plus, captions) = ("040bb5003c000104010000030180", "0407b5003147413934");
    for (codec, header) in [(Codec::H264, "00000106"), (Codec::Hevc, "0000014e01")] {
        let mut inspector = Inspector::new(codec);
        let mut inspect =
            |messages: &str| inspector.inspect(&hex(&[header, messages, "80"].concat())).hdr10_plus;
        assert_eq!(inspect(&[captions, hdr10_plus, captions].concat()), Some(hex(HDR10_PLUS)));
        assert_eq!(inspect(captions), None);
    }
}

#[test]
fn av1_metadata_has_its_own_order_and_scales() {
    let light_level = "2a060103e8019080";
    let mastering = "2a1a02c00040002000800010000800500060000003e8000000100080";
    let obus = [light_level, mastering, "2a0e04", HDR10_PLUS, "8000"].concat();
    let unit = Inspector::new(Codec::Av1).inspect(&hex(&obus));
    let mastering = Some(Mastering {
        red: [0.75, 0.25],
        green: [0.125, 0.5],
        blue: [0.0625, 0.03125],
        white: [0.3125, 0.375],
        max_luminance: 1000.0,
        min_luminance: 0.25,
    });
    assert_eq!(unit.hdr_static, Some(HdrStatic { mastering, light_level: Some((1000, 400)) }));
    assert_eq!(unit.hdr10_plus, Some(hex(HDR10_PLUS)));
}
