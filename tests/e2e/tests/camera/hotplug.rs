//! Which cameras are listed, and cameras that come, go and change.

use lab_e2e::{bench, run};
use lab_rig::{inside, Lab, Options, TempFolder};
use serde_json::Value;
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::{call, Camera, Provider, Session, Status, Surface};

use crate::app::{next_image, App};
use crate::raw::assert_refused;
use crate::scene::check_image;
use crate::stage::{await_departure, provider, Stage};
use crate::vts;

/// On `webcams`, all but the metadata nodes, the infrared one and the two inputs that nothing feeds.
const CAMERAS_OF_WEBCAMS: usize = 15;

#[track_caller]
fn assert_shows_the_scene(camera: &Camera) {
    let mut app = App::small(camera);
    check_image(&app.shoot().images[0]);
    app.close();
}

fn twins() -> [Value; 2] {
    let mut entries = bench::entries("webcams");
    entries.retain(|entry| entry["card"] == bench::webcam("C270")["card"] && entry["capture"].is_array());
    entries.try_into().unwrap()
}

/// Checks that the service, having looked at all earlier nodes, has found no camera.
#[track_caller]
fn assert_no_camera(stage: &Stage) {
    let later = stage.plug(&bench::webcam("YU12"));
    assert_eq!(stage.provider.cameras().unwrap().len(), 1);
    stage.unplug(&later);
}

/// Starts a preview, and returns once it has a picture.
pub fn streaming(camera: &Camera) -> Session {
    let App { mut session, streams, settings } = App::small(camera);
    session.repeat(&settings, &streams).unwrap();
    next_image(&session);
    session
}

/// Waits for `ERROR_DEVICE` and `NOT_PRESENT`.
#[track_caller]
pub fn await_failure(provider: &Provider, camera: &Camera, session: &Session) {
    session.wait_for_device_error().unwrap();
    await_departure(provider, camera);
}

#[test]
fn only_real_cameras_are_listed_and_ids_survive_a_reboot() {
    let list = |options: &Options| {
        let text = run(Lab::start(options).unwrap().command("v4l2-hal").args(["list", "--json"]));
        serde_json::from_str::<Value>(&text).unwrap()["cameras"].take()
    };
    let cameras = list(&Options::board("webcams"));
    assert_eq!(cameras.as_array().unwrap().len(), CAMERAS_OF_WEBCAMS, "{cameras}");

    let folder = TempFolder::new().unwrap();
    let mut entries = bench::entries("webcams");
    entries.reverse();
    bench::write_board(&folder.join("board.json"), &entries);
    assert_eq!(list(&Options::board(folder.join("board.json"))), cameras);
}

#[test]
fn an_unplugged_camera_fails_its_session_and_comes_back_with_its_id() {
    Stage::run(|stage| {
        let plugged = stage.plug(&bench::webcam("C922"));
        let session = streaming(&plugged.camera);
        bench::unplug(plugged.number);
        await_failure(&stage.provider, &plugged.camera, &session);
        session.abandon().unwrap();
        assert_refused(Session::open(&plugged.camera), Status::CAMERA_DISCONNECTED, "opening a stale device");
        let stale = call(plugged.camera.hal(), "the characteristics", |hal| hal.getCameraCharacteristics());
        assert_refused(stale, Status::CAMERA_DISCONNECTED, "asking a stale device");

        let again = stage.plug(&bench::webcam("C922"));
        assert_eq!(again.camera.id(), plugged.camera.id());
        assert_shows_the_scene(&again.camera);
    });
}

#[test]
fn a_camera_that_is_unplugged_while_open_and_idle_can_be_closed() {
    Stage::run(|stage| {
        let plugged = stage.plug(&bench::webcam("C270"));
        let app = App::small(&plugged.camera);
        stage.unplug(&plugged);
        let again = stage.plug(&bench::webcam("C270"));
        app.session.abandon().unwrap();
        assert_shows_the_scene(&again.camera);
    });
}

#[test]
fn identical_cameras_keep_their_own_ids_and_stream_at_once() {
    Stage::run(|stage| {
        let [left, right] = twins();
        let first = [&left, &right].map(|entry| stage.plug(entry));
        first.iter().for_each(|plugged| stage.unplug(plugged));
        let [right, left] = [&right, &left].map(|entry| stage.plug(entry));
        assert_eq!([left.camera.id(), right.camera.id()], [first[0].camera.id(), first[1].camera.id()]);
        vts::no_concurrent_sets(&stage.provider, &left.camera);

        let sessions = [&left, &right].map(|plugged| streaming(&plugged.camera));
        bench::unplug(left.number);
        await_failure(&stage.provider, &left.camera, &sessions[0]);
        sessions[1].pending_events().unwrap();
        check_image(&next_image(&sessions[1]));
    });
}

#[test]
fn a_node_is_found_once_it_may_be_opened() {
    Stage::run(|stage| {
        let number = stage.number();
        bench::plug_without_mode(number, &bench::webcam("C270"));
        assert_no_camera(stage);
        assert_shows_the_scene(&stage.arrival(|| bench::permit(number)));
    });
}

#[test]
fn a_loopback_node_is_a_camera_while_it_has_a_producer() {
    Stage::run(|stage| {
        let number = stage.number();
        bench::plug(number, &bench::webcam("Loopback"));
        assert_no_camera(stage);
        let mut producer = None;
        let camera = stage.arrival(|| producer = Some(bench::Producer::start(number, "640x480", 30)));
        assert_shows_the_scene(&camera);
        drop(producer);
        await_departure(&stage.provider, &camera);
    });
}

#[test]
fn an_hdmi_input_follows_its_signal() {
    const HD: Size = Size::new(1280, 720);
    const FULL_HD: Size = Size::new(1920, 1080);
    Stage::run(|stage| {
        let number = stage.number();
        bench::plug(number, &bench::webcam("HDMI"));
        assert_no_camera(stage);
        let camera = stage.arrival(|| bench::feed(number, &HD.to_string(), 60));
        assert_eq!(camera.characteristics().photo_sizes()[0], HD);
        let session = streaming(&camera);

        bench::feed(number, &FULL_HD.to_string(), 30);
        session.wait_for_device_error().unwrap();
        session.abandon().unwrap();
        let is_new = |camera: &&Camera| camera.characteristics().photo_sizes()[0] == FULL_HD;
        let changed =
            stage.provider.wait_for("the new mode", |now| now.iter().find(is_new).cloned()).unwrap();
        assert_eq!(changed.id(), camera.id());
        let mut app = App::open(&changed, &[Surface::yuv(FULL_HD)]);
        check_image(&app.shoot().images[0]);
        app.close();

        bench::starve(number);
        await_departure(&stage.provider, &changed);
    });
}

#[test]
fn a_restarted_cameraserver_hears_of_later_changes() {
    inside(&Options::default(), || {
        drop(provider());
        let provider = Provider::connect("external/0").unwrap();
        let before = provider.cameras().unwrap().len();
        bench::plug(40, &bench::webcam("C270"));
        provider.wait_for("another camera", |now| (now.len() > before).then_some(())).unwrap();
    });
}
