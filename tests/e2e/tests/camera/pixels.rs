//! What the pictures show: the colours, the right way round, and the part of the scene that was asked for.

use lab_scene::Encoding;
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::{Camera, Surface};

use crate::app::App;
use crate::scene::Frame;
use crate::stage::{emulated_cameras, plain_camera, Stage};
use crate::{QVGA, VGA};

const SOURCES: [&str; 10] = ["MJPG", "YUYV", "UYVY", "NV12", "NM12", "NV21", "YU12", "RGB3", "BGR3", "GREY"];
const HD: Size = Size::new(1280, 720);
const SOLID_COLOUR: i32 = 1;

/// One request's pictures, from a stream of each kind.
fn frames(app: &mut App) -> Vec<Frame> {
    app.shoot().images.iter().map(Frame::of).collect()
}

fn three_kinds(camera: &Camera) -> App {
    let video = Surface { held: 1, ..Surface::video(VGA).readable() };
    App::open(camera, &[Surface::yuv(QVGA), video, Surface::jpeg(VGA)])
}

fn check_scene(app: &mut App, is_grey: bool) {
    let check = if is_grey { Frame::check_grey } else { Frame::check };
    let counters: Vec<_> = frames(app).iter().map(check).collect();
    assert!(
        counters.iter().all(|&counter| counter == counters[0]),
        "one request shows the moments {counters:?}"
    );
}

fn check_each_source(layout: &str) {
    Stage::run_with(&Stage::options().layout(layout), |stage| {
        stage.each(SOURCES.map(plain_camera), |entry, camera| {
            let mut app = three_kinds(camera);
            check_scene(&mut app, entry["capture"][0]["fourcc"] == "GREY");
            check_zoom(&mut app, VGA);
            app.close();
        });
    });
}

/// Zooms by the crop region and by the ratio, on a camera whose only mode is `array`.
fn check_zoom(app: &mut App, array: Size) {
    let (width, height) = (array.width as i32, array.height as i32);
    let whole = [0, 0, width, height];
    let half = [width / 4, height / 4, width / 2, height / 2];
    for (region, ratio) in [(whole, 1.0), (half, 1.0), (whole, 1.5), (whole, 2.0)] {
        app.set(tags::SCALER_CROP_REGION, &region).set(tags::CONTROL_ZOOM_RATIO, &[ratio]);
        let shot = app.shoot();
        assert_eq!(shot.result.get(tags::SCALER_CROP_REGION), region);
        assert_eq!(shot.result.one(tags::CONTROL_ZOOM_RATIO), Some(ratio));
        for frame in shot.images.iter().map(Frame::of) {
            // A stream takes the largest centred part of the region that has its own shape.
            let scale =
                (frame.size.width as f32 / region[2] as f32).max(frame.size.height as f32 / region[3] as f32);
            frame.check_scale(array, scale * ratio);
        }
    }
}

#[test]
fn each_source_fills_nv12() {
    check_each_source("nv12");
}

#[test]
fn each_source_fills_padded_nv21() {
    check_each_source("nv21+padded");
}

#[test]
fn each_source_fills_padded_yv12() {
    check_each_source("yv12+padded");
}

#[test]
fn every_camera_shows_the_scene() {
    Stage::run(|stage| {
        stage.each(emulated_cameras(), |entry, camera| {
            let mut app = three_kinds(camera);
            check_scene(&mut app, entry["card"] == "Grey camera");
            app.close();
        });
    });
}

#[test]
fn streams_of_two_shapes_are_cropped_and_not_stretched() {
    Stage::run(|stage| {
        let mut entry = plain_camera("YUYV");
        entry["capture"][0]["modes"][0]["size"] = HD.to_string().into();
        let video = Surface { held: 1, ..Surface::video(HD).readable() };
        let mut app = App::open(&stage.plug(&entry).camera, &[Surface::yuv(QVGA), video, Surface::jpeg(VGA)]);
        assert_eq!(frames(&mut app)[1].encoding, Encoding::BT709);
        check_scene(&mut app, false);
        check_zoom(&mut app, HD);
        app.close();
    });
}

/// The card has stripes one pixel wide. Halved without a filter, they would stay black or light.
#[test]
fn scaling_is_filtered() {
    Stage::run(|stage| {
        let mut app = App::small(&stage.plug(&plain_camera("YUYV")).camera);
        let levels = frames(&mut app)[0].finest_stripes();
        assert!(levels.iter().all(|level| (70..=130).contains(level)), "{levels:?}");
        app.close();
    });
}

#[test]
fn the_test_pattern_hides_the_scene_in_every_stream() {
    // The data is red, two greens and blue, in the highest bits.
    let colours = [([0; 4], [0, 0, 0]), ([-1, 0, 0, 0], [255, 0, 0]), ([0, -1, -1, -1], [0, 255, 255])];
    Stage::run(|stage| {
        let mut app = three_kinds(&stage.plug(&plain_camera("MJPG")).camera);
        check_scene(&mut app, false);
        for (data, rgb) in colours {
            app.set(tags::SENSOR_TEST_PATTERN_MODE, &[SOLID_COLOUR])
                .set(tags::SENSOR_TEST_PATTERN_DATA, &data);
            let shot = app.shoot();
            assert_eq!(shot.result.one(tags::SENSOR_TEST_PATTERN_MODE), Some(SOLID_COLOUR));
            shot.images.iter().for_each(|image| Frame::of(image).check_solid(rgb));
        }
        check_scene(app.set(tags::SENSOR_TEST_PATTERN_MODE, &[0]), false);
        app.close();
    });
}
