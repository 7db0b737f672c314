//! IVF: a 32-byte header, then frames that each have a length and a timestamp. Numbers are little-endian.

use std::io::{BufRead, Read};

use anyhow::{ensure, Context, Result};
use v4l2_hal::codec::{Codec, Inspector};
use v4l2_hal::image::Size;

use super::{read_exactly, AccessUnit, Rate, Source, Video, MAX_UNIT_SIZE};
use crate::coding::CODINGS;

const SIGNATURE: &[u8] = b"DKIF";
const HEADER_SIZE: u16 = 32;
const FRAME_HEADER_SIZE: usize = 12;
/// Where the header has the number of frames.
pub const FRAME_COUNT_OFFSET: u64 = 24;
/// A faster time base is a clock, not a frame rate.
const MAX_FRAME_RATE: f32 = 240.0;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(SIGNATURE)
}

pub(super) fn open(mut source: Source) -> Result<Video> {
    let header = read_exactly(&mut source, HEADER_SIZE.into(), "its IVF header")?;
    let short = |offset| u16::from_le_bytes(field(&header, offset));
    let long = |offset| u32::from_le_bytes(field(&header, offset));
    read_exactly(&mut source, short(6).saturating_sub(HEADER_SIZE).into(), "its IVF header")?;
    let fourcc = field(&header, 8);
    let coding = CODINGS.iter().find(|coding| coding.ivf_fourcc == Some(fourcc));
    let time_base = Rate::new(long(16), long(20)).unwrap_or(Rate::ASSUMED);
    let first = read_frame(&mut source, time_base)?;
    // Some writers leave the header's size at zero.
    let size = first.as_ref().and_then(|unit| size_of_frame(&fourcc, &unit.data));
    let rest = std::iter::from_fn(move || read_frame(&mut source, time_base).transpose());
    Ok(Video {
        coding: coding
            .with_context(|| format!("it is IVF with the unknown codec \"{}\"", fourcc.escape_ascii()))?,
        size: size.unwrap_or(Size::new(short(12).into(), short(14).into())),
        frame_rate: if time_base.per_second() <= MAX_FRAME_RATE { time_base } else { Rate::ASSUMED },
        codec_config: Vec::new(),
        units: Box::new(first.map(Ok).into_iter().chain(rest)),
    })
}

fn size_of_frame(fourcc: &[u8; 4], frame: &[u8]) -> Option<Size> {
    let mut inspector = Inspector::new(match fourcc {
        b"VP80" => Codec::Vp8,
        b"VP90" => Codec::Vp9,
        b"AV01" => Codec::Av1,
        _ => return None,
    });
    inspector.inspect(frame);
    inspector.sequence().map(|sequence| sequence.size)
}

/// A recording that was cut short ends with its last whole frame.
fn read_frame(source: &mut Source, time_base: Rate) -> Result<Option<AccessUnit>> {
    if source.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let Some(header) = read_part(source, FRAME_HEADER_SIZE)? else { return Ok(None) };
    let length = u32::from_le_bytes(field(&header, 0)) as usize;
    ensure!(length <= MAX_UNIT_SIZE, "it has a frame of {length} bytes, larger than any decoder takes");
    let timestamp_us = time_base.time_of(i64::from_le_bytes(field(&header, 4)));
    Ok(read_part(source, length)?.map(|data| AccessUnit { data, timestamp_us }))
}

fn read_part(source: &mut Source, length: usize) -> Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    if source.take(length as u64).read_to_end(&mut bytes)? < length {
        crate::complain("the file ends in the middle of a frame, which is left out");
        return Ok(None);
    }
    Ok(Some(bytes))
}

fn field<const N: usize>(header: &[u8], offset: usize) -> [u8; N] {
    header.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

/// The header of a file whose frames are still to be counted.
pub fn header(fourcc: [u8; 4], size: Size, rate: Rate) -> Result<Vec<u8>> {
    let length = |pixels| u16::try_from(pixels).with_context(|| format!("IVF cannot hold a size of {size}"));
    let version_and_size = [0, HEADER_SIZE].map(u16::to_le_bytes).concat();
    let picture = [length(size.width)?, length(size.height)?].map(u16::to_le_bytes).concat();
    let rate_and_count = [rate.ticks.get(), rate.seconds.get(), 0, 0].map(u32::to_le_bytes).concat();
    Ok([SIGNATURE, &version_and_size, &fourcc, &picture, &rate_and_count].concat())
}

/// What goes before a frame of `length` bytes.
pub fn frame_header(length: usize, timestamp_us: i64, rate: Rate) -> Vec<u8> {
    [&(length as u32).to_le_bytes()[..], &rate.tick_at(timestamp_us).to_le_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::super::source;
    use super::*;

    const FILE: &[u8] = b"DKIF\0\0\x20\0FWHT\x40\x01\xF0\0\x19\0\0\0\x01\0\0\0\0\0\0\0\0\0\0\0\
                          \x02\0\0\0\x03\0\0\0\0\0\0\0hi";

    #[test]
    fn a_file_is_read_and_written() {
        let mut video = Video::open(source(FILE)).unwrap();
        assert_eq!((video.coding.name, video.size), ("fwht", Size::new(320, 240)));
        let unit = video.units.next().unwrap().unwrap();
        assert_eq!((unit.timestamp_us, video.units.count()), (120_000, 0));
        let start = header(*b"FWHT", video.size, video.frame_rate).unwrap();
        assert_eq!([start, frame_header(2, unit.timestamp_us, video.frame_rate), unit.data].concat(), FILE);
    }

    #[test]
    fn a_file_that_is_cut_short_keeps_its_whole_frames() {
        let error = Video::open(source(&FILE[..20])).err().unwrap();
        assert!(error.to_string().contains("ends in the middle"), "{error}");
        for end in [36, FILE.len() - 1] {
            let video = Video::open(source(&[FILE, &FILE[32..end]].concat())).unwrap();
            assert_eq!(video.units.map(|unit| unit.unwrap().data).collect::<Vec<_>>(), [b"hi"]);
        }
    }
}
