//! The inspector on small streams of every format.

mod hdr;
mod mutation;
mod pictures;
mod samples;
mod sequences;

use super::{Inspector, Unit};
use crate::codec::Codec;

/// Packs the 0s and 1s of `text` into bytes, filling the last with zeros.
pub fn bits(text: &str) -> Vec<u8> {
    let bits: Vec<_> = text.chars().filter_map(|digit| digit.to_digit(2)).collect();
    bits.chunks(8)
        .map(|byte| byte.iter().zip((0..8).rev()).map(|(&bit, at)| (bit as u8) << at).sum())
        .collect()
}

fn hex(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

/// A NAL unit or other unit after a start code, from its header and the bits that follow.
pub fn start_coded(header: &[u8], text: &str) -> Vec<u8> {
    [&[0, 0, 1], header, &bits(&format!("{text} 1"))].concat()
}

/// An inspector that has read `units`.
fn after(codec: Codec, units: &[&str]) -> Inspector {
    let mut inspector = Inspector::new(codec);
    units.iter().for_each(|unit| drop(inspector.inspect(&hex(unit))));
    inspector
}

/// Whether a unit has a picture, how many frames it shows, and whether it is a key.
fn kind(unit: Unit) -> (bool, u32, bool) {
    (unit.has_picture, unit.shown_frames, unit.is_key)
}

const HEADERS: (bool, u32, bool) = (false, 0, false);
const KEY: (bool, u32, bool) = (true, 1, true);
const SHOWN: (bool, u32, bool) = (true, 1, false);
const HIDDEN: (bool, u32, bool) = (true, 0, false);
