//! An open camera, one call at a time. The caller builds each call's arguments, as VTS does, and every
//! answer is checked. [`Session`](super::Session) builds them as cameraserver does.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use v4l2_hal_ipc::aidl::camera::device::BufferCache::BufferCache;
use v4l2_hal_ipc::aidl::camera::device::CaptureRequest::CaptureRequest;
use v4l2_hal_ipc::aidl::camera::device::HalStream::HalStream;
use v4l2_hal_ipc::aidl::camera::device::ICameraDeviceSession::ICameraDeviceSession;
use v4l2_hal_ipc::aidl::camera::device::RequestTemplate::RequestTemplate;
use v4l2_hal_ipc::aidl::camera::device::StreamConfiguration::StreamConfiguration;
use v4l2_hal_ipc::{describe, on_death, DeathWatch, Strong};

use super::device::Camera;
use super::error::{ensure, Error, Result};
use super::fmq::Queue;
use super::in_flight::{InFlight, Notice};
use super::metadata::{tags, Metadata};
use super::receiver::Receiver;
use super::stream::{self, Asked};
use super::wait::{call, lock};

/// The values of `INFO_SUPPORTED_BUFFER_MANAGEMENT_VERSION`.
const MANAGES_ALL_BUFFERS: u8 = 0;
const MANAGES_BY_SESSION: u8 = 1;
/// The first interface version with `configureStreamsV2`.
const CONFIGURE_V2_VERSION: i32 = 3;

/// An open camera. Dropping it closes it.
pub struct Connection {
    hal: Strong<dyn ICameraDeviceSession>,
    receiver: Arc<Receiver>,
    /// Locked for the whole of a `processCaptureRequest`.
    settings: Mutex<Option<Queue>>,
    manages_by_session: bool,
    closed: AtomicBool,
    _death: DeathWatch,
}

impl Connection {
    /// Opens a camera and attaches to its queues. `listener` runs on binder threads, one notice at a time,
    /// and must not call this connection.
    pub fn open(camera: &Camera, listener: impl Fn(Notice) + Send + Sync + 'static) -> Result<Self> {
        let characteristics = camera.characteristics();
        let management = characteristics.metadata().one(tags::INFO_SUPPORTED_BUFFER_MANAGEMENT_VERSION);
        if management == Some(MANAGES_ALL_BUFFERS) {
            return Err(no_buffer_manager());
        }
        let receiver = Receiver::new(InFlight::new(characteristics.partial_result_count()), listener);
        let callback = receiver.callback();
        let hal = call(camera.hal(), "open", move |hal| hal.open(&callback))?;
        let connection = Self {
            _death: watch(&hal, &receiver)?,
            hal,
            receiver,
            settings: Mutex::default(),
            manages_by_session: management == Some(MANAGES_BY_SESSION),
            closed: AtomicBool::new(false),
        };
        connection.attach_queues()?;
        Ok(connection)
    }

    fn attach_queues(&self) -> Result<()> {
        let hal = &self.hal;
        let requests =
            call(hal, "getCaptureRequestMetadataQueue", |hal| hal.getCaptureRequestMetadataQueue())?;
        *lock(&self.settings) = Queue::attach(&requests)?;
        let results = call(hal, "getCaptureResultMetadataQueue", |hal| hal.getCaptureResultMetadataQueue())?;
        self.receiver.read_results_from(Queue::attach(&results)?);
        Ok(())
    }

    /// The session itself, for calls that have no method here.
    pub fn hal(&self) -> &Strong<dyn ICameraDeviceSession> {
        &self.hal
    }

    /// The size of the queue for settings, if the HAL has one.
    pub fn settings_queue_size(&self) -> Option<usize> {
        lock(&self.settings).as_ref().map(Queue::size)
    }

    /// The settings that the HAL suggests for a purpose.
    pub fn template(&self, template: RequestTemplate) -> Result<Metadata> {
        let name = "constructDefaultRequestSettings";
        let blob = call(&self.hal, name, move |hal| hal.constructDefaultRequestSettings(template))?;
        Metadata::parse(&blob.metadata).map_err(|error| error.within(format_args!("template {}", template.0)))
    }

    /// Configures streams, and returns the HAL's answer for each in the same order.
    pub fn configure(&self, configuration: StreamConfiguration) -> Result<Vec<HalStream>> {
        let asked: Vec<Asked> = configuration.streams.iter().map(Asked::from).collect();
        let version = call(&self.hal, "getInterfaceVersion", |hal| hal.getInterfaceVersion())?;
        let answers = if self.manages_by_session && version >= CONFIGURE_V2_VERSION {
            let answer =
                call(&self.hal, "configureStreamsV2", move |hal| hal.configureStreamsV2(&configuration))?;
            if answer.halStreams.iter().any(|stream| stream.enableHalBufferManager) {
                return Err(no_buffer_manager());
            }
            answer.halStreams
        } else {
            call(&self.hal, "configureStreams", move |hal| hal.configureStreams(&configuration))?
        };
        self.receiver.apply(|in_flight| {
            in_flight.configure(&asked.iter().map(|stream| stream.id).collect::<Vec<_>>());
            let physical = asked.iter().filter(|stream| !stream.physical.is_empty());
            in_flight.physical_streams =
                physical.map(|stream| (stream.id, stream.physical.clone())).collect();
            stream::match_answers(&asked, answers)
        })
    }

    /// Sends a batch of requests, with their settings moved to the queue where there is room. A refusal
    /// leaves the connection usable.
    pub fn submit(
        &self,
        mut requests: Vec<CaptureRequest>,
        caches_to_remove: Vec<BufferCache>,
    ) -> Result<()> {
        let numbers: Vec<i32> = requests.iter().map(|request| request.frameNumber).collect();
        let mut queue = lock(&self.settings);
        self.receiver.apply(|in_flight| {
            requests.iter_mut().try_for_each(|request| {
                in_flight.begin(request, Instant::now())?;
                queue.as_mut().map_or(Ok(()), |queue| move_settings(request, queue))
            })
        })?;
        let answer = call(&self.hal, "processCaptureRequest", move |hal| {
            hal.processCaptureRequest(&requests, &caches_to_remove)
        });
        if answer.as_ref().is_err_and(|error| error.status().is_none()) {
            // The HAL has given no answer of its own, so nothing is known of the requests.
            return self.receiver.apply(|_| answer.map(drop));
        }
        self.receiver.apply(|in_flight| {
            let unread = queue.as_ref().map_or(Ok(0), Queue::unread)?;
            ensure!(unread == 0, "{unread} bytes of settings were left in the queue");
            let Ok(taken) = answer else {
                return numbers.iter().try_for_each(|&number| in_flight.withdraw(number));
            };
            ensure!(usize::try_from(taken) == Ok(numbers.len()), "{taken} of {} requests ran", numbers.len());
            numbers.iter().for_each(|&number| in_flight.accept(number));
            Ok(())
        })?;
        answer.map(drop)
    }

    /// Cuts short the requests in flight. It may run while another thread submits.
    pub fn flush(&self) -> Result<()> {
        let before = self.receiver.apply(|in_flight| Ok(in_flight.accepted()))?;
        call(&self.hal, "flush", |hal| hal.flush())?;
        self.receiver.apply(|in_flight| in_flight.check_flushed(before))
    }

    /// Waits until every request is complete.
    pub fn wait_until_idle(&self) -> Result<()> {
        self.receiver.wait_until_idle()
    }

    /// Closes the camera, and reports the fault that ended its session, if one did.
    pub fn close(&self) -> Result<()> {
        let closed = self.abandon();
        self.receiver.apply(|_| closed)
    }

    /// Closes the camera, which must succeed whatever has become of its session.
    pub fn abandon(&self) -> Result<()> {
        match self.closed.swap(true, Ordering::Relaxed) {
            true => Ok(()),
            false => call(&self.hal, "close", |hal| hal.close()),
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // Whoever wants to know has called `close`.
        let _ = self.close();
    }
}

fn no_buffer_manager() -> Error {
    Error::Unsupported("the camera uses the HAL buffer manager, which this client does not play".into())
}

fn watch(hal: &Strong<dyn ICameraDeviceSession>, receiver: &Arc<Receiver>) -> Result<DeathWatch> {
    let receiver = Arc::downgrade(receiver);
    let died = move || {
        if let Some(receiver) = receiver.upgrade() {
            receiver.fail(Error::Unavailable("the camera service has ended; see its log".into()));
        }
    };
    on_death(&hal.as_binder(), died).map_err(|status| {
        Error::Unavailable(format!("cannot watch the camera service: {}", describe(&status)))
    })
}

fn move_settings(request: &mut CaptureRequest, queue: &mut Queue) -> Result<()> {
    if queue.write(&request.settings.metadata)? {
        request.fmqSettingsSize = std::mem::take(&mut request.settings.metadata).len() as i64;
    }
    Ok(())
}
