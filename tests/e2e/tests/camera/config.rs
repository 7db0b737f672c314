//! The two configuration files, and the dump.

use lab_e2e::bench;
use lab_rig::{inside, paths, Options};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::{Camera, Facing, Surface};

use crate::app::App;
use crate::stage::{provider, run_cases};
use crate::{cts, first_camera, vts, SERVICE};

/// The `webcams` board, with the files of one folder in `configs/`.
fn configured(name: &str) -> Options {
    let folder = paths::workspace().join("tests/e2e/tests/camera/configs").join(name);
    Options::board("webcams").env("V4L2_HAL_CONFIG_DIR", folder)
}

fn orientation(camera: &Camera) -> i32 {
    camera.characteristics().metadata().one(tags::SENSOR_ORIENTATION).unwrap()
}

fn count_with_photos_of(cameras: &[Camera], size: Size) -> usize {
    cameras.iter().filter(|camera| camera.characteristics().photo_sizes()[0] == size).count()
}

const C270: Size = Size::new(1280, 960);
const PORTRAIT: Size = Size::new(720, 1280);

#[test]
fn our_file_makes_a_usb_camera_a_built_in_one() {
    inside(&configured("own"), || {
        let provider = provider();
        let cameras = provider.cameras().unwrap();
        let find = |id| cameras.iter().find(|camera| camera.id() == id).expect(id);
        let (back, front) = (find("0"), find("1"));
        assert_eq!((back.facing(), orientation(back)), (Facing::Back, 90));
        assert_eq!((front.facing(), orientation(front)), (Facing::Front, 270));
        assert_eq!(front.characteristics().photo_sizes()[0], C270);
        assert_eq!(cameras.iter().filter(|camera| camera.facing() != Facing::External).count(), 2);
        assert_eq!([C270, PORTRAIT].map(|size| count_with_photos_of(&cameras, size)), [2, 0]);
        run_cases(&[&vts::GROUPS[..2], &cts::GROUPS[..2]].concat().concat(), &provider, front);

        let count = cameras.len();
        bench::unplug(4);
        let left =
            provider.wait_for("a camera to leave", |now| (now.len() < count).then(|| now.to_vec())).unwrap();
        assert!(left.iter().all(|camera| camera.id() != "1"), "the bus chose the other C270");
    });
}

#[test]
fn aosps_file_is_honoured() {
    inside(&configured("aosp"), || {
        let cameras = provider().cameras().unwrap();
        assert_eq!([C270, PORTRAIT].map(|size| count_with_photos_of(&cameras, size)), [1, 0]);
        for camera in &cameras {
            assert!(camera.id().parse::<u32>().unwrap() >= 5000, "{} is below the offset", camera.id());
            assert_eq!(orientation(camera), 180);
            assert_eq!(camera.characteristics().metadata().one(tags::JPEG_MAX_SIZE), Some(6 << 20));
            assert!(camera
                .characteristics()
                .photo_sizes()
                .iter()
                .all(|size| size.covers(Size::new(320, 240))));
        }
    });
}

#[test]
fn broken_files_leave_the_cameras_as_they_are() {
    inside(&configured("broken"), || {
        let cameras = provider().cameras().unwrap();
        assert_eq!([C270, PORTRAIT].map(|size| count_with_photos_of(&cameras, size)), [2, 1]);
        assert!(cameras.iter().all(|camera| camera.facing() == Facing::External));
    });
}

#[test]
fn the_dump_shows_the_sessions_streams_and_source() {
    inside(&Options::default(), || {
        let mut app = App::open(
            &first_camera(),
            &[Surface::yuv(Size::new(352, 288)), Surface::jpeg(Size::new(1920, 1080))],
        );
        app.shoot();
        let dump = v4l2_hal_ipc::dump(SERVICE).unwrap();
        for part in ["/dev/video3", "352x288", "1920x1080", "MJPG"] {
            assert!(dump.contains(part), "{part} is not in {dump}");
        }
        app.close();
    });
}
