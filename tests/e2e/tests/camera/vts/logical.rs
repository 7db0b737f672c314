//! The cases about logical cameras, with the static rules of CTS's `LogicalCameraDeviceTest`.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{call, Camera, Provider, RequestTemplate, Session, Status, Surface};
use v4l2_hal_gralloc::PixelFormat;

use super::streams::{alone, Configurer};
use super::{assert_absent, has, lists};
use crate::app::App;
use crate::raw::assert_refused;
use crate::stage::Case;
use crate::VGA;

const LOGICAL_MULTI_CAMERA: u8 = 11;

pub const CASES: &[Case] = &[("processMultiCaptureRequestPreview", each_member_gives_a_stream_and_a_result)];

pub fn check_members(provider: &Provider, camera: &Camera) {
    if !has(camera, LOGICAL_MULTI_CAMERA) {
        return assert_absent(camera, &[LOGICAL_MULTI_CAMERA_PHYSICAL_IDS.tag]);
    }
    let about = camera.characteristics().metadata();
    assert!(camera.members().len() >= 2 && about.one(LOGICAL_MULTI_CAMERA_SENSOR_SYNC_TYPE).is_some());
    assert!(lists(camera, REQUEST_AVAILABLE_RESULT_KEYS, LOGICAL_MULTI_CAMERA_ACTIVE_PHYSICAL_ID.tag));
    for (id, member) in camera.members() {
        assert!(provider.cameras().unwrap().iter().all(|listed| listed.id() != id), "{id} is not hidden");
        let name = format!("{}/{id}", camera.name().rsplit_once('/').unwrap().0);
        let device = call(provider.hal(), "the query", move |hal| hal.getCameraDeviceInterface(&name));
        assert_refused(device, Status::ILLEGAL_ARGUMENT, "a hidden camera's device");

        member.check().unwrap();
        assert_eq!(member.facing(), camera.facing());
        let member = member.metadata();
        assert!(!member.get(REQUEST_AVAILABLE_CAPABILITIES).contains(&LOGICAL_MULTI_CAMERA));
        assert_eq!(member.one(SENSOR_INFO_TIMESTAMP_SOURCE), about.one(SENSOR_INFO_TIMESTAMP_SOURCE));
        for tag in [
            CONTROL_ZOOM_RATIO_RANGE.tag,
            LENS_POSE_REFERENCE.tag,
            LENS_POSE_ROTATION.tag,
            LENS_POSE_TRANSLATION.tag,
        ] {
            assert!(member.count(tag).is_some() && about.count(tag).is_some(), "{tag}");
        }
    }
}

fn each_member_gives_a_stream_and_a_result(_: &Provider, camera: &Camera) {
    Configurer::open(camera).expect(false, "a stream of a camera that is no member", || {
        alone(camera, PixelFormat::YCBCR_420_888, VGA, |stream| stream.physicalCameraId = "77".into())
    });
    if camera.members().is_empty() {
        return;
    }
    let (mut session, ids) = (Session::open(camera).unwrap(), camera.characteristics().physical_ids());
    let streams = ids.iter().map(|id| session.add_physical_stream(Surface::yuv(VGA), id)).collect();
    session.configure().unwrap();
    let mut app = App { settings: session.template(RequestTemplate::PREVIEW).unwrap(), session, streams };
    for _ in 0..2 {
        let shot = app.shoot();
        assert_eq!(Vec::from_iter(shot.physical.iter().map(|(id, _)| id.clone())), ids);
        for ((_, result), (_, member)) in shot.physical.iter().zip(camera.members()) {
            member.check_result(result).unwrap();
            assert_eq!(
                result.get(LENS_FOCAL_LENGTH),
                member.metadata().get(LENS_INFO_AVAILABLE_FOCAL_LENGTHS)
            );
        }
    }
    app.close();
}
