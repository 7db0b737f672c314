//! Checking requests, and the cache of buffers that they refer to: each handle is sent only once.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::Arc;
use std::time::Duration;

use v4l2_hal::camera::{monotonic_now, Camera};
use v4l2_hal_gralloc::Gralloc;
use v4l2_hal_ipc::{Handle, Result};

use super::queue::MetadataQueue;
use super::target::{Imported, Target};
use crate::error::{illegal, internal};
use crate::metadata::Metadata;
use crate::settings::Settings;
use crate::streams::{Content, Stream};
use crate::wire::BufferCache::BufferCache;
use crate::wire::CaptureRequest::CaptureRequest;
use crate::wire::StreamBuffer::StreamBuffer;

/// Each of four streams has at most the 64 buffers of a surface, and may just have replaced them all.
const MOST_BUFFERS: usize = 512;

pub struct Request {
    /// Unlike the frame number, which is the client's, it is never used twice.
    pub serial: u64,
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
    buffers: HashMap<(i32, i64), Arc<Imported>>,
    settings: Option<Arc<Settings>>,
    serial: u64,
    is_taken_over: Arc<AtomicBool>,
}

impl Intake {
    pub fn new(camera: Arc<Camera>, is_taken_over: Arc<AtomicBool>) -> Self {
        Self {
            camera,
            streams: Vec::new(),
            buffers: HashMap::new(),
            settings: None,
            serial: 0,
            is_taken_over,
        }
    }

    /// A stream that stays keeps its buffers: the framework will not send their handles again. The settings
    /// stay too: if it fails to get the next request's buffer, it takes that request's settings as sent.
    pub fn configure(&mut self, streams: Vec<Stream>) {
        self.buffers.retain(|(id, _), _| streams.iter().any(|stream| stream.id == *id));
        self.streams = streams;
    }

    /// Takes all of a batch or none of it.
    pub fn accept(
        &mut self,
        requests: &[CaptureRequest],
        queue: &MetadataQueue,
        caches_to_remove: &[BufferCache],
    ) -> Result<Vec<Request>> {
        // The whole batch is in the queue, and what stayed there would be taken for the next one's settings.
        let blobs: Vec<_> = requests.iter().map(|request| take_settings(request, queue)).collect();
        for cache in caches_to_remove {
            self.buffers.remove(&(cache.streamId, cache.bufferId));
        }
        // Every handle is imported before anything is refused, since none is sent again.
        let imported: Vec<_> = requests
            .iter()
            .flat_map(|request| &request.outputBuffers)
            .map(|buffer| self.import(buffer))
            .collect();
        imported.into_iter().collect::<Result<()>>()?;
        let mut settings = self.settings.clone();
        let checked =
            requests.iter().zip(blobs).map(|(request, blob)| self.check(request, &blob?, &mut settings));
        let accepted = checked.collect::<Result<_>>()?;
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
        let stream = self.stream(sent.streamId)?;
        if sent.bufferId != 0 && !(sent.buffer.fds.is_empty() && sent.buffer.ints.is_empty()) {
            if self.buffers.len() >= MOST_BUFFERS {
                return Err(illegal(format!("a session has at most {MOST_BUFFERS} buffers")));
            }
            let handle = Handle::try_from(&sent.buffer).map_err(internal)?;
            let buffer = Gralloc::get().map_err(internal)?.import(&handle).map_err(illegal)?;
            let may_share = !stream.is_jpeg() && self.camera.may_fill(stream.size);
            // Handles are each vendor's own, but all begin with the dma-buf of the first plane.
            let memory = handle.fds.into_iter().next().filter(|_| may_share);
            self.buffers.insert(
                (stream.id, sent.bufferId),
                Arc::new(Imported::new(buffer, memory, self.is_taken_over.clone())),
            );
        }
        Ok(())
    }

    fn check(
        &mut self,
        request: &CaptureRequest,
        blob: &[u8],
        latest: &mut Option<Arc<Settings>>,
    ) -> Result<Request> {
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
        ];
        if let Some((_, problem)) = refusals.iter().find(|(applies, _)| *applies) {
            return Err(illegal(format!("request {frame} {problem}")));
        }
        let own = Metadata::parse(blob)?.map(|metadata| Arc::new(Settings::read(&self.camera, &metadata)));
        let repeats = own.is_none();
        *latest = own.or(latest.take());
        let settings = latest.clone().ok_or_else(|| illegal("the first request must have settings"))?;
        let targets = outputs.iter().map(|buffer| self.target(buffer)).collect::<Result<_>>()?;
        self.serial += 1;
        Ok(Request { serial: self.serial, frame, settings, repeats, arrived: monotonic_now(), targets })
    }

    fn target(&self, sent: &StreamBuffer) -> Result<Target> {
        let (stream, id) = (self.stream(sent.streamId)?, sent.bufferId);
        let buffer = self
            .buffers
            .get(&(stream.id, id))
            .ok_or_else(|| illegal(format!("stream {} has no buffer {id}", stream.id)))?;
        let size = buffer.size;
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

/// A request's settings, from the queue or from the call.
fn take_settings(request: &CaptureRequest, queue: &MetadataQueue) -> Result<Vec<u8>> {
    let own = match request.fmqSettingsSize {
        0 => Some(request.settings.metadata.clone()),
        length => queue.read(length),
    };
    for physical in &request.physicalCameraSettings {
        queue.read(physical.fmqSettingsSize);
    }
    own.ok_or_else(|| {
        illegal(format!("the settings of request {} are not in the queue", request.frameNumber))
    })
}
