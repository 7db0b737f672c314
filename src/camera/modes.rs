//! The ways in which a camera can stream, as single sizes and intervals whatever form its driver lists them in.

use crate::board::{Format, Limits};
use crate::image::PixelFormat;
use crate::v4l2::{Fourcc, Interval, Offer, Size};

/// The sizes that Android expects of any camera that is large enough. They are scaled to where it lacks them.
const STANDARD_SIZES: [Size; 6] = [
    Size::new(1920, 1080),
    Size::new(1280, 720),
    Size::new(640, 480),
    Size::new(352, 288),
    Size::new(320, 240),
    Size::new(176, 144),
];

/// No picture is larger, so that arithmetic on sizes needs no checks.
const LARGEST: Size = Size::new(16384, 16384);

/// The interval assumed of a driver that lists none.
const UNLISTED_INTERVAL: Interval = Interval { numerator: 1, denominator: 30 };

/// The rates offered of a driver that takes any within a range, besides its fastest.
const USUAL_RATES: [u32; 5] = [10, 15, 24, 30, 60];

/// No camera is faster, and a driver that says so means that it has no limit.
const FASTEST: f64 = 1000.0;

/// One way in which a camera can stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    pub fourcc: Fourcc,
    pub size: Size,
    /// From the fastest. Never empty.
    pub intervals: Vec<Interval>,
    /// The size of a sensor's frames before a scaler.
    pub readout: Size,
    /// How much of the array it shows, if the driver says. It is taken to be centred.
    pub seen: Option<Size>,
}

pub fn is_jpeg(fourcc: Fourcc) -> bool {
    [Fourcc::new(b"MJPG"), Fourcc::new(b"JPEG")].contains(&fourcc)
}

pub fn is_yuv420(fourcc: Fourcc) -> bool {
    PixelFormat::from_fourcc(fourcc).is_some_and(PixelFormat::is_yuv420)
}

/// The frames that are whole in each second, as Android counts them: 29.97 is 30, and 7.5 is 7.
pub fn whole_rate(interval: Interval) -> u32 {
    ((interval.fps() + 0.1) as u32).max(1)
}

/// The standard sizes that fit in `largest`, also upright if it is.
pub fn standard_sizes(largest: Size) -> impl Iterator<Item = Size> {
    let upright = STANDARD_SIZES.map(|size| Size::new(size.height, size.width));
    let upright = upright.into_iter().filter(move |_| largest.height > largest.width);
    STANDARD_SIZES.into_iter().chain(upright).filter(move |&size| largest.covers(size))
}

/// The modes of one format, if it can be converted.
pub fn modes(format: &Format, limits: &Limits) -> Vec<Mode> {
    let fourcc = format.fourcc;
    if !is_jpeg(fourcc) && matches!(PixelFormat::from_fourcc(fourcc), None | Some(PixelFormat::P010)) {
        return Vec::new();
    }
    let mut modes = Vec::new();
    for offered in &format.modes {
        for size in sizes(&offered.size) {
            let mut intervals = intervals(&offered.intervals);
            intervals.retain(|interval| interval.fps() <= limits.highest_rate(size) * 1.001);
            if !intervals.is_empty() {
                modes.push(Mode { fourcc, size, intervals, readout: size, seen: None });
            }
        }
    }
    modes
}

/// 4:2:0 needs even sides.
pub fn sizes(offer: &Offer<Size>) -> Vec<Size> {
    let largest = Size::new(offer.max().width & !1, offer.max().height & !1);
    let mut sizes: Vec<_> = std::iter::once(largest).chain(standard_sizes(largest)).collect();
    sizes.dedup();
    sizes.retain(|&size| size.area() > 0 && LARGEST.covers(size) && offer.contains(size));
    sizes
}

pub fn intervals(offers: &[Offer<Interval>]) -> Vec<Interval> {
    let mut intervals = Vec::new();
    for offer in offers {
        intervals.push(offer.min());
        let within = |&fps: &u32| (offer.max().fps()..offer.min().fps()).contains(&f64::from(fps));
        intervals.extend(
            USUAL_RATES.into_iter().filter(within).map(|fps| Interval { numerator: 1, denominator: fps }),
        );
    }
    intervals
        .retain(|interval| interval.numerator > 0 && interval.denominator > 0 && interval.fps() < FASTEST);
    intervals.sort_by_key(|interval| interval.duration());
    if intervals.is_empty() {
        intervals.push(UNLISTED_INTERVAL);
    }
    intervals
}
