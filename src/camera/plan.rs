//! Choosing the camera's mode for a request, and which of its frames to use.

use std::fmt;
use std::time::Duration;

use super::modes::{is_jpeg, is_yuv420, whole_rate};
use super::Camera;
use crate::image::PixelFormat;
use crate::v4l2::{Fourcc, Interval, Size};

/// What one request needs of the camera.
#[derive(Clone, Debug, Default)]
pub struct Demand<'a> {
    /// The sizes that it must have without enlarging.
    pub needed: Vec<Size>,
    /// The sizes of all the session's streams, which later requests may need.
    pub configured: &'a [Size],
    /// Frames a second.
    pub fps: u32,
    /// Whether it takes a still, which is not worth a change of mode just for the rate.
    pub has_still: bool,
    /// Whether the session may record. Its stills are then enlarged from the running mode, so a large one is better.
    pub may_record: bool,
}

impl Demand<'_> {
    pub(super) fn fits(&self, size: Size) -> bool {
        self.needed.iter().all(|&needed| size.covers(needed))
    }
}

/// How the camera is to stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    /// Its format.
    pub fourcc: Fourcc,
    /// Its size.
    pub size: Size,
    /// Its frame interval.
    pub interval: Interval,
}

impl Plan {
    /// What a frame costs to unpack.
    fn work(&self) -> u64 {
        let per_pixel = match PixelFormat::from_fourcc(self.fourcc) {
            // It is the least work of all, but has no colour.
            Some(PixelFormat::Grey) => 1000,
            Some(PixelFormat::Rgb565) => 20,
            _ if is_jpeg(self.fourcc) => 18,
            Some(format) if format.is_rgb() => 5,
            Some(format) if format.is_yuv420() => 2,
            _ => 3,
        };
        self.size.area() * per_pixel
    }

    /// Whether it differs from `other` in no more than the arrangement of 4:2:0.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let is_same_kind = self.fourcc == other.fourcc || (is_yuv420(self.fourcc) && is_yuv420(other.fourcc));
        is_same_kind && (self.size, self.interval) == (other.size, other.interval)
    }

    /// Whether a bus that has no room for `other` has none for this.
    fn outweighs(&self, other: &Self) -> bool {
        let pixel_rate = |plan: &Self| plan.size.area() as f64 * plan.interval.fps();
        self.fourcc == other.fourcc && pixel_rate(self) >= pixel_rate(other)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.fourcc, self.size, self.interval)
    }
}

/// What speaks against a plan, the weightiest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Drawbacks {
    frames_short: u32,
    /// Each of these would need a change of mode.
    streams_too_large: usize,
    streams_narrowed: usize,
    pixels_short: u64,
    /// The frames that are left out would not be evenly spaced.
    judders: bool,
    work: u64,
    frames_wasted: u32,
}

impl Camera {
    /// What a demand comes to on this camera. A member of a logical camera may be smaller than the streams. A
    /// sensor that may record runs in a mode that covers them all, so that a still neither breaks the video
    /// nor is enlarged.
    pub(super) fn within_reach<'a>(&self, demand: &Demand<'a>) -> Demand<'a> {
        let all = demand.configured.iter().filter(|_| demand.may_record && self.sensor.is_some());
        let reached =
            |size: &Size| Size::new(size.width.min(self.array.width), size.height.min(self.array.height));
        Demand { needed: demand.needed.iter().chain(all).map(reached).collect(), ..*demand }
    }

    /// Whether its driver might be able to fill the buffers of a stream of `size` by itself. Members take
    /// turns, so those of a logical camera cannot.
    pub fn may_fill(&self, size: Size) -> bool {
        !self.is_logical() && self.modes.iter().any(|mode| mode.size == size && is_yuv420(mode.fourcc))
    }

    /// A plan like this one whose frames are in `format`, if there is one.
    pub(super) fn rearranged(&self, plan: Plan, format: PixelFormat) -> Option<Plan> {
        // Those in one block come first.
        let fourccs = PixelFormat::fourccs().filter(|it| it.1 == format).map(|it| it.0);
        fourccs
            .flat_map(|fourcc| self.plans().filter(move |it| it.fourcc == fourcc))
            .find(|it| it.is_like(&plan))
    }

    fn plans(&self) -> impl Iterator<Item = Plan> + '_ {
        self.modes.iter().flat_map(|mode| {
            mode.intervals.iter().map(|&interval| Plan { fourcc: mode.fourcc, size: mode.size, interval })
        })
    }

    /// The best mode for a request, short of those that the bus had no room for.
    pub fn plan(&self, demand: &Demand<'_>, too_heavy: &[Plan]) -> Option<Plan> {
        self.plans()
            .filter(|plan| demand.fits(plan.size) && !too_heavy.iter().any(|other| plan.outweighs(other)))
            .min_by_key(|plan| self.drawbacks(plan, demand))
    }

    fn drawbacks(&self, plan: &Plan, demand: &Demand<'_>) -> Drawbacks {
        let (rate, fps) = (whole_rate(plan.interval), demand.fps.max(1));
        let too_large = || demand.configured.iter().filter(|&&stream| !plan.size.covers(stream));
        let narrowed = |&&stream: &&Size| plan.size.covers(stream) && self.narrows(plan.size, stream);
        let short = too_large()
            .filter(|_| demand.may_record)
            .map(|stream| stream.area().saturating_sub(plan.size.area()));
        Drawbacks {
            frames_short: fps.saturating_sub(rate),
            streams_too_large: too_large().count(),
            streams_narrowed: demand.configured.iter().filter(narrowed).count(),
            pixels_short: short.sum(),
            judders: rate > fps && rate % fps != 0,
            work: plan.work(),
            frames_wasted: rate.saturating_sub(fps),
        }
    }
}

/// Leaves out frames of a camera that runs faster than was asked.
#[derive(Debug, Default)]
pub(super) struct Pace {
    pub fps: u32,
    due: Duration,
}

impl Pace {
    /// Whether to use the frame that was taken at this time.
    pub fn wants(&self, taken: Duration, interval: Interval) -> bool {
        whole_rate(interval) <= self.fps || taken.saturating_add(interval.duration() / 2) >= self.due
    }

    /// Notes that it was used. The schedule holds through small errors, so that the mean rate is exact.
    pub fn advance(&mut self, taken: Duration, interval: Interval) {
        let from = if taken.abs_diff(self.due) < interval.duration() { self.due } else { taken };
        self.due = from.saturating_add(Duration::from_secs(1) / self.fps.max(1));
    }

    /// Notes that a frame was of no use after all, so that the next is due.
    pub fn retract(&mut self) {
        self.due = Duration::ZERO;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::describe::tests::{slow_at_its_largest, webcam};

    fn sizes(texts: &[&str]) -> Vec<Size> {
        texts.iter().map(|text| text.parse().unwrap()).collect()
    }

    #[test]
    fn the_cheapest_mode_with_the_rate_and_the_view_is_chosen() {
        let chosen = |streams: &[&str], fps| {
            let demand =
                Demand { needed: sizes(streams), configured: &sizes(streams), fps, ..Demand::default() };
            webcam().plan(&demand, &[]).map(|plan| plan.to_string())
        };
        assert_eq!(chosen(&["320x240"], 30).unwrap(), "YUYV 640x480 1/30");
        assert_eq!(chosen(&["320x240"], 15).unwrap(), "YUYV 640x480 1/15");
        assert_eq!(chosen(&["1280x720"], 30).unwrap(), "MJPG 1280x720 1/30");
        assert_eq!(chosen(&["1280x720"], 15).unwrap(), "MJPG 1280x720 1/30");
        assert_eq!(chosen(&["1280x720"], 10).unwrap(), "YUYV 1280x720 1/10");
        assert_eq!(chosen(&["1280x720", "640x480"], 30).unwrap(), "MJPG 1280x960 1/30");
        assert_eq!(chosen(&["1920x1080"], 30), None);
    }

    #[test]
    fn a_still_stream_slows_the_preview_only_while_it_is_used() {
        let chosen = |camera: Camera, needed, may_record| {
            let configured = &[Size::new(640, 480), camera.array];
            let demand = Demand { needed: sizes(needed), configured, fps: 30, may_record, has_still: false };
            camera.plan(&demand, &[]).unwrap().to_string()
        };
        assert_eq!(chosen(webcam(), &["640x480"], false), "MJPG 1280x960 1/30");
        assert_eq!(chosen(slow_at_its_largest(), &["640x480"], false), "YUYV 640x480 1/30");
        assert_eq!(chosen(slow_at_its_largest(), &["640x480"], true), "MJPG 1440x1080 1/30");
        assert_eq!(chosen(slow_at_its_largest(), &["640x480", "2304x1536"], false), "YUYV 2304x1536 1/2");
    }

    #[test]
    fn a_full_bus_gets_compressed_frames() {
        let demand = Demand { needed: sizes(&["640x480"]), fps: 30, ..Demand::default() };
        let first = webcam().plan(&demand, &[]).unwrap();
        assert_eq!(webcam().plan(&demand, &[first]).unwrap().to_string(), "MJPG 640x480 1/30");
    }

    #[test]
    fn frames_are_left_out_down_to_the_asked_rate() {
        for (rate, fps, expected) in
            [(60, 30, 300), (50, 30, 300), (30, 15, 150), (30, 30, 300), (25, 30, 250)]
        {
            let (interval, mut pace) =
                (Interval { numerator: 1, denominator: rate }, Pace { fps, ..Pace::default() });
            let jittered = |frame: u32| {
                Duration::from_secs(9)
                    + interval.duration() * frame
                    + Duration::from_millis((frame % 3).into())
            };
            let used = (0..rate * 10).map(jittered).filter(|&taken| {
                pace.wants(taken, interval).then(|| pace.advance(taken, interval)).is_some()
            });
            assert_eq!(used.count(), expected, "{rate} to {fps}");
        }
    }
}
