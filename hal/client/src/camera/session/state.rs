//! What an app, the request thread and the HAL's callbacks share, and how the next request is made of it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use v4l2_hal_ipc::aidl::camera::device::BufferCache::BufferCache;
use v4l2_hal_ipc::aidl::camera::device::CameraMetadata::CameraMetadata;
use v4l2_hal_ipc::aidl::camera::device::CaptureRequest::CaptureRequest;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;

use super::pool::{Buffer, Pool};
use crate::camera::error::{Error, Result};
use crate::camera::in_flight::{Notice, NO_STREAM};

/// A request that has been accepted from the app.
pub struct Job {
    pub settings: Vec<u8>,
    pub streams: Vec<i32>,
}

/// The arguments of one `processCaptureRequest`.
pub type Submission = (CaptureRequest, Vec<BufferCache>);

#[derive(Default)]
pub struct State {
    pub pools: BTreeMap<i32, Pool>,
    pub caches_to_remove: Vec<BufferCache>,
    /// Single requests, which go before the repeating one.
    pub singles: VecDeque<Arc<Job>>,
    pub repeating: Option<Arc<Job>>,
    pub last_repeated_frame: Option<i32>,
    /// The job whose settings the HAL has. They are not sent again.
    pub previous: Option<Arc<Job>>,
    next_frame: i32,
    /// Whether the request thread is in the HAL.
    pub submitting: bool,
    pub closing: bool,
    /// What the app has yet to see, each notice of a buffer with that buffer.
    pub inbox: VecDeque<(Notice, Option<Arc<Buffer>>)>,
    pub fault: Option<Error>,
}

impl State {
    /// The next request, if there is one and each of its streams can lend a buffer.
    pub fn next_submission(&mut self) -> Option<Result<Submission>> {
        let job = self.singles.front().or(self.repeating.as_ref())?.clone();
        if !job.streams.iter().all(|id| self.pools.get(id).is_some_and(Pool::can_lend)) {
            return None;
        }
        if self.singles.pop_front().is_none() {
            self.last_repeated_frame = Some(self.next_frame);
        }
        self.submitting = true;
        Some(self.submission(job))
    }

    fn submission(&mut self, job: Arc<Job>) -> Result<Submission> {
        let pools = self.pools.iter_mut().filter(|(id, _)| job.streams.contains(id));
        let as_before = self.previous.as_ref().is_some_and(|previous| Arc::ptr_eq(previous, &job));
        let request = CaptureRequest {
            frameNumber: self.next_frame,
            settings: CameraMetadata { metadata: if as_before { Vec::new() } else { job.settings.clone() } },
            inputBuffer: StreamBuffer { streamId: NO_STREAM, ..Default::default() },
            outputBuffers: pools.map(|(_, pool)| pool.lend()).collect::<Result<_>>()?,
            ..Default::default()
        };
        self.next_frame = self.next_frame.wrapping_add(1);
        self.previous = Some(job);
        let mut caches = std::mem::take(&mut self.caches_to_remove);
        // The HAL drops the cache of a removed stream by itself.
        caches.retain(|cache| self.pools.contains_key(&cache.streamId));
        Ok((request, caches))
    }

    /// Takes a notice from the HAL's side.
    pub fn receive(&mut self, notice: Notice) {
        let buffer = match &notice {
            Notice::Buffer(back) => {
                self.pools.get_mut(&back.stream).and_then(|pool| pool.take_back(back.buffer))
            }
            Notice::Fault(fault) => {
                // A failed camera may refuse a request before it has said that it failed.
                self.fault.take_if(|first| first.status().is_some() && *fault == Error::DeviceFailed);
                self.fault.get_or_insert_with(|| fault.clone());
                return;
            }
            _ => None,
        };
        self.inbox.push_back((notice, buffer));
    }

    /// Takes a buffer back from the app.
    pub fn release(&mut self, stream: i32, buffer: i64) {
        self.pools.entry(stream).and_modify(|pool| pool.release(buffer));
    }

    /// Puts a pool in its stream's place.
    pub fn install(&mut self, stream: i32, pool: Pool) {
        self.caches_to_remove.extend(self.pools.insert(stream, pool).into_iter().flat_map(Pool::retire));
    }
}
