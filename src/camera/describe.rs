//! What one camera can deliver. Everything that it advertises comes from here.

use std::cmp::Reverse;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::board::{Board, Device, Format};
use crate::image::PixelFormat;
use crate::v4l2::{Fourcc, Interval, Offer, Size};

/// Ids below these are left to built-in cameras, as AOSP's external camera HAL leaves them.
const IDS: RangeInclusive<u32> = 100..=9999;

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

pub(super) fn is_jpeg(fourcc: Fourcc) -> bool {
    [Fourcc::new(b"MJPG"), Fourcc::new(b"JPEG")].contains(&fourcc)
}

/// One way in which a camera can stream.
#[derive(Clone, Debug)]
pub(super) struct Mode {
    pub fourcc: Fourcc,
    pub size: Size,
    /// From the fastest. Never empty.
    pub intervals: Vec<Interval>,
}

/// One usable camera.
#[derive(Clone, Debug)]
pub struct Camera {
    /// A number that follows from its model and its port, and so survives a replug and a reboot.
    pub id: u32,
    /// Its node.
    pub device: Device,
    /// Its largest picture. The others are taken to be centred parts of the same view.
    pub array: Size,
    pub(super) modes: Vec<Mode>,
}

impl Camera {
    /// Every camera that has a format which can be converted, in order of id.
    pub fn all(board: &Board) -> Vec<Self> {
        let mut cameras: Vec<Self> = Vec::new();
        for mut camera in board.cameras().filter_map(Self::new) {
            // Nodes of one device share a name and a port, and are numbered in a fixed order.
            while cameras.iter().any(|other| other.id == camera.id) {
                camera.id += 1;
            }
            cameras.push(camera);
        }
        cameras.sort_by_key(|camera| camera.id);
        cameras
    }

    fn new(device: &Device) -> Option<Self> {
        let readable = |format: &&Format| {
            is_jpeg(format.fourcc)
                || PixelFormat::from_fourcc(format.fourcc).is_some_and(|format| format != PixelFormat::P010)
        };
        let modes: Vec<_> = device.capture.iter().filter(readable).flat_map(modes).collect();
        let array = modes.iter().map(|mode| mode.size).max_by_key(|size| size.area())?;
        Some(Self { id: id_of(device), device: device.clone(), array, modes })
    }

    /// The sizes that a stream can have, from the largest.
    pub fn sizes(&self) -> Vec<Size> {
        let mut sizes: Vec<_> = self.modes.iter().map(|mode| mode.size).chain(STANDARD_SIZES).collect();
        sizes.retain(|&size| self.array.covers(size));
        sizes.sort_by_key(|size| Reverse((size.area(), size.width)));
        sizes.dedup();
        sizes
    }

    /// The shortest time between two frames of this size.
    pub fn frame_duration(&self, size: Size) -> Option<Duration> {
        self.modes.iter().filter(|mode| mode.size.covers(size)).map(|mode| mode.intervals[0].duration()).min()
    }

    /// The frame rates that it has at any size, in whole frames a second, from the slowest.
    pub fn frame_rates(&self) -> Vec<u32> {
        let intervals = self.modes.iter().flat_map(|mode| &mode.intervals);
        let mut rates: Vec<_> = intervals.map(|interval| (interval.fps().round() as u32).max(1)).collect();
        rates.sort_unstable();
        rates.dedup();
        rates
    }
}

/// FNV-1a, which will never change as the standard library's hash may.
fn id_of(device: &Device) -> u32 {
    let bytes = device.card.bytes().chain([0]).chain(device.bus.bytes());
    let hash = bytes.fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    IDS.start() + hash % (IDS.end() - IDS.start() + 1)
}

fn modes(format: &Format) -> Vec<Mode> {
    let mut modes = Vec::new();
    for offered in &format.modes {
        let largest = offered.size.max();
        let smaller =
            STANDARD_SIZES.into_iter().filter(|&size| size != largest && offered.size.contains(size));
        let usable = |size: &Size| {
            size.area() > 0 && LARGEST.covers(*size) && size.width % 2 == 0 && size.height % 2 == 0
        };
        let sizes = std::iter::once(largest).chain(smaller).filter(usable);
        modes.extend(sizes.map(|size| Mode {
            fourcc: format.fourcc,
            size,
            intervals: intervals(&offered.intervals),
        }));
    }
    modes
}

fn intervals(offers: &[Offer<Interval>]) -> Vec<Interval> {
    let mut intervals = Vec::new();
    for offer in offers {
        intervals.push(offer.min());
        let within = |&fps: &u32| (offer.max().fps()..offer.min().fps()).contains(&f64::from(fps));
        intervals.extend(
            USUAL_RATES.into_iter().filter(within).map(|fps| Interval { numerator: 1, denominator: fps }),
        );
    }
    intervals.retain(|interval| interval.numerator > 0 && interval.denominator > 0);
    intervals.sort_by_key(|interval| interval.duration());
    if intervals.is_empty() {
        intervals.push(UNLISTED_INTERVAL);
    }
    intervals
}

#[cfg(test)]
pub(super) mod tests {
    use serde_json::{json, Value};

    use super::*;

    fn device(path: &str, bus: &str) -> Value {
        let mode = |size, intervals: &[&str]| json!({"size": size, "intervals": intervals});
        json!({
            "path": path, "driver": "uvcvideo", "card": "Webcam", "bus": bus, "capabilities": "VIDEO_CAPTURE | STREAMING",
            "capture": [
                {"fourcc": "YUYV", "modes": [mode("640x480", &["1/30", "1/15"]), mode("1280x720", &["1/10"]), mode("1280x960", &["2/15"])]},
                {"fourcc": "MJPG", "modes": [mode("640x480", &["1/30"]), mode("1280x720", &["1/30"]), mode("1280x960", &["1/30"])]},
                {"fourcc": "H264", "modes": [mode("1920x1080", &["1/60"])]},
            ],
        })
    }

    fn all(devices: &[Value]) -> Vec<Camera> {
        Camera::all(&serde_json::from_value(json!({"version": 1, "devices": devices})).unwrap())
    }

    pub fn webcam() -> Camera {
        all(&[device("/dev/video0", "usb-1")]).remove(0)
    }

    #[test]
    fn an_id_follows_the_port_and_not_the_node_or_the_other_cameras() {
        let both = all(&[device("/dev/video0", "usb-2"), device("/dev/video2", "usb-1")]);
        let id = |bus| both.iter().find(|camera| camera.device.bus == bus).unwrap().id;
        assert_eq!(id("usb-1"), webcam().id);
        assert_ne!(id("usb-2"), webcam().id);
        // Apps store ids, so the rule that makes them must not change.
        assert_eq!(webcam().id, 9144);
    }

    #[test]
    fn only_what_can_be_converted_is_offered() {
        let sizes: Vec<_> = webcam().sizes().iter().map(Size::to_string).collect();
        assert_eq!(sizes, ["1280x960", "1280x720", "640x480", "352x288", "320x240", "176x144"]);
        assert_eq!(webcam().frame_rates(), [8, 10, 15, 30]);
    }
}
