//! The cases for capabilities that no V4L2 camera has here. Each checks that nothing advertises it.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::metadata::Tag;
use v4l2_hal_client::camera::{call, Camera, Provider, Status};
use v4l2_hal_gralloc::PixelFormat;
use v4l2_hal_ipc::aidl::camera::device::StreamConfiguration::StreamConfiguration;
use v4l2_hal_ipc::aidl::camera::device::StreamConfigurationMode::StreamConfigurationMode;

use super::streams::{alone, Configurer};
use super::{assert_absent, lists, outputs, preview_size};
use crate::raw::assert_refused;
use crate::stage::Case;

// Values of `REQUEST_AVAILABLE_CAPABILITIES`.
const RAW: u8 = 3;
const PRIVATE_REPROCESSING: u8 = 4;
const YUV_REPROCESSING: u8 = 7;
const HIGH_SPEED_VIDEO: u8 = 9;
const SECURE_IMAGE_DATA: u8 = 13;
const SYSTEM_CAMERA: u8 = 14;
pub const OFFLINE_PROCESSING: u8 = 15;
const ULTRA_HIGH_RESOLUTION: u8 = 16;
const TEN_BIT: u8 = 18;
const STREAM_USE_CASE: u8 = 19;
const COLOUR_SPACE_PROFILES: u8 = 20;

const PREVIEW_STABILISATION: u8 = 2;

pub const CASES: &[Case] = &[
    ("systemCameraTest", |_, camera| assert_lacks(camera, &[SYSTEM_CAMERA])),
    ("configureConcurrentStreamsAvailableOutputs", no_concurrent_sets),
    ("configureStreamsZSLInputOutputs", no_reprocessing),
    ("configureStreamsConstrainedOutputs", no_high_speed_video),
    ("processSecureCaptureRequest", |_, camera| {
        lacks(camera, SECURE_IMAGE_DATA, SCALER_DEFAULT_SECURE_IMAGE_SIZE.tag)
    }),
    ("processCaptureRequestPreviewStabilization", no_preview_stabilisation),
    ("processUltraHighResolutionRequest", |_, camera| {
        lacks(camera, ULTRA_HIGH_RESOLUTION, SCALER_AVAILABLE_STREAM_CONFIGURATIONS_MAXIMUM_RESOLUTION.tag)
    }),
    ("process8BitColorSpaceRequests", no_colour_spaces),
    ("process10BitColorSpaceRequests", no_colour_spaces),
    ("processZoomSettingsOverrideRequests", no_settings_override),
    ("process10BitDynamicRangeRequest", |_, camera| {
        lacks(camera, TEN_BIT, REQUEST_AVAILABLE_DYNAMIC_RANGE_PROFILES_MAP.tag)
    }),
    ("configureInjectionStreamsAvailableOutputs", no_injection),
    ("configureInjectionStreamsInvalidOutputs", no_injection),
    ("configureInjectionStreamsWithSessionParameters", no_injection),
    ("configureStreamsUseCasesCroppedRaw", |_, camera| {
        lacks_format(camera, &[RAW, STREAM_USE_CASE], PixelFormat::RAW16)
    }),
    ("validateStreamConfigurations", |_, camera| lacks_format(camera, &[TEN_BIT], PixelFormat::YCBCR_P010)),
];

#[track_caller]
pub fn assert_lacks(camera: &Camera, capabilities: &[u8]) {
    let advertised = camera.characteristics().metadata().get(REQUEST_AVAILABLE_CAPABILITIES);
    assert!(!capabilities.iter().any(|capability| advertised.contains(capability)), "{advertised:?}");
}

fn lacks(camera: &Camera, capability: u8, its_key: Tag) {
    assert_lacks(camera, &[capability]);
    assert_absent(camera, &[its_key]);
}

fn lacks_format(camera: &Camera, capabilities: &[u8], format: PixelFormat) {
    assert_lacks(camera, capabilities);
    assert!(outputs(camera).iter().all(|output| output.0 != format));
    Configurer::open(camera)
        .expect(false, "the format", || alone(camera, format, preview_size(camera), |_| ()));
}

pub fn no_concurrent_sets(provider: &Provider, _: &Camera) {
    assert!(call(provider.hal(), "getConcurrentCameraIds", |hal| hal.getConcurrentCameraIds())
        .unwrap()
        .is_empty());
}

fn no_reprocessing(_: &Provider, camera: &Camera) {
    assert_lacks(camera, &[PRIVATE_REPROCESSING, YUV_REPROCESSING]);
    let about = camera.characteristics().metadata();
    assert_eq!(about.get(SCALER_AVAILABLE_INPUT_OUTPUT_FORMATS_MAP), [0; 0]);
    assert_eq!(about.one(REQUEST_MAX_NUM_INPUT_STREAMS).unwrap_or(0), 0);
    assert_eq!(about.rows::<_, 4>(SCALER_AVAILABLE_STREAM_CONFIGURATIONS).len(), outputs(camera).len());
}

fn no_high_speed_video(_: &Provider, camera: &Camera) {
    lacks(camera, HIGH_SPEED_VIDEO, CONTROL_AVAILABLE_HIGH_SPEED_VIDEO_CONFIGURATIONS.tag);
    Configurer::open(camera).expect(false, "a high-speed session", || StreamConfiguration {
        operationMode: StreamConfigurationMode::CONSTRAINED_HIGH_SPEED_MODE,
        ..alone(camera, PixelFormat::IMPLEMENTATION_DEFINED, preview_size(camera), |_| ())
    });
}

fn no_preview_stabilisation(_: &Provider, camera: &Camera) {
    let modes = camera.characteristics().metadata().get(CONTROL_AVAILABLE_VIDEO_STABILIZATION_MODES);
    assert!(!modes.contains(&PREVIEW_STABILISATION));
}

fn no_colour_spaces(_: &Provider, camera: &Camera) {
    lacks(camera, COLOUR_SPACE_PROFILES, REQUEST_AVAILABLE_COLOR_SPACE_PROFILES_MAP.tag);
}

fn no_settings_override(_: &Provider, camera: &Camera) {
    assert_absent(camera, &[CONTROL_AVAILABLE_SETTINGS_OVERRIDES.tag]);
    for list in [REQUEST_AVAILABLE_REQUEST_KEYS, REQUEST_AVAILABLE_RESULT_KEYS] {
        assert!(!lists(camera, list, CONTROL_SETTINGS_OVERRIDE.tag));
    }
}

fn no_injection(_: &Provider, camera: &Camera) {
    assert_refused(camera.try_injection(), Status::OPERATION_NOT_SUPPORTED, "an injection session");
}
