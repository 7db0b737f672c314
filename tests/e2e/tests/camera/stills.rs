//! JPEGs: their EXIF as exiftool reads it, and a recording that goes on while they are made.

use std::process::Command;

use lab_e2e::{bench, run, run_bytes};
use lab_rig::{inside, Options, TempFolder};
use serde_json::{json, Value};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{Image, RequestTemplate, Surface};

use crate::app::{next_image, App};
use crate::scene::{check_image, Frame};
use crate::stage::{plain_camera, Stage};
use crate::{first_camera, VGA};

/// What every photo must have, by exiftool's names.
const ALWAYS_THERE: [&str; 10] = [
    "Make",
    "Model",
    "ModifyDate",
    "DateTimeOriginal",
    "CreateDate",
    "SubSecTime",
    "SubSecTimeOriginal",
    "SubSecTimeDigitized",
    "OffsetTimeOriginal",
    "Flash",
];
/// Degrees, and EXIF's name for that turn.
const ORIENTATIONS: [(i32, i32); 4] = [(0, 1), (90, 6), (180, 3), (270, 8)];

fn exiftool<T>(jpeg: &[u8], arguments: &[&str], runner: fn(&mut Command) -> T) -> T {
    let folder = TempFolder::new().unwrap();
    std::fs::write(folder.join("photo.jpg"), jpeg).unwrap();
    runner(Command::new("exiftool").args(arguments).arg(folder.join("photo.jpg")))
}

/// A photo's tags. exiftool's validation must have no complaint.
#[track_caller]
pub fn exif(jpeg: &[u8]) -> Value {
    let text = exiftool(jpeg, &["-json", "-n", "-validate", "-warning", "-error", "-all"], run);
    let tags = serde_json::from_str::<Value>(&text).unwrap()[0].take();
    assert_eq!(
        [&tags["Validate"], &tags["Warning"], &tags["Error"]],
        [&json!("0 0 0"), &Value::Null, &Value::Null]
    );
    tags
}

fn photo(app: &mut App) -> Vec<u8> {
    app.shoot().images[0].jpeg().unwrap()
}

fn with_a_c922(body: impl FnOnce(&mut App, Vec<[i32; 2]>)) {
    Stage::run(|stage| {
        let mut entry = bench::webcam("C922");
        // Without YUYV, every photo comes from a frame that has the camera's own segments.
        entry["capture"].as_array_mut().unwrap().retain(|format| format["fourcc"] == "MJPG");
        let camera = stage.plug(&entry).camera;
        let mut app = App::open(&camera, &[Surface::jpeg(VGA)]);
        app.settings = app.session.template(RequestTemplate::STILL_CAPTURE).unwrap();
        body(&mut app, camera.characteristics().metadata().rows(JPEG_AVAILABLE_THUMBNAIL_SIZES));
        app.close();
    });
}

#[test]
fn a_photo_has_valid_exif_and_nothing_of_the_cameras_own() {
    with_a_c922(|app, _| {
        for (degrees, name) in ORIENTATIONS {
            let jpeg = photo(app.set(JPEG_ORIENTATION, &[degrees]));
            let tags = exif(&jpeg);
            assert_eq!(tags["Orientation"], name);
            assert_eq!([&tags["ExifImageWidth"], &tags["ExifImageHeight"]], [VGA.width, VGA.height]);
            assert_eq!(ALWAYS_THERE.iter().find(|name| tags[**name].is_null()), None, "{tags:#}");
            for private in [lab_scene::PRIVATE_TEXT, b"AVI1"] {
                assert!(!jpeg.windows(private.len()).any(|bytes| bytes == private));
            }
            Frame::decode(&jpeg, VGA).check();
        }
    });
}

#[test]
fn a_location_is_written_only_when_the_request_has_one() {
    with_a_c922(|app, _| {
        let without = app.settings.clone();
        app.set(JPEG_GPS_COORDINATES, &[-33.8568, -70.6483, 520.0]);
        app.set(JPEG_GPS_TIMESTAMP, &[1_700_000_000]).set(JPEG_GPS_PROCESSING_METHOD, b"GPS\0");
        let shot = app.shoot();
        assert_eq!(shot.result.get(JPEG_GPS_COORDINATES), app.settings.get(JPEG_GPS_COORDINATES));
        let tags = exif(&shot.images[0].jpeg().unwrap());
        drop(shot);
        for (name, expected) in
            [("GPSLatitude", -33.8568), ("GPSLongitude", -70.6483), ("GPSAltitude", 520.0)]
        {
            assert!((tags[name].as_f64().unwrap() - expected).abs() < 1e-4, "{tags:#}");
        }
        let found = ["GPSDateStamp", "GPSTimeStamp", "GPSProcessingMethod"].map(|name| tags[name].as_str());
        assert_eq!(found, ["2023:11:14", "22:13:20", "GPS"].map(Some));

        app.settings = without;
        let tags = exif(&photo(app));
        assert_eq!(tags.as_object().unwrap().keys().find(|name| name.starts_with("GPS")), None);
    });
}

#[test]
fn quality_and_thumbnail_follow_the_request() {
    with_a_c922(|app, thumbnails| {
        let thumbnail = |jpeg: &[u8]| exiftool(jpeg, &["-b", "-ThumbnailImage"], run_bytes);
        let [width, height] = thumbnails[thumbnails.len() - 1];
        app.set(JPEG_THUMBNAIL_SIZE, &[width, height]);
        let [fine, coarse] =
            [95, 20].map(|quality| thumbnail(&photo(app.set(JPEG_THUMBNAIL_QUALITY, &[quality]))));
        assert!(coarse.len() < fine.len());
        Frame::decode(&fine, Size::new(width as u32, height as u32)).check();

        app.set(JPEG_THUMBNAIL_SIZE, &[0, 0]);
        let [fine, coarse] = [100, 20].map(|quality| {
            let shot = app.set(JPEG_QUALITY, &[quality]).shoot();
            assert_eq!(shot.result.one(JPEG_QUALITY), Some(quality));
            shot.images[0].jpeg().unwrap()
        });
        assert!(2 * coarse.len() < fine.len());
        assert!(exif(&fine)["ThumbnailLength"].is_null());
    });
}

/// The camera's frames are 4:2:2, and the service compresses to 4:2:0.
#[test]
fn a_whole_frame_is_the_cameras_own_jpeg_unless_a_coarser_one_is_asked_for() {
    Stage::run(|stage| {
        let mut app =
            App::open(&stage.plug(&plain_camera("MJPG")).camera, &[Surface::yuv(VGA), Surface::jpeg(VGA)]);
        for (quality, zoom, is_own) in [(95, 1.0, true), (85, 1.0, false), (95, 2.0, false)] {
            let shot = app.set(JPEG_QUALITY, &[quality]).set(CONTROL_ZOOM_RATIO, &[zoom]).shoot();
            let jpeg = shot.images[1].jpeg().unwrap();
            assert_eq!(exif(&jpeg)["YCbCrSubSampling"], if is_own { "2 1" } else { "2 2" });
            assert_eq!(Frame::of(&shot.images[0]).planes() == Frame::of(&shot.images[1]).planes(), is_own);
            // The camera leaves its Huffman tables out, and a file may not. Those of the thumbnail come first.
            let frame = jpeg.windows(2).rposition(|pair| pair == [0xff, 0xd9]).unwrap();
            let thumbnail = jpeg[..frame].windows(2).rposition(|pair| pair == [0xff, 0xd9]).unwrap();
            assert!(jpeg[thumbnail..].windows(2).any(|pair| pair == [0xff, 0xc4]));
        }
        app.close();
    });
}

/// Whether more threads want to run than there are processors.
fn is_overloaded() -> bool {
    let load: f64 =
        std::fs::read_to_string("/proc/loadavg").unwrap().split(' ').next().unwrap().parse().unwrap();
    load > std::thread::available_parallelism().unwrap().get() as f64
}

/// The scene's counter counts the frames that the driver gave the service, so a gap is a frame that the service
/// lost.
#[test]
fn a_full_size_photo_each_second_costs_no_preview_frame() {
    const FRAMES: usize = 300;
    const FRAMES_A_PHOTO: usize = 30;
    inside(&Options::default(), || {
        let camera = first_camera();
        let full = camera.characteristics().photo_sizes()[0];
        let surfaces =
            [Surface::preview(VGA).readable(), Surface::video(Size::new(1280, 720)), Surface::jpeg(full)];
        let App { mut session, streams, .. } = App::open(&camera, &surfaces);
        let [record, snapshot] = [RequestTemplate::VIDEO_RECORD, RequestTemplate::VIDEO_SNAPSHOT]
            .map(|it| session.template(it).unwrap());
        session.repeat(&record, &streams[..2]).unwrap();

        let (mut previews, mut videos, mut photos) = (Vec::new(), 0, Vec::new());
        while previews.len() < FRAMES || videos < FRAMES || photos.len() < FRAMES / FRAMES_A_PHOTO {
            let image = next_image(&session);
            if image.stream == streams[0] {
                if previews.len() < FRAMES && previews.len() % FRAMES_A_PHOTO == 0 {
                    session.capture(&snapshot, &streams).unwrap();
                }
                previews.push(check_image(&image));
            } else if image.stream == streams[1] {
                videos += 1;
            } else {
                photos.push(image.jpeg().unwrap());
            }
        }
        session.close().unwrap();
        let gaps: Vec<_> = previews.windows(2).filter(|pair| pair[1] != pair[0] + 1).collect();
        if !gaps.is_empty() {
            assert!(is_overloaded(), "the preview jumped: {gaps:?}");
            lab_e2e::skip(
                "no request failed, but the machine is too busy to judge the frames between requests",
            );
        }
        for photo in photos {
            assert!(previews.contains(&Frame::decode(&photo, full).check()));
        }
    });
}

/// A C922 gives its largest size at 2 fps, so the service changes mode for a still and back.
#[test]
fn a_slow_largest_size_does_not_slow_the_preview() {
    const FRAMES: usize = 20;
    const SLOWEST_PREVIEW_NANOS: i64 = 34_000_000;
    Stage::run(|stage| {
        let camera = stage.plug(&bench::webcam("C922")).camera;
        let surfaces = [Surface::preview(VGA).readable(), Surface::jpeg(Size::new(2304, 1536))];
        let App { mut session, streams, settings } = App::open(&camera, &surfaces);
        session.repeat(&settings, &streams[..1]).unwrap();
        for _ in 0..2 {
            let times = [(); FRAMES].map(|()| next_image(&session).timestamp);
            assert!(times.windows(2).any(|pair| pair[1] - pair[0] < SLOWEST_PREVIEW_NANOS), "{times:?}");
            session.capture(&session.template(RequestTemplate::STILL_CAPTURE).unwrap(), &streams).unwrap();
            check_image(&std::iter::repeat_with(|| next_image(&session)).find(Image::is_jpeg).unwrap());
        }
        session.close().unwrap();
    });
}
