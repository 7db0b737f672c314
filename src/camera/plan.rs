//! Choosing the camera's mode for a set of streams, and each stream's part of its frames.

use super::describe::{is_jpeg, Mode};
use super::Camera;
use crate::v4l2::{Fourcc, Interval, Rect, Size};

/// What a pixel costs to decode from JPEG, against one that is only converted.
const JPEG_COST: u64 = 6;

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

impl Camera {
    /// The mode that serves every one of `streams` without enlarging it. Of those: the nearest to `fps`,
    /// then one that has the whole view of each stream, then the least work.
    pub fn plan(&self, streams: &[Size], fps: u32) -> Option<Plan> {
        let miss = |interval: &Interval| ((interval.fps() - f64::from(fps)).abs() * 2.0) as u64;
        let plan = |mode: &Mode| {
            let interval = *mode.intervals.iter().min_by_key(|interval| miss(interval))?;
            Some(Plan { fourcc: mode.fourcc, size: mode.size, interval })
        };
        let covering =
            self.modes.iter().filter(|mode| streams.iter().all(|&stream| mode.size.covers(stream)));
        covering.filter_map(plan).min_by_key(|plan| {
            let narrowed = streams.iter().filter(|&&stream| self.narrows(plan.size, stream)).count();
            (
                miss(&plan.interval),
                narrowed,
                plan.size.area() * if is_jpeg(plan.fourcc) { JPEG_COST } else { 1 },
            )
        })
    }

    /// Whether a stream made from frames of `source` would show visibly less than one made from the array.
    fn narrows(&self, source: Size, stream: Size) -> bool {
        let whole = centred(self.array.into(), stream).size.area();
        centred(centred(self.array.into(), source), stream).size.area() * 100 < whole * 97
    }

    /// The part of a frame of `source` that makes a stream of `stream`, when the app has zoomed in on
    /// `region` of the array.
    pub fn view(&self, source: Size, region: Rect, stream: Size) -> Rect {
        let (seen, wanted) = (centred(self.array.into(), source), centred(region, stream));
        let scale =
            |length: u32| (u64::from(length) * u64::from(source.width) / u64::from(seen.size.width)) as u32;
        // Where the frame lacks some of what is wanted, the nearest part of the same shape is used.
        let size = Size::new(
            scale(wanted.size.width).clamp(1, source.width),
            scale(wanted.size.height).clamp(1, source.height),
        );
        let size = centred(size.into(), stream).size;
        let place = |start: u32, length: u32, origin: u32, part: u32, whole: u32| {
            scale((start + length / 2).saturating_sub(origin)).saturating_sub(part / 2).min(whole - part)
        };
        Rect {
            left: place(wanted.left, wanted.size.width, seen.left, size.width, source.width),
            top: place(wanted.top, wanted.size.height, seen.top, size.height, source.height),
            size,
        }
    }
}

/// The largest centred part of `outer` that has the proportions of `shape`.
pub fn centred(outer: Rect, shape: Size) -> Rect {
    let other_side = |side: u32, to: u32, from: u32, limit: u32| {
        let (side, to, from) = (u64::from(side), u64::from(to), u64::from(from.max(1)));
        ((side * to + from / 2) / from).max(1).min(limit.into()) as u32
    };
    let Size { width, height } = outer.size;
    let size = Size::new(
        other_side(height, shape.width, shape.height, width),
        other_side(width, shape.height, shape.width, height),
    );
    Rect { left: outer.left + (width - size.width) / 2, top: outer.top + (height - size.height) / 2, size }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::describe::tests::webcam;

    fn size(text: &str) -> Size {
        text.parse().unwrap()
    }

    #[test]
    fn the_cheapest_mode_with_the_rate_and_the_view_is_chosen() {
        let chosen = |streams: &[&str], fps| {
            let plan = webcam().plan(&streams.iter().map(|text| size(text)).collect::<Vec<_>>(), fps)?;
            Some(format!("{} {} {}", plan.fourcc, plan.size, plan.interval))
        };
        assert_eq!(chosen(&["320x240"], 30).unwrap(), "YUYV 640x480 1/30");
        assert_eq!(chosen(&["1280x720"], 30).unwrap(), "MJPG 1280x720 1/30");
        assert_eq!(chosen(&["1280x720"], 10).unwrap(), "YUYV 1280x720 1/10");
        assert_eq!(chosen(&["1280x720", "640x480"], 30).unwrap(), "MJPG 1280x960 1/30");
        assert_eq!(chosen(&["1920x1080"], 30), None);
    }

    #[test]
    fn a_stream_shows_its_centred_part_of_the_zoomed_region() {
        let (camera, rect) = (webcam(), |left, top, text| Rect { left, top, size: size(text) });
        let whole = camera.array.into();
        assert_eq!(camera.view(size("640x480"), whole, size("1280x720")), rect(0, 60, "640x360"));
        assert_eq!(
            camera.view(size("640x480"), rect(640, 0, "640x480"), size("320x240")),
            rect(320, 0, "320x240")
        );
        // The corner of a 4:3 array is outside a 16:9 frame.
        assert_eq!(
            camera.view(size("1280x720"), rect(0, 0, "320x240"), size("320x240")),
            rect(0, 0, "320x240")
        );
        assert_eq!(camera.view(size("1280x720"), whole, size("640x480")), rect(160, 0, "960x720"));
    }
}
