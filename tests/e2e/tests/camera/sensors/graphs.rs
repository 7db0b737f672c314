//! Which sensors become cameras, and that each kind of graph streams.

use lab_e2e::{bench, run};
use lab_rig::{inside, paths, Lab, Options};
use v4l2_hal::board::Board;
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{call, Camera, Event, Facing, RequestTemplate, Surface};

use super::{facing, on_reference, unfocused, OFF};
use crate::app::App;
use crate::hotplug::streaming;
use crate::scene::Frame;
use crate::stage::{provider, run_cases};
use crate::{cts, first_camera, vts, VGA};

fn placement(camera: &Camera) -> (&str, Facing, i32) {
    (camera.id(), camera.facing(), camera.characteristics().metadata().one(SENSOR_ORIENTATION).unwrap())
}

fn pass_every_case(board: &str) {
    inside(&Options::board(board), || {
        let provider = provider();
        for side in [Facing::Back, Facing::Front] {
            run_cases(
                &[&vts::GROUPS[..], &cts::GROUPS].concat().concat(),
                &provider,
                &facing(&provider, side),
            );
        }
    });
}

#[test]
fn the_logical_camera_and_the_front_one_pass_every_case() {
    pass_every_case("reference");
}

#[test]
fn a_yuv_sensor_and_a_12_bit_one_pass_every_case() {
    pass_every_case("sensors");
}

#[test]
fn drivers_place_their_sensors_and_rear_ones_come_first() {
    on_reference(|provider, rear| {
        assert_eq!(provider.cameras().unwrap().len(), 3);
        assert_eq!(placement(rear), ("0", Facing::Back, 90));
        assert_eq!(placement(&facing(provider, Facing::Front)), ("1", Facing::Front, 270));
    });
}

#[test]
fn the_config_places_a_sensor_whose_driver_does_not() {
    let folder = paths::workspace().join("tests/e2e/tests/camera/configs/sensor");
    inside(&Options::board("rpi4").env("V4L2_HAL_CONFIG_DIR", folder), || {
        assert_eq!(placement(&provider().cameras().unwrap()[0]), ("0", Facing::Back, 90));
    });
}

/// Its IMX219 is mounted upside down, so its Bayer order is another one while it stands upright.
#[test]
fn the_raspberry_pi_takes_a_full_size_still_while_it_records() {
    inside(&Options::board("rpi4"), || {
        let camera = first_camera();
        let sizes = [Size::new(1280, 720), Size::new(3280, 2464)];
        let mut app = App::open(&camera, &[Surface::video(sizes[0]).readable(), Surface::jpeg(sizes[1])]);
        let counters =
            Vec::from_iter(app.shoot().images.iter().map(|image| Frame::of(image).check_developed()));
        assert_eq!(counters[0], counters[1]);
        app.close();
    });
}

#[test]
fn a_graph_that_cannot_be_set_up_is_named_in_the_log_and_by_probe() {
    let lab = Lab::start(&Options::board("sensors")).unwrap();
    let summary = run(lab.command("v4l2-hal").arg("probe"));
    run(lab.command("v4l2-hal").arg("list"));
    let board = Board::load(paths::workspace().join("tests/boards/sensors.json")).unwrap();
    let broken: Vec<_> =
        board.graphs[1].sensors().map(|sensor| (&sensor.name, sensor.problem.as_ref().unwrap())).collect();
    assert_eq!(broken.len(), 5);
    for (name, problem) in broken {
        assert!(summary.contains(name) && summary.contains(problem), "{problem} is not in:\n{summary}");
        assert!(lab.logs().contains(&format!("{name:?} is left out: {problem}")), "{}", lab.logs());
    }
}

/// The front one is first in its graph.
#[test]
fn beside_the_broken_graph_two_sensors_take_turns_at_a_multiplexer() {
    inside(&Options::board("sensors"), || {
        let cameras = provider().cameras().unwrap();
        assert_eq!(
            Vec::from_iter(cameras.iter().map(placement)),
            [("0", Facing::Back, 0), ("1", Facing::Front, 0)]
        );
        for (camera, other) in [(0, 1), (1, 0), (0, 1)].map(|(one, other)| (&cameras[one], &cameras[other])) {
            let cost = call(camera.hal(), "getResourceCost", |hal| hal.getResourceCost()).unwrap();
            assert_eq!(cost.conflictingDevices, [other.name()]);
            let mut app = unfocused(camera);
            app.shoot().frame().check_developed();
            app.close();
        }
    });
}

#[test]
fn neither_a_probe_nor_a_webcam_that_comes_disturbs_a_streaming_sensor() {
    on_reference(|provider, rear| {
        let mut app = unfocused(rear);
        let before = app.shoot().frame().check_developed();
        let probed = Board::probe();
        assert!(probed.graphs[0].in_use && probed.graphs[0].sensors().all(|sensor| sensor.route.is_some()));
        bench::plug(40, &bench::webcam("C270"));
        provider.wait_for("the webcam", |now| (now.len() == 4).then_some(())).unwrap();
        assert!(app.shoot().frame().check_developed() > before);
        app.close();
    });
}

#[test]
fn a_receiver_that_goes_ends_the_session() {
    on_reference(|provider, _| {
        let session = streaming(&facing(provider, Facing::Front));
        bench::unplug(32);
        session.wait_for_device_error().unwrap();
        session.abandon().unwrap();
    });
}

#[test]
fn preview_1080p_video_and_8_mp_stills_run_together_for_300_frames() {
    const FRAMES: usize = 300;
    const STILLS: [usize; 3] = [20, 150, 280];
    /// Reading a picture costs the test more than making it costs the service.
    const CHECK_EVERY: usize = 10;
    on_reference(|_, camera| {
        let (video, still) = (Surface::video(Size::new(1920, 1080)), Surface::jpeg(Size::new(3280, 2464)));
        let mut app = App::open(camera, &[Surface::preview(VGA).readable(), video.readable(), still]);
        let [recording, snapshot] =
            [RequestTemplate::VIDEO_RECORD, RequestTemplate::VIDEO_SNAPSHOT].map(|template| {
                let mut settings = app.session.template(template).unwrap();
                settings.set(CONTROL_AF_MODE, &[OFF]);
                settings
            });
        for frame in 0..FRAMES {
            let (settings, streams) = if STILLS.contains(&frame) { (&snapshot, 3) } else { (&recording, 2) };
            app.session.capture(settings, &app.streams[..streams]).unwrap();
        }
        let (mut counts, mut first) = ([0; 3], None);
        while counts != [FRAMES, FRAMES, STILLS.len()] {
            match app.session.next_event().unwrap() {
                Event::Image(image) => {
                    counts[app.streams.iter().position(|&stream| stream == image.stream).unwrap()] += 1;
                    if (image.frame as usize).is_multiple_of(CHECK_EVERY) || image.is_jpeg() {
                        // The sensor is never restarted, and no frame that it delivers is left out.
                        let offset = Frame::of(&image).check_developed() as i32 - image.frame;
                        assert_eq!(offset, *first.get_or_insert(offset), "frame {}", image.frame);
                    }
                }
                Event::Result(..) => {}
                lost => panic!("{lost:?}"),
            }
        }
        app.close();
    });
}
