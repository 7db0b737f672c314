//! An open camera as an app has it: streams, repeating and single requests, images and results. Behind
//! it, as in cameraserver's `Camera3Device`, a thread gives the HAL as many requests as it has room for.

mod image;
mod pool;
mod state;

use std::collections::BTreeMap;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::thread::JoinHandle;

pub use image::Image;
use pool::{Buffer, Pool, Recipe};
use state::{Job, State};
use v4l2_hal_gralloc::{wait_for_fence, Dataspace};
use v4l2_hal_ipc::aidl::camera::device::RequestTemplate::RequestTemplate;
use v4l2_hal_ipc::aidl::camera::device::Stream::Stream;

use super::characteristics::Characteristics;
use super::connection::Connection;
use super::device::Camera;
use super::error::{Error, Result};
use super::in_flight::{Notice, Returned};
use super::metadata::{tags, Metadata};
use super::stream::{configuration, Surface};
use super::wait::{call, spawn, Watched, PATIENCE};

/// The frame number that `repeatingRequestEnd` gets if the request was never sent.
const NO_FRAME: i32 = -1;

/// A stream of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId(i32);

/// What a session tells its app. The numbers are frame numbers.
#[derive(Debug)]
pub enum Event {
    /// A picture.
    Image(Image),
    /// A frame's metadata.
    Result(i32, Metadata),
    /// That of a physical camera, by its id. It comes before the frame's own.
    PhysicalResult(i32, String, Metadata),
    /// A stream will have no picture of this frame.
    ImageLost(i32, StreamId),
    /// This frame will have no metadata.
    ResultLost(i32),
    /// This frame will have nothing. Each of its images is reported lost as well.
    RequestFailed(i32),
}

/// An open camera. Dropping it closes it.
pub struct Session {
    camera: Camera,
    connection: Arc<Connection>,
    state: Arc<Watched<State>>,
    request_thread: Option<JoinHandle<()>>,
    surfaces: BTreeMap<i32, Surface>,
    /// The camera of each physical stream.
    physical: BTreeMap<i32, String>,
    next_stream: i32,
    configurations: i32,
    requests: i32,
}

/// The counter's value, after which it rises.
fn count(counter: &mut i32) -> i32 {
    std::mem::replace(counter, counter.wrapping_add(1))
}

impl Session {
    /// Checks that Android could use the camera, and opens it.
    pub fn open(camera: &Camera) -> Result<Self> {
        camera
            .characteristics()
            .check()
            .map_err(|error| error.within(format_args!("camera {}", camera.id())))?;
        let state = Arc::new(Watched::<State>::default());
        let shared = state.clone();
        let listener = move |notice| shared.update(|state| state.receive(notice));
        let connection = Arc::new(Connection::open(camera, listener)?);
        let shared = (state.clone(), connection.clone());
        Ok(Self {
            camera: camera.clone(),
            connection,
            state,
            request_thread: Some(spawn("requests", move || submit_requests(&shared.0, &shared.1))?),
            surfaces: BTreeMap::new(),
            physical: BTreeMap::new(),
            next_stream: 0,
            configurations: 1,
            requests: 0,
        })
    }

    /// The settings that the HAL suggests for a purpose.
    pub fn template(&self, template: RequestTemplate) -> Result<Metadata> {
        self.connection.template(template)
    }

    /// Adds a stream to the next configuration.
    pub fn add_stream(&mut self, surface: Surface) -> StreamId {
        let id = count(&mut self.next_stream);
        self.surfaces.insert(id, surface);
        StreamId(id)
    }

    /// Adds a stream that is to come from the member of a logical camera that has this id.
    pub fn add_physical_stream(&mut self, surface: Surface, id: &str) -> StreamId {
        let stream = self.add_stream(surface);
        self.physical.insert(stream.0, id.to_owned());
        stream
    }

    /// Those of the camera that a stream comes from.
    fn characteristics(&self, stream: i32) -> &Characteristics {
        let member = self.camera.members().iter().find(|(id, _)| Some(id) == self.physical.get(&stream));
        member.map_or(self.camera.characteristics(), |(_, about)| about)
    }

    /// Leaves a stream out of the next configuration.
    pub fn remove_stream(&mut self, stream: StreamId) {
        self.surfaces.remove(&stream.0);
    }

    /// Lets the requests finish, and configures the streams. One that stays keeps its buffers, unless the
    /// HAL now wants others.
    pub fn configure(&mut self) -> Result<()> {
        self.stop_repeating()?;
        self.wait_until_idle()?;
        let streams = match self.surfaces.is_empty() {
            true => {
                vec![Surface::fake().stream(count(&mut self.next_stream), self.camera.characteristics())?]
            }
            false => {
                let stream = |(&id, surface): (&i32, &Surface)| {
                    let physical = self.physical.get(&id).cloned().unwrap_or_default();
                    Ok(Stream { physicalCameraId: physical, ..surface.stream(id, self.characteristics(id))? })
                };
                self.surfaces.iter().map(stream).collect::<Result<_>>()?
            }
        };
        let answers = self.connection.configure(configuration(streams, count(&mut self.configurations)))?;
        self.state.update(|state| {
            state.previous = None;
            state.pools.retain(|id, _| self.surfaces.contains_key(id));
        });
        for ((&id, surface), answer) in self.surfaces.iter().zip(&answers) {
            let recipe = Recipe::new(surface, answer, self.characteristics(id))?;
            if self.recipe(id) != Some(recipe) {
                self.allocate(id, recipe)?;
            }
        }
        Ok(())
    }

    /// Lets the requests finish, and gives a stream new buffers, as a surface may at any time. The next
    /// request tells the HAL to forget the old ones.
    pub fn renew_buffers(&mut self, stream: StreamId) -> Result<()> {
        self.stop_repeating()?;
        self.wait_until_idle()?;
        self.allocate(stream.0, self.recipe(stream.0).ok_or_else(not_configured)?)
    }

    /// The colour of a configured stream's images, which the HAL may have changed from its surface's.
    pub fn dataspace(&self, stream: StreamId) -> Result<Dataspace> {
        self.recipe(stream.0).map(|recipe| recipe.dataspace).ok_or_else(not_configured)
    }

    fn recipe(&self, stream: i32) -> Option<Recipe> {
        self.state.update(|state| state.pools.get(&stream).map(Pool::recipe))
    }

    fn allocate(&self, stream: i32, recipe: Recipe) -> Result<()> {
        let pool = Pool::allocate(stream, recipe)?;
        self.state.update(|state| state.install(stream, pool));
        Ok(())
    }

    /// Queues one request, ahead of the repeating one.
    pub fn capture(&mut self, settings: &Metadata, streams: &[StreamId]) -> Result<()> {
        let job = self.job(settings, streams)?;
        self.state.update(|state| state.singles.push_back(job));
        Ok(())
    }

    /// Sets the request that is sent whenever no other waits.
    pub fn repeat(&mut self, settings: &Metadata, streams: &[StreamId]) -> Result<()> {
        let job = self.job(settings, streams)?;
        self.state.update(|state| (state.repeating, state.last_repeated_frame) = (Some(job), None));
        Ok(())
    }

    fn job(&mut self, settings: &Metadata, streams: &[StreamId]) -> Result<Arc<Job>> {
        if streams.is_empty() || streams.iter().any(|stream| self.recipe(stream.0).is_none()) {
            return Err(not_configured());
        }
        // cameraserver adds this key, which no HAL lists.
        let mut settings = settings.clone();
        settings.set(tags::REQUEST_ID, &[count(&mut self.requests)]);
        Ok(Arc::new(Job { settings: settings.to_bytes(), streams: streams.iter().map(|id| id.0).collect() }))
    }

    /// Sends the repeating request no more. Those already in flight go on.
    pub fn stop_repeating(&self) -> Result<()> {
        let (job, last) =
            self.state.update(|state| (state.repeating.take(), state.last_repeated_frame.take()));
        let Some(job) = job else { return Ok(()) };
        let last = last.unwrap_or(NO_FRAME);
        call(self.connection.hal(), "repeatingRequestEnd", move |hal| {
            hal.repeatingRequestEnd(last, &job.streams)
        })
    }

    /// Drops the requests that wait, cuts short those in flight, and returns once all are back.
    pub fn flush(&self) -> Result<()> {
        self.state.update(|state| state.singles.clear());
        self.stop_repeating()?;
        self.connection.flush()?;
        self.wait_until_idle()
    }

    fn wait_until_idle(&self) -> Result<()> {
        self.state.wait("the camera to take its requests", |state| match &state.fault {
            Some(fault) => Some(Err(fault.clone())),
            None => (state.singles.is_empty() && !state.submitting).then_some(Ok(())),
        })??;
        self.connection.wait_until_idle()
    }

    /// Waits for the next event. A stream whose images are not taken from here runs out of buffers.
    pub fn next_event(&self) -> Result<Event> {
        let (notice, buffer) =
            self.state.wait("a picture from the camera", |state| match &state.fault {
                Some(fault) => Some(Err(fault.clone())),
                None => state.inbox.pop_front().map(Ok),
            })??;
        self.event(notice, buffer)
    }

    /// Waits until the camera reports `ERROR_DEVICE`.
    pub fn wait_for_device_error(&self) -> Result<()> {
        self.state.wait("a device error", |state| match state.fault.as_ref()? {
            Error::DeviceFailed => Some(Ok(())),
            Error::Refused { .. } => None,
            other => Some(Err(other.clone())),
        })?
    }

    /// The events that have come already.
    pub fn pending_events(&self) -> Result<Vec<Event>> {
        let inbox = self.state.update(|state| std::mem::take(&mut state.inbox));
        inbox.into_iter().map(|(notice, buffer)| self.event(notice, buffer)).collect()
    }

    fn event(&self, notice: Notice, buffer: Option<Arc<Buffer>>) -> Result<Event> {
        match notice {
            Notice::Buffer(returned) => self.image(returned, buffer.ok_or_else(not_configured)?),
            Notice::Result(frame, metadata) => Ok(Event::Result(frame, metadata)),
            Notice::PhysicalResult(frame, id, metadata) => Ok(Event::PhysicalResult(frame, id, metadata)),
            Notice::ResultLost(frame) => Ok(Event::ResultLost(frame)),
            Notice::RequestFailed(frame) => Ok(Event::RequestFailed(frame)),
            Notice::Fault(fault) => Err(fault),
        }
    }

    fn image(&self, returned: Returned, buffer: Arc<Buffer>) -> Result<Event> {
        let Returned { frame, timestamp, filled, fence, .. } = returned;
        fence.map_or(Ok(()), |fence| wait_for_fence(fence.as_fd(), PATIENCE))?;
        let image = Image {
            stream: StreamId(returned.stream),
            frame,
            timestamp,
            size: buffer.picture_size,
            buffer,
            state: self.state.clone(),
        };
        Ok(if filled { Event::Image(image) } else { Event::ImageLost(frame, image.stream) })
    }

    /// Lets the requests in flight finish, and closes the camera.
    pub fn close(mut self) -> Result<()> {
        self.state.update(|state| state.singles.clear());
        self.stop_repeating()?;
        self.wait_until_idle()?;
        self.stop_request_thread();
        self.connection.close()
    }

    /// Closes the camera at once, as cameraserver does after an error.
    pub fn abandon(mut self) -> Result<()> {
        self.stop_request_thread();
        self.connection.abandon()
    }

    fn stop_request_thread(&mut self) {
        self.state.update(|state| state.closing = true);
        drop(self.request_thread.take().map(JoinHandle::join));
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.stop_request_thread();
    }
}

fn not_configured() -> Error {
    Error::Unsupported("a stream must be configured before it is used".into())
}

/// The request thread. As in cameraserver, a request that the HAL refuses ends the session.
fn submit_requests(state: &Watched<State>, connection: &Connection) {
    loop {
        let next = state.wait_without_limit(|state| match state.closing || state.fault.is_some() {
            true => Some(None),
            false => state.next_submission().map(Some),
        });
        let Some(submission) = next else { return };
        let outcome = submission.and_then(|(request, caches)| connection.submit(vec![request], caches));
        state.update(|state| {
            state.submitting = false;
            outcome.unwrap_or_else(|fault| state.receive(Notice::Fault(fault)));
        });
    }
}
