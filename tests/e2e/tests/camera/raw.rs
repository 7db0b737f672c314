//! An open camera that a test drives call by call, as VTS does.

use std::sync::mpsc;

use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::{
    configuration, Camera, Connection, Notice, RequestTemplate, Result, Status, Surface, NO_STREAM,
};
use v4l2_hal_gralloc::Gralloc;
use v4l2_hal_ipc::aidl::camera::device::CameraMetadata::CameraMetadata;
use v4l2_hal_ipc::aidl::camera::device::CaptureRequest::CaptureRequest;
use v4l2_hal_ipc::aidl::camera::device::HalStream::HalStream;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;

use crate::VGA;

#[track_caller]
pub fn assert_refused<T>(result: Result<T>, status: Status, what: &str) {
    let error = result.err().unwrap_or_else(|| panic!("{what} was accepted"));
    assert_eq!(error.status(), Some(status), "{what}: {error}");
}

/// An open camera with a preview as stream 0.
pub struct Preview {
    pub connection: Connection,
    pub notices: mpsc::Receiver<Notice>,
    pub answer: HalStream,
    surface: Surface,
    frames: i32,
}

impl Preview {
    pub fn open(camera: &Camera) -> Self {
        Self::of_size(camera, VGA)
    }

    pub fn of_size(camera: &Camera, size: Size) -> Self {
        let (sender, notices) = mpsc::channel();
        let connection = Connection::open(camera, move |notice| drop(sender.send(notice))).unwrap();
        let surface = Surface::preview(size);
        let stream = surface.stream(0, camera.characteristics()).unwrap();
        let answer = connection.configure(configuration(vec![stream], 1)).unwrap().remove(0);
        Self { connection, notices, answer, surface, frames: 0 }
    }

    /// A good request, with settings and a new buffer.
    pub fn request(&mut self) -> CaptureRequest {
        self.frames += 1;
        let usage = (self.surface.usage | self.answer.producerUsage.0) as u64;
        let allocation =
            Gralloc::get().unwrap().allocate(self.surface.size, self.answer.overrideFormat.0, usage);
        let buffer = allocation.unwrap().handle.into();
        let settings = self.connection.template(RequestTemplate::PREVIEW).unwrap();
        CaptureRequest {
            frameNumber: self.frames,
            settings: CameraMetadata { metadata: settings.to_bytes() },
            inputBuffer: StreamBuffer { streamId: NO_STREAM, ..Default::default() },
            outputBuffers: vec![StreamBuffer { bufferId: self.frames.into(), buffer, ..Default::default() }],
            ..Default::default()
        }
    }

    /// Sends a request, and returns all that came of it.
    #[track_caller]
    pub fn complete(&self, request: CaptureRequest) -> Vec<Notice> {
        self.connection.submit(vec![request], Vec::new()).unwrap();
        self.connection.wait_until_idle().unwrap();
        self.notices.try_iter().collect()
    }

    /// Checks that a good request is filled, and returns its buffer's id.
    #[track_caller]
    pub fn assert_works(&mut self) -> i64 {
        let request = self.request();
        filled_buffer(&self.complete(request)).expect("the buffer came back filled")
    }
}

/// The id of the first buffer that came back with a picture.
pub fn filled_buffer(notices: &[Notice]) -> Option<i64> {
    notices.iter().find_map(|notice| match notice {
        Notice::Buffer(back) => back.filled.then_some(back.buffer),
        _ => None,
    })
}
