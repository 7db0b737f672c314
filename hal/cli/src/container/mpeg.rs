//! The older elementary streams: MPEG-2, MPEG-4 part 2 and H.263.

use v4l2_hal::codec::syntax::bits::Reader;
use v4l2_hal::codec::syntax::mpeg2::{start_code, SequenceHeader};
use v4l2_hal::codec::Codec;

use super::elementary::{first_body, Role, Syntax};
use super::Rate;
use crate::coding;

pub static MPEG2: Syntax = Syntax {
    coding: &coding::MPEG2,
    codec: Codec::Mpeg2,
    ends_start_code: |byte| byte == 1,
    has_nal_units: false,
    role: mpeg2_role,
    frame_rate: mpeg2_rate,
};

pub static MPEG4: Syntax = Syntax {
    coding: &coding::MPEG4,
    codec: Codec::Mpeg4,
    ends_start_code: |byte| byte == 1,
    has_nal_units: false,
    role: mpeg4_role,
    frame_rate: |_| None,
};

pub static H263: Syntax = Syntax {
    coding: &coding::H263,
    codec: Codec::H263,
    ends_start_code: ends_h263_start_code,
    has_nal_units: false,
    role: |_| Role::Picture,
    frame_rate: |_| None,
};

const USER_DATA: u8 = 0xB2;
/// By `frame_rate_code`, from 1 (table 6-4).
const MPEG2_RATES: [(u32, u32); 8] =
    [(24_000, 1001), (24, 1), (25, 1), (30_000, 1001), (30, 1), (50, 1), (60_000, 1001), (60, 1)];

/// MPEG-4's start codes (table 6-3). The video objects come before the layers.
const FIRST_LAYER: u8 = 0x20;
const LAST_LAYER: u8 = 0x2F;
const OBJECT_SEQUENCE: u8 = 0xB0;
const GROUP_OF_PLANES: u8 = 0xB3;
const VISUAL_OBJECT: u8 = 0xB5;
const OBJECT_PLANE: u8 = 0xB6;

pub fn is_mpeg2(head: &[u8]) -> bool {
    first_body(head).first() == Some(&start_code::SEQUENCE_HEADER)
}

/// Most codes of a video object or a layer are also NAL unit headers, so they count only as a pair.
pub fn is_mpeg4(head: &[u8]) -> bool {
    matches!(
        first_body(head),
        [OBJECT_SEQUENCE | VISUAL_OBJECT | FIRST_LAYER, ..]
            | [..FIRST_LAYER, 0, 0, 1, FIRST_LAYER..=LAST_LAYER, ..]
    )
}

pub fn is_h263(head: &[u8]) -> bool {
    // After the start code and a counter, the picture's type begins with the bits 1 and 0.
    matches!(*head, [0, 0, last, next, ..] if ends_h263_start_code(last) && next & 0b11 == 0b10)
}

/// The picture start code has 22 bits, and begins at a byte.
fn ends_h263_start_code(byte: u8) -> bool {
    byte >> 2 == 0b10_0000
}

fn mpeg2_role(bytes: &[u8]) -> Role {
    match bytes.first().copied() {
        Some(start_code::SEQUENCE_HEADER) => Role::Header(0),
        Some(start_code::GROUP) => Role::Prefix,
        Some(start_code::PICTURE) => Role::Picture,
        Some(start_code::EXTENSION | USER_DATA) => Role::Extension,
        _ => Role::Other,
    }
}

fn mpeg4_role(bytes: &[u8]) -> Role {
    match bytes.first().copied() {
        Some(..=LAST_LAYER | OBJECT_SEQUENCE | VISUAL_OBJECT) => Role::Header(0),
        Some(GROUP_OF_PLANES) => Role::Prefix,
        Some(OBJECT_PLANE) => Role::Picture,
        Some(USER_DATA) => Role::Extension,
        _ => Role::Other,
    }
}

fn mpeg2_rate(bytes: &[u8]) -> Option<Rate> {
    let header =
        SequenceHeader::parse(&mut Reader::new(bytes.strip_prefix(&[start_code::SEQUENCE_HEADER])?)).ok()?;
    let &(frames, seconds) = MPEG2_RATES.get(usize::from(header.frame_rate_code).checked_sub(1)?)?;
    Rate::new(frames, seconds)
}

#[cfg(test)]
mod tests {
    use v4l2_hal::image::Size;

    use super::super::elementary::assert_cut;

    #[test]
    fn mpeg2_headers_keep_their_extensions_and_their_zeros() {
        let sequence = &[0xB3, 0x0B, 0x00, 0x90, 0x13, 0xFF, 0xFF, 0xE0, 0x18];
        let extension = &[0xB5, 0x14, 0x8A, 0x00, 0x01, 0x00, 0x00];
        let (group, picture) = (&[0xB8, 0x00, 0x08, 0x00, 0x40], &[0x00, 0x00, 0x0F, 0xFF, 0xF8]);
        let (user_data, slice, end) = (b"\xB2hi", &[0x01, 0x13], &[0xB7]);
        let pieces: [&[u8]; 13] = [
            sequence, extension, user_data, group, picture, user_data, slice, end, sequence, extension,
            picture, slice, picture,
        ];
        let video =
            assert_cut(&pieces, &[0, 0, 1], &[&[0, 1, 2]], &[&[3, 4, 5, 6, 7], &[8, 9, 10, 11], &[12]]);
        assert_eq!((video.size, video.frame_rate.per_second()), (Size::new(176, 144), 25.0));
    }

    #[test]
    fn h263_is_cut_at_pictures_and_not_at_groups_of_blocks() {
        let (picture, group) = (&[0x80, 0x02, 0x08, 0x04, 0x1E], &[0x84, 0x55]);
        let video = assert_cut(&[picture, group, picture], &[0, 0], &[], &[&[0, 1], &[2]]);
        assert_eq!((video.coding.name, video.size), ("h263", Size::new(176, 144)));
    }
}
