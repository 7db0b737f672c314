//! The cases about configuring streams.

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::{tags, Metadata, Tag};
use v4l2_hal_client::camera::{
    call, configuration, Camera, Connection, Provider, RequestTemplate, Status, Surface,
};
use v4l2_hal_gralloc::{BufferUsage, Dataspace, PixelFormat};
use v4l2_hal_ipc::aidl::camera::device::CameraMetadata::CameraMetadata;
use v4l2_hal_ipc::aidl::camera::device::Stream::Stream;
use v4l2_hal_ipc::aidl::camera::device::StreamConfiguration::StreamConfiguration;
use v4l2_hal_ipc::aidl::camera::device::StreamRotation::StreamRotation;
use v4l2_hal_ipc::aidl::camera::metadata::ScalerAvailableStreamUseCases::ScalerAvailableStreamUseCases;

use super::{assert_absent, outputs, preview_size, sizes, LARGEST_PREVIEW};
use crate::raw::assert_refused;
use crate::stage::Case;

const LARGEST_VIDEO: Size = Size::new(4096, 2160);
const ANY_SIZE: Size = Size::new(u32::MAX, u32::MAX);
const PRIVATE: PixelFormat = PixelFormat::IMPLEMENTATION_DEFINED;
/// From PREVIEW to CROPPED_RAW, and one that does not exist.
const USE_CASES: std::ops::RangeInclusive<i64> = 1..=7;

pub const CASES: &[Case] = &[
    ("configureStreamsAvailableOutputs", each_output_configures),
    ("configureStreamsInvalidOutputs", invalid_outputs_are_refused),
    ("configureStreamsWithSessionParameters", session_parameters_are_accepted),
    ("configureStreamsPreviewStillOutputs", |_, camera| {
        each_pair_configures(camera, LARGEST_PREVIEW, ANY_SIZE, BufferUsage::COMPOSER_OVERLAY)
    }),
    ("configureStreamsVideoStillOutputs", |_, camera| {
        each_pair_configures(camera, LARGEST_VIDEO, LARGEST_VIDEO, BufferUsage::VIDEO_ENCODER)
    }),
    ("configureStreamsUseCases", use_cases_are_refused),
];

/// An open camera that is given one configuration after another.
pub struct Configurer<'a> {
    camera: &'a Camera,
    connection: Connection,
    counter: i32,
}

impl<'a> Configurer<'a> {
    pub fn open(camera: &'a Camera) -> Self {
        Self { camera, connection: Connection::open(camera, drop).unwrap(), counter: 0 }
    }

    /// Checks that both queries and `configureStreams` agree that a configuration is `good`, or that it is not.
    #[track_caller]
    pub fn expect(&mut self, good: bool, what: &str, make: impl Fn() -> StreamConfiguration) {
        let asked = make();
        let answers = call(self.camera.hal(), "the queries", move |hal| {
            Ok([
                hal.isStreamCombinationSupported(&asked)?,
                hal.isStreamCombinationWithSettingsSupported(&asked)?,
            ])
        });
        assert_eq!(answers, Ok([good; 2]), "{what}");
        self.counter += 1;
        let mut streams = make();
        streams.streamConfigCounter = self.counter;
        streams.streams.iter_mut().for_each(|stream| stream.id += 2 * self.counter);
        match self.connection.configure(streams) {
            outcome if good => assert_eq!(outcome.err(), None, "{what}"),
            outcome => assert_refused(outcome, Status::ILLEGAL_ARGUMENT, what),
        }
    }
}

/// A stream as VTS describes it, with the largest buffer for a JPEG of any size.
pub fn stream(camera: &Camera, id: i32, format: PixelFormat, size: Size, usage: BufferUsage) -> Stream {
    let is_jpeg = format == PixelFormat::BLOB;
    let dataspace = if is_jpeg { Dataspace::JFIF } else { Dataspace::UNKNOWN };
    let surface = Surface { format, dataspace, usage: usage.0, ..Surface::preview(size) };
    let mut stream = surface.stream(id, camera.characteristics()).unwrap();
    if is_jpeg {
        stream.bufferSize = camera.characteristics().metadata().one(tags::JPEG_MAX_SIZE).unwrap();
    }
    stream
}

/// VTS sends no blob where cameraserver sends an empty one.
fn session_of(streams: Vec<Stream>) -> StreamConfiguration {
    StreamConfiguration { sessionParams: CameraMetadata::default(), ..configuration(streams, 0) }
}

pub fn alone(
    camera: &Camera,
    format: PixelFormat,
    size: Size,
    change: impl Fn(&mut Stream),
) -> StreamConfiguration {
    let mut stream = stream(camera, 0, format, size, BufferUsage::COMPOSER_OVERLAY);
    change(&mut stream);
    session_of(vec![stream])
}

fn each_output_configures(_: &Provider, camera: &Camera) {
    let mut open = Configurer::open(camera);
    for (format, size) in outputs(camera) {
        open.expect(true, &format!("format {:#x} at {size}", format.0), || {
            alone(camera, format, size, |_| ())
        });
    }
}

fn each_pair_configures(camera: &Camera, picture_limit: Size, still_limit: Size, usage: BufferUsage) {
    let mut open = Configurer::open(camera);
    let pictures = sizes(camera, PRIVATE, picture_limit);
    for still in sizes(camera, PixelFormat::BLOB, still_limit) {
        for &picture in &pictures {
            open.expect(true, &format!("{picture} with a JPEG of {still}"), || {
                let jpeg = stream(camera, 1, PixelFormat::BLOB, still, BufferUsage::CPU_READ_OFTEN);
                session_of(vec![stream(camera, 0, PRIVATE, picture, usage), jpeg])
            });
        }
    }
}

fn invalid_outputs_are_refused(_: &Provider, camera: &Camera) {
    let mut open = Configurer::open(camera);
    let (format, size) = outputs(camera)[0];
    for side in [0, i32::MAX] {
        open.expect(false, "a size", || {
            alone(camera, format, size, |it| (it.width, it.height) = (side, side))
        });
    }
    for (format, size) in outputs(camera) {
        open.expect(false, "a format", || alone(camera, format, size, |it| it.format = PixelFormat(-1)));
        open.expect(false, "a rotation", || {
            alone(camera, format, size, |it| it.rotation = StreamRotation(-1))
        });
    }
}

fn session_parameters_are_accepted(_: &Provider, camera: &Camera) {
    let mut open = Configurer::open(camera);
    let keys = camera.characteristics().metadata().get(tags::REQUEST_AVAILABLE_SESSION_KEYS);
    let mut parameters = open.connection.template(RequestTemplate::PREVIEW).unwrap();
    let others: Vec<Tag> = parameters.tags().filter(|tag| !keys.contains(&(tag.0 as i32))).collect();
    others.into_iter().for_each(|tag| parameters.remove(tag));
    let blob = |metadata: &Metadata| CameraMetadata { metadata: metadata.to_bytes() };

    let (old, new) = (blob(&parameters), blob(&Metadata::default()));
    let answer =
        call(open.connection.hal(), "the query", move |hal| hal.isReconfigurationRequired(&old, &new));
    if answer.is_err() {
        assert_refused(answer, Status::OPERATION_NOT_SUPPORTED, "isReconfigurationRequired");
    }
    open.expect(true, "session parameters", || StreamConfiguration {
        sessionParams: blob(&parameters),
        ..alone(camera, PRIVATE, preview_size(camera), |_| ())
    });
}

fn use_cases_are_refused(_: &Provider, camera: &Camera) {
    assert_absent(camera, &[tags::SCALER_AVAILABLE_STREAM_USE_CASES.tag]);
    let mut open = Configurer::open(camera);
    for case in USE_CASES.chain([0]).map(ScalerAvailableStreamUseCases) {
        let make = || alone(camera, PixelFormat::YCBCR_420_888, preview_size(camera), |it| it.useCase = case);
        open.expect(case.0 == 0, &format!("use case {}", case.0), make);
    }
}
