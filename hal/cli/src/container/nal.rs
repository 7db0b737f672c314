//! The streams that are made of NAL units: Annex B of H.264 and of HEVC.

use v4l2_hal::codec::syntax::{h264, hevc};
use v4l2_hal::codec::Codec;

use super::elementary::{first_body, Role, Syntax};
use super::Rate;
use crate::coding;

pub static H264: Syntax = Syntax {
    coding: &coding::H264,
    codec: Codec::H264,
    ends_start_code: |byte| byte == 1,
    has_nal_units: true,
    role: h264_role,
    frame_rate: h264_rate,
};

pub static HEVC: Syntax = Syntax {
    coding: &coding::HEVC,
    codec: Codec::Hevc,
    ends_start_code: |byte| byte == 1,
    has_nal_units: true,
    role: hevc_role,
    frame_rate: hevc_rate,
};

const H264_DELIMITER: u8 = 9;
const HEVC_VPS: u8 = 32;
const HEVC_DELIMITER: u8 = 35;

pub fn is_h264(head: &[u8]) -> bool {
    use h264::nal_type::*;
    h264::Nal::parse(first_body(head)).is_ok_and(|nal| match nal.nal_unit_type {
        SLICE | IDR_SLICE | SPS | PPS => true,
        // These are never references, which tells them from HEVC's headers.
        SEI | H264_DELIMITER => nal.nal_ref_idc == 0,
        _ => false,
    })
}

pub fn is_hevc(head: &[u8]) -> bool {
    hevc::Nal::parse(first_body(head)).is_ok_and(|nal| nal.nuh_layer_id == 0)
}

/// As in Android, a picture starts with the slice that says it is at the top left, by its first bit.
fn is_first_slice(payload: &[u8]) -> bool {
    payload.first().is_some_and(|bits| bits & 0x80 != 0)
}

/// Clause 7.4.1.2.3 of H.264.
fn h264_role(bytes: &[u8]) -> Role {
    use h264::nal_type::*;
    h264::Nal::parse(bytes).map_or(Role::Other, |nal| match nal.nal_unit_type {
        SLICE | PARTITION_A | IDR_SLICE if is_first_slice(nal.payload) => Role::Picture,
        SPS => Role::Header(0),
        PPS => Role::Header(1),
        SEI | H264_DELIMITER | 14..=18 => Role::Prefix,
        _ => Role::Other,
    })
}

/// Clause 7.4.2.4.4 of HEVC. Dolby Vision's types, 62 and 63, follow their picture.
fn hevc_role(bytes: &[u8]) -> Role {
    use hevc::nal_type::*;
    let base_layer = hevc::Nal::parse(bytes).ok().filter(|nal| nal.nuh_layer_id == 0);
    base_layer.map_or(Role::Other, |nal| match nal.nal_unit_type {
        _ if nal.is_slice() && is_first_slice(nal.payload) => Role::Picture,
        HEVC_VPS..=PPS => Role::Header(0),
        HEVC_DELIMITER | PREFIX_SEI | 41..=44 | 48..=55 => Role::Prefix,
        _ => Role::Other,
    })
}

fn h264_rate(bytes: &[u8]) -> Option<Rate> {
    let nal = h264::Nal::parse(bytes).ok().filter(|nal| nal.nal_unit_type == h264::nal_type::SPS)?;
    let timing = h264::Sps::parse(&mut nal.rbsp()).ok()?.vui.timing?;
    // A tick is a field.
    Rate::new(timing.time_scale, timing.num_units_in_tick.checked_mul(2)?)
}

fn hevc_rate(bytes: &[u8]) -> Option<Rate> {
    let nal = hevc::Nal::parse(bytes).ok().filter(|nal| nal.nal_unit_type == hevc::nal_type::SPS)?;
    let timing = hevc::Sps::parse(&mut nal.rbsp()).ok()?.vui.timing?;
    Rate::new(timing.time_scale, timing.num_units_in_tick)
}

#[cfg(test)]
mod tests {
    use v4l2_hal::image::Size;

    use super::super::elementary::assert_cut;
    use super::super::{source, Video};

    /// From libx264: High profile, interlaced, 322x180 at 25 frames a second.
    const SPS: &[u8] = &[
        0x67, 0x64, 0x00, 0x15, 0xAC, 0xD9, 0x41, 0x53, 0x3C, 0x44, 0x98, 0x08, 0x80, 0x00, 0x00, 0x03, 0x00,
        0x80, 0x00, 0x00, 0x19, 0x0F, 0x8A, 0x14, 0xCB,
    ];

    #[test]
    fn a_stream_is_cut_into_config_and_pictures() {
        let [stray, pps, idr, second_slice, sei, slice] =
            [&[0x41, 0x80], &[0x68, 0xCE], &[0x65, 0x88], &[0x65, 0x40], &[0x06, 0x05], &[0x41, 0x9A]];
        let nals = [stray, SPS, pps, idr, second_slice, sei, slice, slice];
        let video = assert_cut(&nals, &[0, 0, 0, 1], &[&[1], &[2]], &[&[3, 4], &[5, 6], &[7]]);
        assert_eq!((video.size, video.frame_rate.per_second()), (Size::new(322, 180), 25.0));
    }

    #[test]
    fn start_codes_of_any_length_become_long_ones() {
        let stream =
            [&[0, 0, 1], SPS, &[0, 0, 1, 0, 0, 1, 0x65, 0x88, 0, 1, 0, 0, 0, 0, 1, 0x41, 0x9A, 0]].concat();
        let units = Video::open(source(&stream)).unwrap().units.map(Result::unwrap);
        assert_eq!(
            units.map(|unit| (unit.timestamp_us, unit.data)).collect::<Vec<_>>(),
            [(0, vec![0, 0, 0, 1, 0x65, 0x88, 0, 1]), (40_000, vec![0, 0, 0, 1, 0x41, 0x9A])]
        );
    }

    #[test]
    fn a_stream_without_a_whole_sps_says_so() {
        let error = Video::open(source(&[&[0, 0, 1], &SPS[..6]].concat())).err().unwrap();
        assert_eq!(error.to_string(), "it is H.264 with no header that can be read");
    }
}
