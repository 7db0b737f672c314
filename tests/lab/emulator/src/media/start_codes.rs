//! The formats that are cut up by start codes: telling the pictures in a buffer from its headers.

use super::decoders::{Parser, Unit};
use crate::refusal::Result;

const START_CODE: [u8; 3] = [0, 0, 1];

/// The first byte after each start code, and all the bytes after that.
pub fn pieces(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let start = find(bytes)?;
        let (&code, rest) = bytes[start + START_CODE.len()..].split_first()?;
        bytes = rest;
        Some((code, rest))
    })
}

/// Where the first start code is.
pub fn find(bytes: &[u8]) -> Option<usize> {
    bytes.windows(START_CODE.len()).position(|window| matches!(window, [0, 0, 1]))
}

/// Notes in a unit what one of its pieces is.
type Note = fn(&mut Unit, u8, &[u8]);

pub struct Splitter(Note);

impl Splitter {
    pub fn boxed(note: Note) -> Box<dyn Parser> {
        Box::new(Self(note))
    }
}

impl Parser for Splitter {
    fn inspect(&mut self, bytes: &[u8]) -> Result<Unit> {
        let mut unit = Unit { is_malformed: find(bytes).is_none(), ..Unit::default() };
        pieces(bytes).for_each(|(code, rest)| self.0(&mut unit, code, rest));
        Ok(unit)
    }
}

/// Table 7-1 of ITU-T H.265.
pub fn hevc(unit: &mut Unit, header: u8, _: &[u8]) {
    const LAST_SLICE_TYPE: u8 = 31;
    const END_OF_BITSTREAM: u8 = 37;
    unit.has_picture |= header >> 1 <= LAST_SLICE_TYPE;
    unit.ends_stream |= header >> 1 == END_OF_BITSTREAM;
}

/// Table 6-1 of ITU-T H.262.
pub fn mpeg2(unit: &mut Unit, code: u8, rest: &[u8]) {
    const PICTURE: u8 = 0;
    const SEQUENCE_HEADER: u8 = 0xB3;
    const SIZE_AND_ASPECT_BYTES: usize = 4;
    unit.has_picture |= code == PICTURE;
    if code == SEQUENCE_HEADER {
        unit.setup = rest.get(..SIZE_AND_ASPECT_BYTES).map(Vec::from);
    }
}

/// Table 6-3 of ISO/IEC 14496-2.
pub fn mpeg4(unit: &mut Unit, code: u8, rest: &[u8]) {
    const OBJECT_PLANE: u8 = 0xB6;
    const OBJECT_LAYERS: std::ops::RangeInclusive<u8> = 0x20..=0x2F;
    unit.has_picture |= code == OBJECT_PLANE;
    if OBJECT_LAYERS.contains(&code) {
        unit.setup = Some(rest[..find(rest).unwrap_or(rest.len())].into());
    }
}
