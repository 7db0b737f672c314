//! Checking requests, and the cache of buffers that they refer to: each handle is sent only once.

use std::collections::HashMap;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use v4l2_hal::camera::{monotonic_now, Camera};
use v4l2_hal::mailbox::lock;
use v4l2_hal_gralloc::{wait_for_fence, Buffer, Gralloc};
use v4l2_hal_ipc::{Handle, Result};

use crate::error::{illegal, internal};
use crate::metadata::Metadata;
use crate::settings::Settings;
use crate::streams::{Content, Stream};
use crate::wire::BufferCache::BufferCache;
use crate::wire::CaptureRequest::CaptureRequest;
use crate::wire::StreamBuffer::StreamBuffer;

/// A buffer whose fence takes longer goes back unfilled.
const FENCE_LIMIT: Duration = Duration::from_millis(500);

/// One buffer to fill.
pub struct Target {
    pub stream: Stream,
    pub id: i64,
    pub buffer: Arc<Mutex<Buffer>>,
    /// Until it has been waited for. If it never is, it goes back as the release fence.
    pub fence: Option<OwnedFd>,
}

impl Target {
    /// Waits until the buffer's last consumer has finished with it.
    pub fn wait_for_fence(&mut self) -> v4l2_hal_gralloc::Result<()> {
        self.fence.iter().try_for_each(|fence| wait_for_fence(fence.as_fd(), FENCE_LIMIT))?;
        self.fence = None;
        Ok(())
    }
}

pub struct Request {
    pub frame: i32,
    pub settings: Arc<Settings>,
    /// It came with no settings of its own, as the requests of a running preview do.
    pub repeats: bool,
    /// On the clock of frames' timestamps.
    pub arrived: Duration,
    pub targets: Vec<Target>,
}

pub struct Intake {
    camera: Arc<Camera>,
    streams: Vec<Stream>,
    /// By stream and buffer id.
    buffers: HashMap<(i32, i64), Arc<Mutex<Buffer>>>,
    settings: Option<Arc<Settings>>,
}

impl Intake {
    pub fn new(camera: Arc<Camera>) -> Self {
        Self { camera, streams: Vec::new(), buffers: HashMap::new(), settings: None }
    }

    /// A stream that stays keeps its buffers: the framework will not send their handles again.
    pub fn configure(&mut self, streams: Vec<Stream>) {
        self.buffers.retain(|(id, _), _| streams.iter().any(|stream| stream.id == *id));
        (self.streams, self.settings) = (streams, None);
    }

    /// Takes all of a batch or none of it.
    pub fn accept(
        &mut self,
        requests: &[CaptureRequest],
        caches_to_remove: &[BufferCache],
    ) -> Result<Vec<Request>> {
        for cache in caches_to_remove {
            self.buffers.remove(&(cache.streamId, cache.bufferId));
        }
        // Every handle is imported before anything is refused, for the same reason.
        let imported: Vec<_> = requests
            .iter()
            .flat_map(|request| &request.outputBuffers)
            .map(|buffer| self.import(buffer))
            .collect();
        imported.into_iter().collect::<Result<()>>()?;
        let mut settings = self.settings.clone();
        let accepted =
            requests.iter().map(|request| self.check(request, &mut settings)).collect::<Result<_>>()?;
        self.settings = settings;
        Ok(accepted)
    }

    fn stream(&self, id: i32) -> Result<Stream> {
        self.streams
            .iter()
            .copied()
            .find(|stream| stream.id == id)
            .ok_or_else(|| illegal(format!("there is no stream {id}")))
    }

    fn import(&mut self, sent: &StreamBuffer) -> Result<()> {
        let key = (self.stream(sent.streamId)?.id, sent.bufferId);
        if sent.bufferId != 0 && !(sent.buffer.fds.is_empty() && sent.buffer.ints.is_empty()) {
            let handle = Handle::try_from(&sent.buffer).map_err(internal)?;
            let buffer = Gralloc::get().map_err(internal)?.import(&handle).map_err(illegal)?;
            self.buffers.insert(key, Arc::new(Mutex::new(buffer)));
        }
        Ok(())
    }

    fn check(&self, request: &CaptureRequest, latest: &mut Option<Arc<Settings>>) -> Result<Request> {
        let (frame, outputs) = (request.frameNumber, &request.outputBuffers);
        let twice = |position: usize| {
            outputs[..position].iter().any(|other| other.streamId == outputs[position].streamId)
        };
        let refusals = [
            (outputs.is_empty(), "has no output buffer"),
            ((0..outputs.len()).any(twice), "has two buffers for one stream"),
            (
                request.inputBuffer.streamId != -1 && request.inputBuffer.bufferId != 0,
                "asks for reprocessing",
            ),
            (!request.physicalCameraSettings.is_empty(), "has settings for a physical camera"),
            (request.fmqSettingsSize != 0, "has its settings in a queue that does not exist"),
        ];
        if let Some((_, problem)) = refusals.iter().find(|(applies, _)| *applies) {
            return Err(illegal(format!("request {frame} {problem}")));
        }
        let own = Metadata::parse(&request.settings.metadata)?
            .map(|metadata| Arc::new(Settings::read(&self.camera, &metadata)));
        let repeats = own.is_none();
        *latest = own.or(latest.take());
        let settings = latest.clone().ok_or_else(|| illegal("the first request must have settings"))?;
        let targets = outputs.iter().map(|buffer| self.target(buffer)).collect::<Result<_>>()?;
        Ok(Request { frame, settings, repeats, arrived: monotonic_now(), targets })
    }

    fn target(&self, sent: &StreamBuffer) -> Result<Target> {
        let (stream, id) = (self.stream(sent.streamId)?, sent.bufferId);
        let buffer = self
            .buffers
            .get(&(stream.id, id))
            .ok_or_else(|| illegal(format!("stream {} has no buffer {id}", stream.id)))?;
        let size = lock(buffer).size();
        let fits = match stream.content {
            Content::Yuv(_) => size.covers(stream.size),
            Content::Jpeg(length) => size.area() >= length as u64,
        };
        if !fits || sent.acquireFence.fds.len() > 1 {
            return Err(illegal(format!(
                "buffer {id} of stream {} is too small, or has several fences",
                stream.id
            )));
        }
        let fence = Handle::try_from(&sent.acquireFence).map_err(internal)?.fds.pop();
        Ok(Target { stream, id, buffer: buffer.clone(), fence })
    }
}
