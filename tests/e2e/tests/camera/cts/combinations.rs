//! The stream combinations of `MandatoryStreamCombination` for levels LEGACY and LIMITED.

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::{call, configuration, Camera, Provider, Surface};
use v4l2_hal_gralloc::PixelFormat;

use super::FULL_HD;
use crate::app::App;
use crate::stage::Case;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Private,
    Yuv,
    Jpeg,
}

#[derive(Clone, Copy, Debug)]
enum Bound {
    Preview,
    Record,
    Maximum,
}

use Bound::{Maximum, Preview, Record};
use Kind::{Jpeg, Private, Yuv};

const COMBINATIONS: [&[(Kind, Bound)]; 14] = [
    &[(Private, Maximum)],
    &[(Jpeg, Maximum)],
    &[(Yuv, Maximum)],
    &[(Private, Preview), (Jpeg, Maximum)],
    &[(Yuv, Preview), (Jpeg, Maximum)],
    &[(Private, Preview), (Private, Preview)],
    &[(Private, Preview), (Yuv, Preview)],
    &[(Private, Preview), (Yuv, Preview), (Jpeg, Maximum)],
    &[(Private, Preview), (Private, Record)],
    &[(Private, Preview), (Yuv, Record)],
    &[(Yuv, Preview), (Yuv, Record)],
    &[(Private, Preview), (Private, Record), (Jpeg, Record)],
    &[(Private, Preview), (Yuv, Record), (Jpeg, Record)],
    &[(Yuv, Preview), (Yuv, Preview), (Jpeg, Maximum)],
];
/// The screen of the imagined device, which bounds a preview.
const SCREEN: Size = Size::new(1024, 768);

pub const CASES: &[Case] = &[("mandatory combinations", each_combination_works)];

fn surface(camera: &Camera, (kind, bound): (Kind, Bound)) -> Surface {
    let about = camera.characteristics();
    let (format, surface): (_, fn(Size) -> Surface) = match (kind, bound) {
        (Private, Record) => (PixelFormat::IMPLEMENTATION_DEFINED, Surface::video),
        (Private, _) => (PixelFormat::IMPLEMENTATION_DEFINED, Surface::preview),
        (Yuv, _) => (PixelFormat::YCBCR_420_888, Surface::yuv),
        (Jpeg, _) => (PixelFormat::BLOB, Surface::jpeg),
    };
    let limit = match bound {
        Preview => SCREEN,
        Record => about.video_sizes().into_iter().find(|&size| FULL_HD.covers(size)).unwrap(),
        Maximum => about.sizes(format)[0],
    };
    let size = about.sizes(format).into_iter().find(|&size| limit.covers(size)).unwrap();
    Surface { held: 1, ..surface(size) }
}

/// Each is supported. Those of three streams, which hold the others, also take a frame.
fn each_combination_works(_: &Provider, camera: &Camera) {
    for combination in COMBINATIONS {
        let surfaces: Vec<_> = combination.iter().map(|&stream| surface(camera, stream)).collect();
        let streams =
            (0..).zip(&surfaces).map(|(id, surface)| surface.stream(id, camera.characteristics()).unwrap());
        let asked = configuration(streams.collect(), 0);
        let supported = call(camera.hal(), "the query", move |hal| hal.isStreamCombinationSupported(&asked));
        assert_eq!(supported, Ok(true), "{combination:?}: {surfaces:?}");
        if surfaces.len() == 3 {
            let mut app = App::open(camera, &surfaces);
            app.shoot().images[2].jpeg().unwrap();
            app.close();
        }
    }
}
