//! Raw H.264. The first parameter sets become codec config, as they would be in an MP4, and the rest is
//! cut into access units. Such a stream has no timestamps, so they count up in decoding order.

use anyhow::{ensure, Context, Result};
use v4l2_hal::image::Size;

use super::annex_b::{self, Bits, START_CODE};
use super::{AccessUnit, Rate, Source, Video, MAX_UNIT_SIZE};
use crate::coding::H264;

/// `nal_unit_type` (table 7-1).
const SLICE: u8 = 1;
const PARTITION_A: u8 = 2;
const IDR_SLICE: u8 = 5;
const SEI: u8 = 6;
const SPS: u8 = 7;
const PPS: u8 = 8;
const DELIMITER: u8 = 9;
const TYPE_MASK: u8 = 0x1F;
const FORBIDDEN_BIT: u8 = 0x80;

/// The profiles whose SPS gives a chroma format, bit depths and scaling lists.
const HIGH_PROFILES: [u32; 13] = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];
const CHROMA_420: u32 = 1;
const MACROBLOCK: u32 = 16;

type Nal = Vec<u8>;

pub fn recognises(head: &[u8]) -> bool {
    annex_b::first_byte(head).is_some_and(|header| match header & TYPE_MASK {
        SLICE | IDR_SLICE | SPS | PPS => header & FORBIDDEN_BIT == 0,
        // These are never references, which tells them from HEVC's headers.
        SEI | DELIMITER => header & !TYPE_MASK == 0,
        _ => false,
    })
}

pub fn open(source: Source) -> Result<Video> {
    let mut reader = Reader { source, next: None };
    // A recording may start anywhere; decoding starts at its first SPS.
    let (first, (size, frame_rate)) = loop {
        let unit = reader.access_unit()?.context("it is H.264 with no sequence parameter set")?;
        if let Some(sps) = unit.iter().find(|nal| kind(nal) == SPS) {
            let description = parse_sps(sps)?;
            break (unit, description);
        }
    };
    let codec_config = [SPS, PPS].map(|wanted| join(first.iter().filter(|nal| kind(nal) == wanted)));
    let first = first.into_iter().filter(|nal| ![SPS, PPS].contains(&kind(nal))).collect();
    let units = [Ok(first)].into_iter().chain(std::iter::from_fn(move || reader.access_unit().transpose()));
    let timed = units.zip(0..).map(move |(nals, index)| {
        nals.map(|nals: Vec<Nal>| AccessUnit {
            data: join(nals.iter()),
            timestamp_us: frame_rate.time_of(index),
        })
    });
    let codec_config = codec_config.into_iter().filter(|config| !config.is_empty()).collect();
    Ok(Video { coding: &H264, size, frame_rate, codec_config, units: Box::new(timed) })
}

fn kind(nal: &[u8]) -> u8 {
    nal.first().map_or(0, |header| header & TYPE_MASK)
}

fn join<'a>(nals: impl Iterator<Item = &'a Nal>) -> Vec<u8> {
    nals.flat_map(|nal| [&START_CODE[..], nal]).collect::<Vec<_>>().concat()
}

struct Reader {
    source: Source,
    /// The NAL unit that ended the last access unit.
    next: Option<Nal>,
}

impl Reader {
    fn access_unit(&mut self) -> Result<Option<Vec<Nal>>> {
        let (mut nals, mut size, mut has_picture) = (Vec::new(), 0, false);
        while let Some(nal) = self.nal()? {
            if has_picture && starts_access_unit(&nal) {
                self.next = Some(nal);
                break;
            }
            has_picture |= (SLICE..=IDR_SLICE).contains(&kind(&nal));
            size += START_CODE.len() + nal.len();
            ensure!(size <= MAX_UNIT_SIZE, "it has a picture that is larger than any decoder takes");
            nals.push(nal);
        }
        Ok((!nals.is_empty()).then_some(nals))
    }

    fn nal(&mut self) -> Result<Option<Nal>> {
        self.next.take().map_or_else(|| annex_b::next_unit(&mut self.source), |nal| Ok(Some(nal)))
    }
}

/// Clause 7.4.1.2.3. As in Android, a picture starts with the slice whose `first_mb_in_slice` is 0.
fn starts_access_unit(nal: &[u8]) -> bool {
    match kind(nal) {
        SLICE | PARTITION_A | IDR_SLICE => nal.get(1).is_some_and(|first_bits| first_bits & 0x80 != 0),
        SEI..=DELIMITER | 14..=18 => true,
        _ => false,
    }
}

/// The cropped size and the frame rate (clause 7.3.2.1.1).
fn parse_sps(nal: &[u8]) -> Result<(Size, Rate)> {
    const DAMAGED: &str = "its sequence parameter set is damaged";
    let bits = &mut Bits::new(nal.get(1..).unwrap_or_default());
    let (chroma_format, bit_depth) = sample_format(bits).context(DAMAGED)?;
    ensure!(
        chroma_format <= CHROMA_420 && bit_depth == 8,
        "it is H.264, but not 8-bit 4:2:0 as Android plays it"
    );
    let size = skip_picture_order(bits).and_then(|()| picture_size(bits, chroma_format)).context(DAMAGED)?;
    Ok((size, frame_rate(bits).unwrap_or(Rate::ASSUMED)))
}

/// `chroma_format_idc` and the greater bit depth.
fn sample_format(bits: &mut Bits) -> Option<(u32, u32)> {
    const CHROMA_444: u32 = 3;
    let (profile, _constraints_and_level, _id) = (bits.fixed(8)?, bits.fixed(16)?, bits.unsigned()?);
    if !HIGH_PROFILES.contains(&profile) {
        return Some((CHROMA_420, 8));
    }
    let chroma_format = bits.unsigned()?;
    if chroma_format == CHROMA_444 {
        let _separate_planes = bits.flag()?;
    }
    let bit_depth = bits.unsigned()?.max(bits.unsigned()?).checked_add(8)?;
    let (_transform_bypass, has_scaling_lists) = (bits.flag()?, bits.flag()?);
    if has_scaling_lists {
        [16, 16, 16, 16, 16, 16, 64, 64]
            .into_iter()
            .try_for_each(|length| skip_scaling_list(bits, length))?;
    }
    Some((chroma_format, bit_depth))
}

fn skip_scaling_list(bits: &mut Bits, length: usize) -> Option<()> {
    let mut scale = 8;
    for _ in 0..if bits.flag()? { length } else { 0 } {
        scale = (scale + bits.signed()?).rem_euclid(256);
        if scale == 0 {
            break;
        }
    }
    Some(())
}

fn skip_picture_order(bits: &mut Bits) -> Option<()> {
    let (_frame_num_bits, order_type) = (bits.unsigned()?, bits.unsigned()?);
    if order_type == 0 {
        let _order_bits = bits.unsigned()?;
    } else if order_type == 1 {
        let (_always_zero, _non_reference, _bottom_field) = (bits.flag()?, bits.signed()?, bits.signed()?);
        (0..bits.unsigned()?).try_for_each(|_| bits.signed().map(drop))?;
    }
    let (_references, _gaps_allowed) = (bits.unsigned()?, bits.flag()?);
    Some(())
}

fn picture_size(bits: &mut Bits, chroma_format: u32) -> Option<Size> {
    let (last_column, last_row, frames_only) = (bits.unsigned()?, bits.unsigned()?, bits.flag()?);
    if !frames_only {
        let _adaptive = bits.flag()?;
    }
    let (_direct_inference, is_cropped) = (bits.flag()?, bits.flag()?);
    let mut visible = |last_macroblock: u32, fields: u32| {
        let margins = if is_cropped { bits.unsigned()?.checked_add(bits.unsigned()?)? } else { 0 };
        let cropped = margins.checked_mul(if chroma_format == CHROMA_420 { 2 } else { 1 })?;
        let coded = last_macroblock.checked_add(1)?.checked_mul(MACROBLOCK)?;
        coded.checked_sub(cropped)?.checked_mul(fields).filter(|&length| length > 0)
    };
    Some(Size::new(visible(last_column, 1)?, visible(last_row, if frames_only { 1 } else { 2 })?))
}

/// The rate in the VUI (clause E.1.1), if there is one.
fn frame_rate(bits: &mut Bits) -> Option<Rate> {
    const EXTENDED_SAR: u32 = 255;
    bits.flag()?.then_some(())?;
    if bits.flag()? && bits.fixed(8)? == EXTENDED_SAR {
        let _aspect_ratio = bits.fixed(32)?;
    }
    if bits.flag()? {
        let _overscan = bits.flag()?;
    }
    if bits.flag()? {
        let (_format_and_range, has_colour) = (bits.fixed(4)?, bits.flag()?);
        bits.fixed(if has_colour { 24 } else { 0 })?;
    }
    if bits.flag()? {
        let _chroma_locations = (bits.unsigned()?, bits.unsigned()?);
    }
    bits.flag()?.then_some(())?;
    let (units_in_field, time_scale) = (bits.fixed(32)?, bits.fixed(32)?);
    Rate::new(time_scale, units_in_field.checked_mul(2)?)
}

#[cfg(test)]
mod tests {
    use super::super::source;
    use super::*;

    /// From libx264: High profile, interlaced, 322x180 at 25 frames a second.
    const SPS_BYTES: &[u8] = &[
        0x67, 0x64, 0x00, 0x15, 0xAC, 0xD9, 0x41, 0x53, 0x3C, 0x44, 0x98, 0x08, 0x80, 0x00, 0x00, 0x03, 0x00,
        0x80, 0x00, 0x00, 0x19, 0x0F, 0x8A, 0x14, 0xCB,
    ];

    #[test]
    fn an_sps_gives_its_cropped_size_and_rate_or_an_error() {
        let (size, rate) = parse_sps(SPS_BYTES).unwrap();
        assert_eq!((size, rate.per_second()), (Size::new(322, 180), 25.0));
        assert!(parse_sps(&SPS_BYTES[..6]).unwrap_err().to_string().contains("damaged"));
    }

    #[test]
    fn a_stream_is_cut_into_config_and_pictures() {
        let [stray, pps, idr, second_slice, sei, slice] =
            [[0x41, 0x80], [0x68, 0xCE], [0x65, 0x88], [0x65, 0x40], [0x06, 0x05], [0x41, 0x9A]]
                .map(Vec::from);
        let nals = [stray, SPS_BYTES.into(), pps, idr, second_slice, sei, slice.clone(), slice];
        let part = |range: std::ops::Range<usize>| join(nals[range].iter());
        let video = Video::open(source(&part(0..8))).unwrap();
        assert_eq!(video.codec_config, [part(1..2), part(2..3)]);
        let units: Vec<_> =
            video.units.map(Result::unwrap).map(|unit| (unit.timestamp_us, unit.data)).collect();
        assert_eq!(units, [(0, part(3..5)), (40_000, part(5..7)), (80_000, part(7..8))]);
    }
}
