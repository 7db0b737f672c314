//! `ICameraDeviceSession`: one open camera. Binder threads check each request (`intake`). The session's thread
//! (`worker`) shares it out (`tasks`), fills its buffers (`target`) and answers (`results`, `owed`), and another compresses
//! stills (`stills`). Settings and results pass through a `queue` each, if the client asks for them.

mod heap;
mod intake;
mod owed;
mod queue;
mod results;
mod stills;
mod target;
mod tasks;
mod worker;

use std::io::{self, Write};
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use intake::Intake;
use queue::MetadataQueue;
use results::Results;
use v4l2_hal::camera::{Camera, Rig};
use v4l2_hal::mailbox::{self, lock, Answer, Sender, Silence};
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

/// cameraserver sends no more than a stream has buffers.
const MOST_REQUESTS: usize = 64;
/// How long `flush` waits for the session's thread. Android allows a second.
const FLUSH_LIMIT: Duration = Duration::from_millis(800);
/// The same for `close`, to which CTS allows three.
const CLOSE_LIMIT: Duration = Duration::from_secs(2);
/// How long the thread may then take over a request that it has begun, or over a new configuration.
const LAST_LIMIT: Duration = Duration::from_secs(5);

/// What must go when the session is closed or its client dies.
pub struct Link {
    worker: Sender<Message>,
    thread: Mutex<Option<JoinHandle<()>>>,
    intake: Mutex<Intake>,
    results: Arc<Results>,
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

    /// Waits for the thread to return every request. After `limit` they are returned from here.
    fn await_requests(&self, done: &Answer<()>, limit: Duration) -> std::result::Result<(), Silence> {
        const PERIOD: Duration = Duration::from_millis(20);
        let (mut outcome, deadline) = (done.wait(limit), Instant::now() + LAST_LIMIT);
        while outcome == Err(Silence::Late) {
            if self.results.take_over() {
                log::warn!("a camera's driver has not answered for {limit:?}");
                return Ok(());
            } else if Instant::now() > deadline {
                log::error!("a camera's thread is stuck, and has been given up");
                self.results.fail_device();
                break;
            }
            outcome = done.wait(PERIOD);
        }
        outcome
    }

    /// Closes on a thread of its own, which may have to wait for the driver. The answer ends with that.
    fn start_closing(self: &Arc<Self>) -> Answer<()> {
        let (link, (reply, done)) = (self.clone(), mailbox::reply());
        let close = move || {
            link.close();
            drop((link, reply));
        };
        if thread::Builder::new().spawn(close).is_err() {
            self.lose_camera();
        }
        done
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
        heap::trim();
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
    let results = Arc::new(Results {
        callback: callback.clone(),
        queue: result_queue.clone(),
        owed: Mutex::default(),
        is_taken_over: Arc::default(),
    });
    let (worker, run) = worker::prepare(rig, results.clone(), Arc::clone(&report)).map_err(internal)?;
    let link = Arc::new(Link {
        worker,
        thread: Mutex::default(),
        intake: Mutex::new(Intake::new(camera.clone(), results.is_taken_over.clone())),
        results,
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
        if self.link.is_open() {
            self.link.start_closing();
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
        // cameraserver holds the lock that it needs to hear of a failure, so this wait must end.
        let configure = |reply| Message::Configure(streams, reply);
        let streams = self.link.worker.ask_within(LAST_LIMIT, configure).map_err(|_| ended())?;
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
        let mut owed = lock(&self.link.results.owed);
        if owed.count() + accepted.len() > MOST_REQUESTS {
            return Err(illegal(format!("more than {MOST_REQUESTS} requests would be in flight")));
        }
        owed.add(&accepted).map_err(internal)?;
        if let Err(Message::Requests(refused)) = self.link.worker.send(Message::Requests(accepted)) {
            owed.withdraw(&refused);
            return Err(ended());
        }
        Ok(requests.len() as i32)
    }

    fn flush(&self) -> Result<()> {
        let (reply, done) = mailbox::reply();
        self.link.worker.send(Message::Flush(reply)).map_err(|_| ended())?;
        self.link.await_requests(&done, FLUSH_LIMIT).map_err(|_| ended())
    }

    fn close(&self) -> Result<()> {
        // The framework takes back whatever is still out, and must hear no more.
        let _ = self.link.await_requests(&self.link.start_closing(), CLOSE_LIMIT);
        lock(&self.link.results.owed).end();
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
