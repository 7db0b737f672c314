//! Cutting a stream's file into pieces of one frame or field each, with the headers that precede it.

use std::ops::Range;

use super::start_codes;

/// The places in a file of its frames or fields, in decoding order.
pub type Cut = fn(&[u8]) -> Vec<Range<usize>>;

/// The end of each piece of picture data, and whether that piece is the first of its picture.
fn at_pictures(parts: impl Iterator<Item = (usize, bool)>, whole: Range<usize>) -> Vec<Range<usize>> {
    let (mut units, mut start, mut end) = (Vec::new(), whole.start, whole.start);
    for (part_end, is_first) in parts {
        if is_first && end > start {
            units.push(std::mem::replace(&mut start, end)..end);
        }
        end = part_end;
    }
    units.push(start..whole.end);
    units
}

/// `classify` gets the bytes after a start code, and says of picture data whether it starts a picture.
fn at_start_codes(file: &[u8], classify: fn(u8, &[u8]) -> Option<bool>) -> Vec<Range<usize>> {
    let parts = start_codes::pieces(file).filter_map(|(code, rest)| {
        let end = file.len() - rest.len() + start_codes::find(rest).unwrap_or(rest.len());
        classify(code, rest).map(|is_first| (end, is_first))
    });
    at_pictures(parts, 0..file.len())
}

fn top_bit(bytes: &[u8], index: usize) -> bool {
    bytes.get(index).is_some_and(|byte| byte & 0x80 != 0)
}

/// A picture starts at a slice whose `first_mb_in_slice` is zero.
pub fn h264(file: &[u8]) -> Vec<Range<usize>> {
    at_start_codes(file, |header, rest| matches!(header & 0x1f, 1 | 5).then(|| top_bit(rest, 0)))
}

/// A picture starts at `first_slice_segment_in_pic_flag`.
pub fn hevc(file: &[u8]) -> Vec<Range<usize>> {
    at_start_codes(file, |header, rest| (header >> 1 < 32).then(|| top_bit(rest, 1)))
}

/// A picture starts at its header, whose code is zero. The codes up to 0xAF are slices.
pub fn mpeg2(file: &[u8]) -> Vec<Range<usize>> {
    at_start_codes(file, |code, _| (code <= 0xAF).then_some(code == 0))
}

fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte))
}

pub fn ivf(file: &[u8]) -> Vec<Range<usize>> {
    const RECORD_HEADER: usize = 12;
    let mut next = file.get(6..8).filter(|_| file.starts_with(b"DKIF")).map_or(file.len(), little_endian);
    let record = || {
        let start = next + RECORD_HEADER;
        next = start + little_endian(&file.get(next..start)?[..4]);
        (next <= file.len()).then_some(start..next)
    };
    std::iter::from_fn(record).collect()
}

/// Annex B of the VP9 specification: a record may end in an index of several frames.
pub fn vp9(file: &[u8]) -> Vec<Range<usize>> {
    let superframe = |record: Range<usize>| {
        let bytes = &file[record.clone()];
        let marker = *bytes.last().filter(|&marker| marker >> 5 == 0b110)?;
        let (count, width) = (usize::from(marker & 7) + 1, usize::from(marker >> 3 & 3) + 1);
        let (&first, sizes) = bytes[bytes.len().checked_sub(count * width + 2)?..].split_first()?;
        let mut end = record.start;
        let frames = sizes.chunks(width).take(count).map(|size| {
            let start = end;
            end += little_endian(size);
            start..end
        });
        Some(frames.collect::<Vec<_>>()).filter(|_| first == marker && end <= record.end)
    };
    ivf(file).into_iter().flat_map(|record| superframe(record.clone()).unwrap_or(vec![record])).collect()
}

const FRAME_HEADER: u8 = 3;
const TILE_GROUP: u8 = 4;
const FRAME: u8 = 6;

/// The type of each OBU, and the place of its payload.
fn obus(bytes: &[u8]) -> impl Iterator<Item = (u8, Range<usize>)> + '_ {
    let mut next = 0;
    std::iter::from_fn(move || {
        let header = *bytes.get(next)?;
        let size = bytes.get(next + 1 + usize::from(header >> 2 & 1)..)?;
        let size = &size[..=size.iter().take(8).position(|byte| byte & 0x80 == 0)?];
        let start = next + 1 + usize::from(header >> 2 & 1) + size.len();
        next = start + size.iter().rev().fold(0, |value, &byte| value << 7 | usize::from(byte & 0x7f));
        (next <= bytes.len()).then_some((header >> 3 & 15, start..next))
    })
}

pub fn av1(file: &[u8]) -> Vec<Range<usize>> {
    let frames = |record: Range<usize>| {
        let parts =
            obus(&file[record.clone()]).filter(|obu| matches!(obu.0, FRAME_HEADER | TILE_GROUP | FRAME));
        at_pictures(
            parts.map(|(kind, payload)| (record.start + payload.end, kind != TILE_GROUP)),
            record.clone(),
        )
    };
    ivf(file).into_iter().flat_map(frames).collect()
}

/// The reference slot that an AV1 frame header shows again, if it does.
pub fn av1_shows(unit: &[u8]) -> Option<u8> {
    let (_, header) = obus(unit).find(|obu| obu.0 == FRAME_HEADER)?;
    unit[header].first().filter(|&byte| byte & 0x80 != 0).map(|byte| byte >> 4 & 7)
}

/// The same for a VP9 frame of profile 0 or 2.
pub fn vp9_shows(unit: &[u8]) -> Option<u8> {
    unit.first().filter(|&byte| byte & 8 != 0).map(|byte| byte & 7)
}

/// `refresh_frame_flags` of a hidden VP9 frame of profile 0 or 2, by clause 6.2.
pub fn vp9_refreshes(frame: &[u8]) -> u8 {
    const SYNC_CODE: u32 = 24;
    const COLOUR_CONFIG: u32 = 5;
    let bits = u64::from_be_bytes(std::array::from_fn(|index| frame.get(index).copied().unwrap_or(0)));
    let [is_deep, is_inter, is_resilient, is_intra_only] = [3, 5, 7, 8].map(|bit| bits << bit >> 63 != 0);
    let intra = if is_intra_only { SYNC_CODE + u32::from(is_deep) * COLOUR_CONFIG } else { 0 };
    let before = 9 + if is_resilient { 0 } else { 2 } + intra;
    if is_inter {
        (bits << before >> 56) as u8
    } else {
        u8::MAX
    }
}
