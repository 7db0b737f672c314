//! `ICameraDeviceSession`: one open camera. Binder threads check each request (`intake`); the session's
//! thread (`worker`) shares it out (`tasks`), fills its buffers and answers (`results`), and another compresses stills (`stills`).
//! Settings and results pass through a `queue` each, if the client asks for them.

mod intake;
mod queue;
mod results;
mod stills;
mod tasks;
mod worker;

use std::io::{self, Write};
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, JoinHandle};

use intake::Intake;
use queue::MetadataQueue;
use results::Results;
use v4l2_hal::camera::{Camera, Rig};
use v4l2_hal::mailbox::{lock, Sender};
use v4l2_hal_ipc::aidl::common::fmq::MQDescriptor::MQDescriptor;
use v4l2_hal_ipc::aidl::common::fmq::SynchronizedReadWrite::SynchronizedReadWrite;
use v4l2_hal_ipc::{new_binder, on_death, DeathWatch, Interface, Result, Status, Strong};
use worker::{Message, Report};

use crate::error::{from_device, illegal, internal};
use crate::settings::Settings;
use crate::streams;
use crate::wire::BufferCache::BufferCache;
use crate::wire::CameraMetadata::CameraMetadata;
use crate::wire::CameraOfflineSessionInfo::CameraOfflineSessionInfo;
use crate::wire::CaptureRequest::CaptureRequest;
use crate::wire::ConfigureStreamsRet::ConfigureStreamsRet;
use crate::wire::HalStream::HalStream;
use crate::wire::ICameraDeviceCallback::ICameraDeviceCallback;
use crate::wire::ICameraDeviceSession::{BnCameraDeviceSession, ICameraDeviceSession};
use crate::wire::ICameraOfflineSession::ICameraOfflineSession;
use crate::wire::RequestTemplate::RequestTemplate;
use crate::wire::StreamConfiguration::StreamConfiguration;

/// What must go when the session is closed or its client dies.
pub struct Link {
    worker: Sender<Message>,
    thread: Mutex<Option<JoinHandle<()>>>,
    intake: Mutex<Intake>,
    report: Arc<Mutex<Report>>,
    /// Called once the camera is free.
    closed: Box<dyn Fn() + Send + Sync>,
}

impl Link {
    /// Whether the session still has the camera.
    pub fn is_open(&self) -> bool {
        lock(&self.thread).is_some()
    }

    /// Fails the session, unless it has noticed by itself that the camera is gone.
    pub fn lose_camera(&self) {
        let _ = self.worker.send(Message::Lost);
    }

    /// Asks nothing of the session's thread, which may be the very thing that is stuck.
    pub fn dump(&self, out: &mut dyn Write) -> io::Result<()> {
        let report = lock(&self.report).to_string();
        out.write_all(report.as_bytes())
    }

    /// Returns every buffer and frees the camera.
    fn close(&self) {
        // The thread stays in its place until it has let go of the camera, so that `is_open` is true.
        self.worker.ask(Message::Close);
        let mut thread = lock(&self.thread);
        if let Some(running) = thread.take() {
            running.join().unwrap_or_else(|_| log::error!("a session's thread panicked"));
            (self.closed)();
        }
        drop(thread);
        lock(&self.intake).configure(Vec::new());
    }
}

struct Session {
    camera: Arc<Camera>,
    link: Arc<Link>,
    settings_queue: MetadataQueue,
    result_queue: Arc<MetadataQueue>,
    _client: DeathWatch,
}

pub fn open(
    camera: Arc<Camera>,
    callback: &Strong<dyn ICameraDeviceCallback>,
    closed: impl Fn() + Send + Sync + 'static,
) -> Result<(Strong<dyn ICameraDeviceSession>, Weak<Link>)> {
    let rig = Rig::open(camera.clone()).map_err(from_device)?;
    let (result_queue, report) = (Arc::<MetadataQueue>::default(), Arc::default());
    let results = Results { callback: callback.clone(), queue: result_queue.clone() };
    let (worker, run) = worker::prepare(rig, results, Arc::clone(&report)).map_err(internal)?;
    let link = Arc::new(Link {
        worker,
        thread: Mutex::default(),
        intake: Mutex::new(Intake::new(camera.clone())),
        report,
        closed: Box::new(closed),
    });
    let orphan = Arc::downgrade(&link);
    let client =
        on_death(&callback.as_binder(), move || orphan.upgrade().iter().for_each(|link| link.close()))?;
    *lock(&link.thread) =
        Some(thread::Builder::new().name(format!("camera {}", camera.id)).spawn(run).map_err(internal)?);
    let weak = Arc::downgrade(&link);
    let session =
        Session { camera, link, settings_queue: MetadataQueue::default(), result_queue, _client: client };
    Ok((new_binder!(BnCameraDeviceSession, session), weak))
}

fn ended() -> Status {
    internal("the session is closed, or its camera has failed")
}

impl Drop for Session {
    fn drop(&mut self) {
        // Binder drops a dead client's objects on whichever thread's call found it dead. That may be the
        // session's own, which cannot wait for itself.
        let link = self.link.clone();
        if link.is_open() && thread::Builder::new().spawn(move || link.close()).is_err() {
            self.link.lose_camera();
        }
    }
}

impl Interface for Session {}

impl ICameraDeviceSession for Session {
    fn configureStreams(&self, configuration: &StreamConfiguration) -> Result<Vec<HalStream>> {
        let streams = streams::check(&self.camera, configuration)?;
        if streams
            .iter()
            .enumerate()
            .any(|(position, stream)| streams[..position].iter().any(|other| other.id == stream.id))
        {
            return Err(illegal("two streams have one id"));
        }
        self.link.worker.ask(|reply| Message::Configure(streams.clone(), reply)).ok_or_else(ended)?;
        let described = streams.iter().map(|stream| stream.describe(&self.camera)).collect();
        lock(&self.link.intake).configure(streams);
        Ok(described)
    }

    fn configureStreamsV2(&self, configuration: &StreamConfiguration) -> Result<ConfigureStreamsRet> {
        Ok(ConfigureStreamsRet { halStreams: self.configureStreams(configuration)? })
    }

    fn constructDefaultRequestSettings(&self, template: RequestTemplate) -> Result<CameraMetadata> {
        Ok((&Settings::template(&self.camera, template)?.request(&self.camera)).into())
    }

    fn processCaptureRequest(
        &self,
        requests: &[CaptureRequest],
        caches_to_remove: &[BufferCache],
    ) -> Result<i32> {
        // Locked until they are sent, so that requests reach the worker in the order of their numbers.
        let mut intake = lock(&self.link.intake);
        let accepted = intake.accept(requests, &self.settings_queue, caches_to_remove)?;
        self.link.worker.send(Message::Requests(accepted)).map_err(|_| ended())?;
        Ok(requests.len() as i32)
    }

    fn flush(&self) -> Result<()> {
        self.link.worker.ask(Message::Flush).ok_or_else(ended)
    }

    fn close(&self) -> Result<()> {
        self.link.close();
        Ok(())
    }

    fn getCaptureRequestMetadataQueue(&self) -> Result<MQDescriptor<i8, SynchronizedReadWrite>> {
        Ok(self.settings_queue.descriptor())
    }

    fn getCaptureResultMetadataQueue(&self) -> Result<MQDescriptor<i8, SynchronizedReadWrite>> {
        Ok(self.result_queue.descriptor())
    }

    fn isReconfigurationRequired(&self, _old: &CameraMetadata, _new: &CameraMetadata) -> Result<bool> {
        Ok(false)
    }

    fn signalStreamFlush(&self, _streams: &[i32], _configuration: i32) -> Result<()> {
        // Buffers come only with requests, so none is held that a request will not return.
        Ok(())
    }

    fn repeatingRequestEnd(&self, _frame: i32, _streams: &[i32]) -> Result<()> {
        Ok(())
    }

    fn switchToOffline(
        &self,
        _: &[i32],
        _: &mut CameraOfflineSessionInfo,
    ) -> Result<Strong<dyn ICameraOfflineSession>> {
        Err(illegal("no stream supports offline processing"))
    }
}
