//! What cameraserver passes on from an app: a request's `camera_metadata`, and what is worked out from it.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use v4l2_hal::board::Config;
use v4l2_hal::camera::{Camera, Status};
use v4l2_hal::image::exif::{Exif, Location, Shot};
use v4l2_hal_camera::{Metadata, Settings};
use v4l2_hal_ipc::aidl::camera::device::CameraMetadata::CameraMetadata;

use crate::files::REFERENCE;

static CAMERAS: LazyLock<Vec<Camera>> = LazyLock::new(|| Camera::all(&REFERENCE, &Config::default()));

/// The last byte chooses a camera.
pub fn read_request(bytes: &[u8]) -> bool {
    let Some((&choice, blob)) = bytes.split_last() else { return false };
    let Ok(Some(request)) = Metadata::parse(blob) else { return false };
    let camera = &CAMERAS[usize::from(choice) % CAMERAS.len()];
    let settings = Settings::read(camera, &request);
    let members = camera.members.iter().map(|member| (&**member, settings.of_member(camera, member)));
    for (camera, settings) in members.chain([(camera, settings.clone())]) {
        let result = settings.result(camera, 0, &Status::idle(settings.adjustments.clone()), Duration::ZERO);
        assert!(Metadata::parse(&CameraMetadata::from(&result).metadata).is_ok_and(|read| read.is_some()));
    }
    settings.framing.view(camera.array, 1.0);
    let exif = Exif {
        make: "",
        model: "",
        shot: &Shot::default(),
        size: camera.array,
        orientation: settings.still.orientation,
        taken: SystemTime::UNIX_EPOCH,
        location: settings.still.location.as_ref(),
        thumbnail: &[],
    };
    // The rest of the segment is the thumbnail's.
    assert!(exif.encode().len() < 4000);
    true
}

/// Each camera's preview settings, with a location.
pub fn requests() -> Vec<Vec<u8>> {
    let seed = |(choice, camera): (u8, &Camera)| {
        let mut settings = Settings::preview(camera);
        settings.still.location = Some(Location {
            latitude: 1.5,
            longitude: -2.5,
            altitude: 3.0,
            time: Some(4),
            method: b"GPS".into(),
        });
        [CameraMetadata::from(&settings.request(camera)).metadata, vec![choice]].concat()
    };
    (0..).zip(&*CAMERAS).map(seed).collect()
}
