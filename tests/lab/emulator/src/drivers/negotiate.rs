//! Finding the format, size and interval on a node's list that is nearest to a wish. V4L2 adjusts a wish; it
//! does not refuse one.

use v4l2_hal::board::Mode;
use v4l2_hal::v4l2::{Fourcc, Interval, Offer, Size, Steps};

use crate::board::Node;
use crate::media::{formats, storage};
use crate::v4l2::{Colorimetry, Format, PlaneFormat, Side};

/// The sizes of a driver that lists none.
const ANY_SIZE: Steps<Size> =
    Steps { min: Size::new(16, 16), max: Size::new(8192, 8192), step: Size::new(2, 2) };
const CODED_BUFFER_LENGTHS: std::ops::RangeInclusive<u32> = 4096..=64 << 20;
const CODED_BUFFER_DEFAULT_MIN: u32 = 512 << 10;
pub const DEFAULT_INTERVAL: Interval = Interval { numerator: 1, denominator: 30 };

/// The wish behind a queue's first format.
pub fn first_wish() -> Format {
    Format { size: Size::new(640, 480), ..Format::default() }
}

pub fn listed(node: &Node, side: Side) -> Vec<Fourcc> {
    node.formats(side).iter().map(|format| format.fourcc).collect()
}

/// A codec's raw formats, while `coded` is the format of its `coded_side`.
pub fn raw_formats(node: &Node, coded_side: Side, coded: Fourcc) -> Vec<Fourcc> {
    let raw_side = if coded_side == Side::Output { Side::Capture } else { Side::Output };
    let own = node.format(coded_side, coded).map(|format| format.raw_formats.clone());
    own.filter(|formats| !formats.is_empty()).unwrap_or_else(|| listed(node, raw_side))
}

pub fn fourcc(offered: &[Fourcc], wanted: Fourcc) -> Fourcc {
    offered.iter().find(|&&fourcc| fourcc == wanted).or(offered.first()).copied().unwrap_or_default()
}

pub fn size(node: &Node, side: Side, fourcc: Fourcc, wanted: Size) -> Size {
    let max = node.format(side, fourcc).and_then(|format| format.largest).unwrap_or(ANY_SIZE.max);
    mode(node, side, fourcc, wanted)
        .map_or(nearest_size(Offer::Range(Steps { max, ..ANY_SIZE }), wanted), |mode| {
            nearest_size(mode.size, wanted)
        })
}

pub fn interval(node: &Node, side: Side, format: &Format, wanted: Interval) -> Interval {
    let seconds = |interval: Interval| f64::from(interval.numerator) / f64::from(interval.denominator);
    let nearest = |offer: &Offer<Interval>| match (offer.min(), offer.max()) {
        (min, _) if seconds(wanted) <= seconds(min) => min,
        (_, max) if seconds(wanted) >= seconds(max) => max,
        _ => wanted,
    };
    let distance = |interval: &Interval| (seconds(*interval) - seconds(wanted)).abs();
    let offers = mode(node, side, format.fourcc, format.size).map_or(&[][..], |mode| &mode.intervals);
    offers.iter().map(nearest).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(wanted)
}

/// A raw format with the driver's padding.
pub fn raw(node: &Node, fourcc: Fourcc, size: Size, wanted: &Format, colorimetry: Colorimetry) -> Format {
    let behaviour = &node.behaviour;
    let size = Size::new(size.width, size.height.next_multiple_of(behaviour.height_align));
    let least =
        if behaviour.free_stride { wanted.first_plane().stride.min(4 * ANY_SIZE.max.width) } else { 0 };
    let pad = |tight: u32| tight.max(least).next_multiple_of(behaviour.stride_align);
    if let Some(storage) = storage::find(fourcc) {
        let (size, planes) = storage.planes(size, pad);
        return Format { fourcc, size, planes, colorimetry };
    }
    let stride = pad(formats::tight_stride(fourcc, size.width));
    Format { fourcc, size, planes: formats::planes(fourcc, stride, size.height), colorimetry }
}

/// A codec's coded format. The program may choose the length of its buffers.
pub fn coded(fourcc: Fourcc, size: Size, wanted: &Format, colorimetry: Colorimetry) -> Format {
    let length = match wanted.first_plane().length {
        0 => (size.width * size.height * 3 / 4).max(CODED_BUFFER_DEFAULT_MIN),
        length => length.clamp(*CODED_BUFFER_LENGTHS.start(), *CODED_BUFFER_LENGTHS.end()),
    };
    Format { fourcc, size, planes: vec![PlaneFormat { stride: 0, length }], colorimetry }
}

/// As uvcvideo, by the area in which two sizes do not overlap.
fn mode(node: &Node, side: Side, fourcc: Fourcc, wanted: Size) -> Option<&Mode> {
    node.format(side, fourcc)?.modes.iter().min_by_key(|mode| {
        let size = nearest_size(mode.size, wanted);
        let shared = Size::new(size.width.min(wanted.width), size.height.min(wanted.height)).area();
        (size.area() - shared).saturating_add(wanted.area() - shared)
    })
}

fn nearest_size(offer: Offer<Size>, wanted: Size) -> Size {
    let Offer::Range(Steps { min, max, step }) = offer else { return offer.min() };
    let fit = |wanted: u32, min, max, step: u32| {
        (min + (wanted.clamp(min, max) - min).next_multiple_of(step.max(1))).min(max)
    };
    Size::new(
        fit(wanted.width, min.width, max.width, step.width),
        fit(wanted.height, min.height, max.height, step.height),
    )
}
