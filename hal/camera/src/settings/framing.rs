//! The keys that say what the streams show: the zoom, the crop and the test pattern.

use v4l2_hal::camera::{Camera, View};
use v4l2_hal::image::{Rect, Size};

use crate::metadata::tags::*;
use crate::metadata::Metadata;

const MAX_ZOOM: u32 = 4;
const CROP_CENTER_ONLY: u8 = 0;

const PATTERN_OFF: i32 = 0;
/// What the framework asks for while the camera's privacy toggle is on.
const PATTERN_SOLID_COLOR: i32 = 1;
const PATTERN_BLACK: i32 = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Framing {
    array: Size,
    ratio: f32,
    /// In a space where the zoomed view is as large as the array. It is always centred.
    crop: Size,
    is_solid: bool,
    /// Red, two greens and blue, each in all 32 bits.
    colour: [i32; 4],
}

pub fn describe(camera: &Camera, characteristics: &mut Metadata) {
    describe_zoom(camera, characteristics);
    characteristics.set(SCALER_CROPPING_TYPE, [CROP_CENTER_ONLY]);
    characteristics.set(SENSOR_AVAILABLE_TEST_PATTERN_MODES, [PATTERN_OFF, PATTERN_SOLID_COLOR]);
}

pub fn describe_zoom(camera: &Camera, characteristics: &mut Metadata) {
    characteristics.set(SCALER_AVAILABLE_MAX_DIGITAL_ZOOM, [MAX_ZOOM as f32]);
    characteristics.set(CONTROL_ZOOM_RATIO_RANGE, [camera.widest_zoom(), MAX_ZOOM as f32]);
}

impl Framing {
    /// `widest` is the camera's lowest ratio.
    pub fn read(array: Size, widest: f32, request: &Metadata) -> Self {
        let ratio = request
            .one(CONTROL_ZOOM_RATIO)
            .filter(|&ratio| ratio > 0.0)
            .map_or(1.0, |ratio| ratio.max(widest).min(MAX_ZOOM as f32));
        let side = |asked: i32, whole: u32| match u32::try_from(asked) {
            Ok(asked @ 1..) => asked.max(whole / MAX_ZOOM).min(whole),
            _ => whole,
        };
        let [_, _, width, height] = request.array(SCALER_CROP_REGION).unwrap_or_default();
        let crop = Size::new(side(width, array.width), side(height, array.height));
        // Beside a ratio, a crop may change the proportions and may not zoom further.
        let zooms_twice = ratio != 1.0 && crop.width < array.width && crop.height < array.height;
        let pattern = request.one(SENSOR_TEST_PATTERN_MODE).unwrap_or(PATTERN_OFF);
        Self {
            array,
            ratio,
            crop: if zooms_twice { array } else { crop },
            is_solid: [PATTERN_SOLID_COLOR, PATTERN_BLACK].contains(&pattern),
            colour: request
                .array(SENSOR_TEST_PATTERN_DATA)
                .filter(|_| pattern != PATTERN_BLACK)
                .unwrap_or_default(),
        }
    }

    /// How much it zooms, by ratio or by crop.
    pub fn zoom(&self) -> f32 {
        let share = |whole: u32, part: u32| whole as f32 / part as f32;
        self.ratio * share(self.array.width, self.crop.width).min(share(self.array.height, self.crop.height))
    }

    /// That of a physical stream of `member`, which shows no less than the `logical` camera does, if it can.
    pub fn of_member(&self, logical: &Camera, member: &Camera) -> Self {
        let ratio = (self.zoom() / logical.widest_through(member)).max(1.0).min(MAX_ZOOM as f32);
        Self { array: member.array, crop: member.array, ratio, ..*self }
    }

    /// What a source is to show, which has this array and this many pixels for each of the camera's.
    pub fn view(&self, array: Size, magnification: f32) -> View {
        if self.is_solid {
            let [red, even, odd, blue] = self.colour.map(|channel| channel as u32 >> 24);
            return View::Solid([red, (even + odd) / 2, blue].map(|channel| channel as u8));
        }
        let zoomed = |side: u32, whole: u32| {
            ((side as f32 * magnification / self.ratio).round() as u32).max(1).min(whole)
        };
        View::Region(centre(
            array,
            Size::new(zoomed(self.crop.width, array.width), zoomed(self.crop.height, array.height)),
        ))
    }

    pub fn write(&self, metadata: &mut Metadata) {
        let Rect { left, top, size } = centre(self.array, self.crop);
        metadata.set(SCALER_CROP_REGION, [left, top, size.width, size.height].map(|value| value as i32));
        metadata.set(CONTROL_ZOOM_RATIO, [self.ratio]);
        metadata
            .set(SENSOR_TEST_PATTERN_MODE, [if self.is_solid { PATTERN_SOLID_COLOR } else { PATTERN_OFF }]);
        metadata.set(SENSOR_TEST_PATTERN_DATA, self.colour);
    }
}

fn centre(array: Size, size: Size) -> Rect {
    Rect { left: (array.width - size.width) / 2, top: (array.height - size.height) / 2, size }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_and_a_crop_never_zoom_past_the_limit() {
        let cases = [
            (2.0, [0, 0, 800, 600], (200, 150, 400, 300)),
            (2.0, [0, 75, 800, 450], (200, 187, 400, 225)),
            (2.0, [200, 150, 400, 300], (200, 150, 400, 300)),
            (1.0, [0, 0, 1, 1], (300, 225, 200, 150)),
            (f32::INFINITY, [0, 0, i32::MAX, -1], (300, 225, 200, 150)),
            (f32::NAN, [0; 4], (0, 0, 800, 600)),
        ];
        for (ratio, crop, (left, top, width, height)) in cases {
            let mut request = Metadata::default();
            request.set(CONTROL_ZOOM_RATIO, [ratio]);
            request.set(SCALER_CROP_REGION, crop);
            let expected = View::Region(Rect { left, top, size: Size::new(width, height) });
            let array = Size::new(800, 600);
            assert_eq!(Framing::read(array, 1.0, &request).view(array, 1.0), expected, "{ratio} {crop:?}");
        }
    }
}
