//! The messages to the framework. The session's thread sends them, which keeps them in order, unless a flush
//! has to take over from it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::{describe, Handle, Result, Strong};

use super::intake::Request;
use super::owed::{Owed, Slip};
use super::queue::MetadataQueue;
use super::target::Target;
use crate::metadata::Metadata;
use crate::settings::nanoseconds;
use crate::wire::BufferStatus::BufferStatus;
use crate::wire::CameraMetadata::CameraMetadata;
use crate::wire::CaptureResult::CaptureResult;
use crate::wire::ErrorCode::ErrorCode;
use crate::wire::ErrorMsg::ErrorMsg;
use crate::wire::ICameraDeviceCallback::ICameraDeviceCallback;
use crate::wire::NotifyMsg::NotifyMsg;
use crate::wire::PhysicalCameraMetadata::PhysicalCameraMetadata;
use crate::wire::ShutterMsg::ShutterMsg;
use crate::wire::StreamBuffer::StreamBuffer;

/// The default of 0 is a real stream's id, with which the framework crashes or drops the message.
const NO_STREAM: i32 = -1;

/// A buffer on its way back, and whether it was filled.
pub struct Finished {
    pub target: Target,
    pub filled: bool,
}

/// A frame's metadata, and that of each physical camera which had a stream in it, by id.
pub struct Outcome {
    pub metadata: Metadata,
    pub physical: Vec<(u32, Metadata)>,
}

pub struct Results {
    pub callback: Strong<dyn ICameraDeviceCallback>,
    pub queue: Arc<MetadataQueue>,
    pub owed: Mutex<Owed>,
    /// The thread has requests that have gone back without it, so no buffer may be filled ahead.
    pub is_taken_over: Arc<AtomicBool>,
}

impl Results {
    pub fn shutter(&self, frame: i32, timestamp: Duration) {
        let shutter =
            ShutterMsg { frameNumber: frame, timestamp: nanoseconds(timestamp), readoutTimestamp: 0 };
        self.tell(|client| client.notify(&[NotifyMsg::Shutter(shutter)]));
    }

    /// Returns some of a frame's buffers, with or without its metadata.
    pub fn deliver(&self, frame: i32, outcome: Option<&Outcome>, buffers: Vec<Finished>) {
        for lost in buffers.iter().filter(|buffer| !buffer.filled) {
            self.error(ErrorCode::ERROR_BUFFER, frame, lost.target.stream.id);
        }
        self.send(frame, outcome, buffers.into_iter().map(|it| (it.target.into(), it.filled)).collect());
    }

    /// Returns a request of which nothing was done.
    pub fn fail(&self, request: Request) {
        if lock(&self.owed).claim(&request) {
            self.send_undone(request.frame, request.targets.into_iter().map(Slip::from).collect());
        }
    }

    /// Returns every request undone, for a thread that does not answer. `false` if it has begun one.
    pub fn take_over(&self) -> bool {
        self.is_taken_over.store(true, Ordering::SeqCst);
        let claimed = lock(&self.owed).claim_all();
        claimed
            .map(|all| all.into_iter().for_each(|(frame, buffers)| self.send_undone(frame, buffers)))
            .is_some()
    }

    /// Says that the camera is lost. Nothing is sent after this.
    pub fn fail_device(&self) {
        if lock(&self.owed).end() {
            check(self.callback.notify(&[error(ErrorCode::ERROR_DEVICE, 0, NO_STREAM)]));
        }
    }

    fn send_undone(&self, frame: i32, buffers: Vec<Slip>) {
        self.error(ErrorCode::ERROR_REQUEST, frame, NO_STREAM);
        self.send(frame, None, buffers.into_iter().map(|slip| (slip, false)).collect());
    }

    fn error(&self, code: ErrorCode, frame: i32, stream: i32) {
        self.tell(|client| client.notify(&[error(code, frame, stream)]));
    }

    fn tell(&self, call: impl FnOnce(&dyn ICameraDeviceCallback) -> Result<()>) {
        if !lock(&self.owed).is_over {
            check(call(&*self.callback));
        }
    }

    /// Each buffer comes with whether it was filled.
    fn send(&self, frame: i32, outcome: Option<&Outcome>, buffers: Vec<(Slip, bool)>) {
        let count = buffers.len();
        let returned = |(slip, filled): (Slip, bool)| StreamBuffer {
            streamId: slip.stream,
            bufferId: slip.buffer,
            status: if filled { BufferStatus::OK } else { BufferStatus::ERROR },
            releaseFence: Handle { fds: slip.fence.into_iter().collect(), ints: Vec::new() }.into(),
            ..Default::default()
        };
        let own = outcome.map(|outcome| CameraMetadata::from(&outcome.metadata)).unwrap_or_default();
        let physical = outcome.iter().flat_map(|outcome| &outcome.physical);
        let physical: Vec<_> = physical.map(|(id, metadata)| (id, CameraMetadata::from(metadata))).collect();
        // All of them or none: VTS looks for the physical ones wherever the first was.
        let blobs = [&own].into_iter().chain(physical.iter().map(|(_, blob)| blob));
        let queued = self.queue.write(&blobs.map(|blob| &blob.metadata[..]).collect::<Vec<_>>().concat());
        let sent = |blob: CameraMetadata| {
            if queued {
                (blob.metadata.len() as i64, CameraMetadata::default())
            } else {
                (0, blob)
            }
        };
        let of_member = |(id, blob): (&u32, CameraMetadata)| {
            let (size, metadata) = sent(blob);
            PhysicalCameraMetadata { fmqMetadataSize: size, physicalCameraId: id.to_string(), metadata }
        };
        let (size, result) = sent(own);
        let result = CaptureResult {
            frameNumber: frame,
            fmqResultSize: size,
            result,
            physicalCameraMetadata: physical.into_iter().map(of_member).collect(),
            partialResult: outcome.is_some().into(),
            outputBuffers: buffers.into_iter().map(returned).collect(),
            inputBuffer: StreamBuffer { streamId: NO_STREAM, ..Default::default() },
        };
        self.tell(|client| client.processCaptureResult(&[result]));
        lock(&self.owed).note_sent(count);
    }
}

fn error(code: ErrorCode, frame: i32, stream: i32) -> NotifyMsg {
    NotifyMsg::Error(ErrorMsg { frameNumber: frame, errorStreamId: stream, errorCode: code })
}

/// A client that cannot be reached has died, and its death closes the session.
fn check(sent: Result<()>) {
    if let Err(failure) = sent {
        log::warn!("cannot reach the camera's client: {}", describe(&failure));
    }
}
