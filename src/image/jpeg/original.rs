//! A camera's own JPEG as a photo, without compressing it again. Markers are those of ITU-T T.81, table B.1.

use std::iter;

use super::encode;
use crate::image::{Error, Layout, Picture, PixelFormat, Result, Size};

const START: [u8; 2] = [0xff, 0xd8];
const BASELINE: u8 = 0xc0;
const HUFFMAN_TABLES: u8 = 0xc4;
const SCAN: u8 = 0xda;
const QUANTISERS: u8 = 0xdb;
const RESTART_INTERVAL: u8 = 0xdd;
const EXIF: u8 = 0xe1;
/// A marker and a length.
const PREFIX: usize = 4;

/// The segments of a file, each with its marker. The last is the scan, with all that follows it.
fn segments(file: &[u8]) -> impl Iterator<Item = (u8, &[u8])> + Clone {
    let mut rest = file.strip_prefix(&START).unwrap_or_default();
    iter::from_fn(move || {
        let &[0xff, marker, high, low, ..] = rest else { return None };
        let length =
            if marker == SCAN { rest.len() } else { 2 + usize::from(u16::from_be_bytes([high, low])) };
        let segment;
        (segment, rest) = rest.split_at_checked(length).filter(|_| length >= PREFIX)?;
        Some((marker, segment))
    })
}

/// The tables in the segments that have this marker. `length` gives that of the one at the start of a slice.
fn tables(file: &[u8], marker: u8, length: fn(&[u8]) -> Option<usize>) -> impl Iterator<Item = &[u8]> {
    segments(file).filter(move |segment| segment.0 == marker).flat_map(move |(_, segment)| {
        let mut rest = &segment[PREFIX..];
        iter::from_fn(move || {
            let table;
            (table, rest) = rest.split_at_checked(length(rest)?)?;
            Some(table)
        })
    })
}

/// The sum of the steps of luma's quantiser, if they have 8 bits.
fn coarseness(file: &[u8]) -> Option<u32> {
    const LUMAS_TABLE: usize = PREFIX + 8;
    let id = segments(file).find(|segment| segment.0 == BASELINE)?.1.get(LUMAS_TABLE)?;
    let all = tables(file, QUANTISERS, |table| Some(if table.first()? >> 4 == 0 { 65 } else { 129 }));
    Some(all.filter(|table| table[0] == *id).last()?[1..].iter().map(|&step| u32::from(step)).sum())
}

/// A file with nothing in it but the tables that libjpeg has for a quality.
fn specimen(quality: u8) -> Option<Vec<u8>> {
    let (pixel, mut file) = ([0; 3], vec![0; 1024]);
    let picture = Picture::new(&Layout::packed(PixelFormat::I420, Size::new(1, 1)), [&pixel[..]]).ok()?;
    let length = encode(&picture, quality, &[], &mut file).ok()?;
    file.truncate(length);
    Some(file)
}

/// A frame that makes a photo as it is.
#[derive(Debug)]
pub struct Original(Vec<u8>);

impl Original {
    /// Whether a frame is baseline, and no finer than libjpeg would make it at `quality`.
    pub fn is_within(frame: &[u8], quality: u8) -> bool {
        let asked = specimen(quality).and_then(|specimen| coarseness(&specimen));
        coarseness(frame).zip(asked).is_some_and(|(own, asked)| own >= asked)
    }

    /// Takes a [sound](super::Condition::Sound) baseline frame.
    pub fn new(frame: &[u8]) -> Option<Self> {
        let specimen = specimen(100).filter(|_| segments(frame).last().is_some_and(|last| last.0 == SCAN))?;
        // Motion JPEG leaves out the usual Huffman tables. Any that it has come later, and replace these.
        let usual = segments(&specimen).filter(|segment| segment.0 == HUFFMAN_TABLES);
        let is_needed =
            |marker| [BASELINE, HUFFMAN_TABLES, SCAN, QUANTISERS, RESTART_INTERVAL].contains(&marker);
        let own = segments(frame).filter(|segment| is_needed(segment.0));
        let parts = iter::once(&START[..]).chain(usual.chain(own).map(|segment| segment.1));
        Some(Self(parts.collect::<Vec<_>>().concat()))
    }

    /// A whole file, with none of the camera's own notes.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Writes that with `exif` as the body of an APP1 segment, and gives the length.
    pub fn write(&self, exif: &[u8], out: &mut [u8]) -> Result<usize> {
        let room = out.len();
        let [high, low] = u16::try_from(exif.len() + 2).map_err(|_| Error::JpegTooLarge(room))?.to_be_bytes();
        let mut length = 0;
        for part in [&START, &[0xff, EXIF, high, low][..], exif, &self.0[START.len()..]] {
            out.get_mut(length..length + part.len()).ok_or(Error::JpegTooLarge(room))?.copy_from_slice(part);
            length += part.len();
        }
        Ok(length)
    }
}
