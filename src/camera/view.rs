//! Which part of the camera's frames each stream shows.

use super::Camera;
use crate::v4l2::{Rect, Size};

/// What the streams of one request show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    /// This part of the array. Each stream has the largest centred part of it in its own proportions.
    Region(Rect),
    /// This red, green and blue, and nothing of what the camera sees.
    Solid([u8; 3]),
}

impl Camera {
    /// The part of the array that frames of `source` show.
    fn seen(&self, source: Size) -> Rect {
        let size = self
            .mode(source)
            .and_then(|mode| mode.seen)
            .filter(|&seen| self.array.covers(seen))
            .unwrap_or(self.array);
        let (left, top) = ((self.array.width - size.width) / 2, (self.array.height - size.height) / 2);
        centred(Rect { left, top, size }, source)
    }

    /// Whether a stream made from frames of `source` would show visibly less than one made from the array.
    pub(super) fn narrows(&self, source: Size, stream: Size) -> bool {
        let whole = centred(self.array.into(), stream).size.area();
        centred(self.seen(source), stream).size.area() * 100 < whole * 97
    }

    /// Whether a stream of `stream` with this view is just the frames of `source`.
    pub(super) fn is_whole_frame(&self, source: Size, view: View, stream: Size) -> bool {
        stream == source
            && matches!(view, View::Region(region) if self.part(source, region, stream) == source.into())
    }

    /// The part of a frame of `source` that makes a stream of `stream`, when the app has zoomed in on
    /// `region` of the array.
    pub(super) fn part(&self, source: Size, region: Rect, stream: Size) -> Rect {
        let (seen, wanted) = (self.seen(source), centred(region, stream));
        let factor = f64::from(source.width) / f64::from(seen.size.width);
        let scale = |length: u32| (f64::from(length) * factor).round() as u32;
        // Where the frame lacks some of what is wanted, the nearest part of the same shape is used.
        let size = Size::new(
            scale(wanted.size.width).max(1).min(source.width),
            scale(wanted.size.height).max(1).min(source.height),
        );
        let size = centred(size.into(), stream).size;
        let place = |start: u32, length: u32, origin: u32, part: u32, whole: u32| {
            let centre = (f64::from(start) + f64::from(length) / 2.0 - f64::from(origin)) * factor;
            ((centre - f64::from(part) / 2.0).round() as u32).min(whole - part)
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
    fn a_stream_shows_its_centred_part_of_the_zoomed_region() {
        let (camera, rect) = (webcam(), |left, top, text| Rect { left, top, size: size(text) });
        let whole = camera.array.into();
        assert_eq!(camera.part(size("640x480"), whole, size("1280x720")), rect(0, 60, "640x360"));
        assert_eq!(
            camera.part(size("640x480"), rect(640, 0, "640x480"), size("320x240")),
            rect(320, 0, "320x240")
        );
        // The corner of a 4:3 array is outside a 16:9 frame.
        assert_eq!(
            camera.part(size("1280x720"), rect(0, 0, "320x240"), size("320x240")),
            rect(0, 0, "320x240")
        );
        assert_eq!(camera.part(size("1280x720"), whole, size("640x480")), rect(160, 0, "960x720"));
    }
}
