//! For tests: NAL units written by hand, with what no encoder at hand produces, and a front end to feed.

use super::{Driver, Frontend, Picture, PictureId, Request, Step, Steps};
use crate::codec::Tag;
use crate::v4l2::sys::*;
use crate::v4l2::Plain;

/// A NAL unit from words: bits as they are, `e3` for ue(v), `s-3` for se(v), `3/8` for u(8), and `|` for a 1
/// and then zeros to the end of the byte.
pub fn nal(header: &[u8], words: &str) -> Vec<u8> {
    let golomb = |code: i64| format!("{:01$b}", code + 1, 2 * (code + 1).ilog2() as usize + 1);
    let number = |text: &str| text.parse::<i64>().unwrap();
    let mut bits = String::new();
    for word in words.split_whitespace().chain(["|"]) {
        bits += &match (word.split_at(1), word.split_once('/')) {
            (("e", code), _) => golomb(number(code)),
            (("s", value), _) => golomb(2 * number(value).abs() - i64::from(number(value) > 0)),
            (("|", _), _) => format!("1{}", "0".repeat(7 - bits.len() % 8)),
            (_, Some((value, width))) => format!("{:01$b}", number(value), number(width) as usize),
            _ => word.into(),
        };
    }
    let mut unit = [&[0, 0, 1], header].concat();
    for at in (0..bits.len()).step_by(8) {
        let byte = u8::from_str_radix(&bits[at..at + 8], 2).unwrap();
        unit.extend((unit.ends_with(&[0, 0]) && byte <= 3).then_some(3).into_iter().chain([byte]));
    }
    unit
}

/// One that has every control of H.264 and HEVC, and takes start codes.
pub fn driver(per_slice: bool) -> Driver {
    let ids = (V4L2_CID_STATELESS_H264_SPS..=V4L2_CID_STATELESS_H264_DECODE_PARAMS)
        .chain(V4L2_CID_STATELESS_HEVC_SPS..=V4L2_CID_STATELESS_HEVC_ENTRY_POINT_OFFSETS);
    Driver { per_slice, start_codes: true, controls: ids.map(|id| (id, 4)).collect() }
}

/// The elements of a request's control of this type.
pub fn all<T: Plain>(request: &Request) -> &[T] {
    request.controls.iter().find_map(|control| control.elements()).unwrap_or_default()
}

/// Pictures are numbered from 1, in decoding order.
pub fn number(timestamp: u64) -> u64 {
    timestamp / 1000
}

pub struct Bench<F> {
    pub frontend: F,
    steps: Steps,
    tag: Tag,
    /// The last picture to be decoded.
    pub picture: Option<Picture>,
}

impl<F: Frontend> Bench<F> {
    /// A front end that has read these parameter sets.
    pub fn new(mut frontend: F, sets: &[Vec<u8>]) -> Self {
        let mut steps = Steps::default();
        frontend.feed(0, &sets.concat(), &mut steps).unwrap();
        Self { frontend, steps, tag: 0, picture: None }
    }

    /// The steps that a unit gives, in words. Units are tagged from 1, and `show` is followed by the tag.
    pub fn feed(&mut self, unit: &[u8]) -> String {
        self.tag += 1;
        let mut words = Vec::new();
        words
            .extend(self.frontend.feed(self.tag, unit, &mut self.steps).err().map(|error| error.to_string()));
        let name = |id: PictureId| number(id.reference_ts());
        while let Some(step) = self.steps.pop() {
            words.push(match step {
                Step::Format(format) => format!("room for {}", format.pictures),
                Step::Decode(picture) => format!("decode {}", name(self.picture.insert(picture).id)),
                Step::Show { tag, .. } => format!("show {tag}"),
                Step::Release(id) => format!("release {}", name(id)),
            });
        }
        words.join(", ")
    }

    /// A control of the last picture's first request.
    pub fn control<T: Plain>(&self) -> T {
        all(&self.picture.as_ref().unwrap().requests[0])[0]
    }
}
