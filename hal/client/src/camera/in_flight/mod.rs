//! The requests that the HAL holds, and the rules for what it may say about them: cameraserver's
//! `Camera3OutputUtils`, with every dropped or ignored message made an error.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::OwnedFd;
use std::time::Instant;

use v4l2_hal_ipc::aidl::camera::device::BufferStatus::BufferStatus;
use v4l2_hal_ipc::aidl::camera::device::CaptureRequest::CaptureRequest;
use v4l2_hal_ipc::aidl::camera::device::CaptureResult::CaptureResult;
use v4l2_hal_ipc::aidl::camera::device::ErrorCode::ErrorCode;
use v4l2_hal_ipc::aidl::camera::device::ErrorMsg::ErrorMsg;
use v4l2_hal_ipc::aidl::camera::device::NotifyMsg::NotifyMsg;
use v4l2_hal_ipc::aidl::camera::device::ShutterMsg::ShutterMsg;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;
use v4l2_hal_ipc::aidl::common::NativeHandle::NativeHandle;
use v4l2_hal_ipc::Handle;

use super::error::{ensure, violation, Error, Result};
use super::metadata::{tags, Metadata};
use super::wait::{timed_out, PATIENCE};

/// The stream id that means none.
pub const NO_STREAM: i32 = -1;

/// What has become of a request, once it has passed the checks.
#[derive(Debug)]
pub enum Notice {
    /// A buffer is back.
    Buffer(Returned),
    /// A frame's metadata is complete.
    Result(i32, Metadata),
    /// A physical camera's metadata for a frame, by its id. It comes before the frame's own.
    PhysicalResult(i32, String, Metadata),
    /// `ERROR_RESULT`: the frame will have no metadata.
    ResultLost(i32),
    /// `ERROR_REQUEST`: the frame will have nothing.
    RequestFailed(i32),
    /// The session is over, and only `close` is left.
    Fault(Error),
}

/// A buffer that the HAL has given back.
#[derive(Debug)]
pub struct Returned {
    /// Its request's frame number.
    pub frame: i32,
    /// Its stream's id.
    pub stream: i32,
    /// Its own id.
    pub buffer: i64,
    /// Whether it holds a picture.
    pub filled: bool,
    /// Its frame's shutter time in nanoseconds, or 0 if there was no shutter.
    pub timestamp: i64,
    /// What to wait for before using it.
    pub fence: Option<OwnedFd>,
}

#[derive(Default)]
struct Frame {
    deadline: Option<Instant>,
    /// The ids of the buffers that are still out, by stream.
    out: BTreeMap<i32, i64>,
    /// Buffers that are back, and wait for the shutter.
    held: Vec<Returned>,
    /// Streams for which `ERROR_BUFFER` came.
    lost: Vec<i32>,
    /// The physical cameras that have a stream in it.
    physical: BTreeSet<String>,
    shutter: Option<i64>,
    /// The parts of the metadata so far, until they are passed on.
    parts: Option<Metadata>,
    /// Comes with the last part.
    sensor_timestamp: Option<i64>,
    error: Option<ErrorCode>,
    /// Whether the HAL has said anything of it.
    mentioned: bool,
    /// Whether `processCaptureRequest` has returned.
    accepted: bool,
}

/// Every request from its submission to its last buffer.
#[derive(Default)]
pub struct InFlight {
    /// How many parts a result's metadata may have.
    parts: i32,
    frames: BTreeMap<i32, Frame>,
    /// The timestamp of the last buffer of each configured stream.
    streams: BTreeMap<i32, i64>,
    /// The camera of each physical stream.
    pub physical_streams: BTreeMap<i32, String>,
    last_shutter: Option<i32>,
    last_result: Option<i32>,
    notices: Vec<Notice>,
}

fn is_empty(handle: &NativeHandle) -> bool {
    handle.fds.is_empty() && handle.ints.is_empty()
}

impl InFlight {
    pub fn new(partial_result_count: i32) -> Self {
        Self { parts: partial_result_count, ..Self::default() }
    }

    /// Sets the streams. Time goes on rising on those that stay.
    pub fn configure(&mut self, streams: &[i32]) {
        self.streams = streams.iter().map(|id| (*id, self.streams.get(id).copied().unwrap_or(0))).collect();
    }

    /// Expects answers to a request from now on: they may come before its call returns.
    pub fn begin(&mut self, request: &CaptureRequest, now: Instant) -> Result<()> {
        // While other frames flow, no wait would run out over one that never ends.
        let overdue =
            self.frames.iter().find(|(_, frame)| frame.deadline.is_some_and(|deadline| deadline < now));
        if let Some((number, _)) = overdue {
            return Err(timed_out(format!("the rest of frame {number}")));
        }
        let out = request.outputBuffers.iter().map(|buffer| (buffer.streamId, buffer.bufferId)).collect();
        let physical =
            request.outputBuffers.iter().filter_map(|buffer| self.physical_streams.get(&buffer.streamId));
        let physical = physical.cloned().collect();
        self.frames.insert(
            request.frameNumber,
            Frame { deadline: now.checked_add(PATIENCE), out, physical, ..Frame::default() },
        );
        Ok(())
    }

    /// Notes that the HAL took a request.
    pub fn accept(&mut self, number: i32) {
        self.frames.entry(number).and_modify(|frame| frame.accepted = true);
    }

    /// Forgets a request that the HAL refused.
    pub fn withdraw(&mut self, number: i32) -> Result<()> {
        let untouched = self.frames.remove(&number).is_some_and(|frame| !frame.mentioned);
        ensure!(untouched, "frame {number} was both refused and answered");
        Ok(())
    }

    /// The frame numbers that the HAL has taken and not finished.
    pub fn accepted(&self) -> Vec<i32> {
        self.frames.iter().filter(|(_, frame)| frame.accepted).map(|(&number, _)| number).collect()
    }

    /// Checks that the frames which were accepted before a flush are finished after it.
    pub fn check_flushed(&self, mut frames: Vec<i32>) -> Result<()> {
        frames.retain(|number| self.frames.contains_key(number));
        ensure!(frames.is_empty(), "flush returned with the frames {frames:?} unfinished");
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// What has happened since the last call.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    /// Takes one message of `notify`.
    pub fn notify(&mut self, message: &NotifyMsg) -> Result<()> {
        let (number, outcome) = match message {
            NotifyMsg::Shutter(shutter) => (shutter.frameNumber, self.shutter(shutter)),
            NotifyMsg::Error(error) => (error.frameNumber, self.error(error)),
        };
        outcome.map_err(|error| error.within(format_args!("frame {number}")))
    }

    /// Takes one result of `processCaptureResult`, whose metadata has been read already: its own, and that of
    /// each of its physical cameras.
    pub fn result(
        &mut self,
        result: &CaptureResult,
        metadata: Option<Metadata>,
        physical: Vec<Metadata>,
    ) -> Result<()> {
        let number = result.frameNumber;
        ensure!(metadata.is_some() || !result.outputBuffers.is_empty(), "a result has nothing in it");
        let input = result.inputBuffer.streamId;
        ensure!(input == NO_STREAM, "inputBuffer.streamId is {input}, and there is no input stream");

        let (part, parts) = (result.partialResult, self.parts);
        let frame = self.frame(number, "a result")?;
        let ids = || result.physicalCameraMetadata.iter().map(|member| &member.physicalCameraId);
        let due = if metadata.is_some() && part == parts {
            std::mem::take(&mut frame.physical)
        } else {
            BTreeSet::new()
        };
        let is_as_asked = ids().count() == due.len() && due.iter().all(|id| ids().any(|given| given == id));
        ensure!(
            is_as_asked,
            "it has the metadata of the physical cameras {:?}, not {due:?}",
            Vec::from_iter(ids())
        );
        match metadata {
            Some(metadata) => frame.add_metadata(metadata, part, parts)?,
            None => ensure!(part == 0, "partialResult is {part} in a result with no metadata"),
        }
        result.outputBuffers.iter().try_for_each(|buffer| frame.add_buffer(number, buffer))?;
        for (id, metadata) in ids().zip(physical) {
            ensure!(
                metadata.one(tags::SENSOR_TIMESTAMP).is_some(),
                "physical camera {id} lacks SENSOR_TIMESTAMP"
            );
            self.notices.push(Notice::PhysicalResult(number, id.clone(), metadata));
        }
        self.advance(number)
    }

    fn frame(&mut self, number: i32, what: &str) -> Result<&mut Frame> {
        let frame = self.frames.get_mut(&number);
        let frame = frame.ok_or_else(|| violation!("{what} came for a frame that is unknown or complete"))?;
        frame.mentioned = true;
        Ok(frame)
    }

    fn shutter(&mut self, &ShutterMsg { frameNumber: number, timestamp, .. }: &ShutterMsg) -> Result<()> {
        if let Some(last) = self.last_shutter.replace(number) {
            ensure!(last < number, "its shutter came after that of frame {last}");
        }
        ensure!(timestamp > 0, "its shutter has the timestamp {timestamp}");
        self.frame(number, "a shutter")?.shutter = Some(timestamp);
        self.advance(number)
    }

    fn error(&mut self, message: &ErrorMsg) -> Result<()> {
        let &ErrorMsg { frameNumber: number, errorStreamId: stream, errorCode: code } = message;
        if code == ErrorCode::ERROR_BUFFER {
            ensure!(self.streams.contains_key(&stream), "ERROR_BUFFER names the unknown stream {stream}");
            // The message may also follow the buffer, whose status is what counts.
            self.frames.entry(number).and_modify(|frame| frame.lost.push(stream));
            return Ok(());
        }
        ensure!(stream < 0, "error {} concerns no stream, and names stream {stream}", code.0);
        let notice = match code {
            ErrorCode::ERROR_DEVICE => return Err(Error::DeviceFailed),
            ErrorCode::ERROR_REQUEST => Notice::RequestFailed(number),
            ErrorCode::ERROR_RESULT => Notice::ResultLost(number),
            _ => return Err(violation!("the error code {} is unknown", code.0)),
        };
        let frame = self.frame(number, "an error")?;
        ensure!(frame.sensor_timestamp.is_none(), "its metadata was reported lost after it had come");
        frame.error = Some(code);
        self.notices.push(notice);
        self.advance(number)
    }

    /// Passes on what need not wait any longer, and forgets the frame if that was all.
    fn advance(&mut self, number: i32) -> Result<()> {
        let Some(mut frame) = self.frames.remove(&number) else { return Ok(()) };
        if let (Some(shutter), Some(sensor)) = (frame.shutter, frame.sensor_timestamp) {
            ensure!(sensor == shutter, "SENSOR_TIMESTAMP is {sensor}, and the shutter's was {shutter}");
            frame.parts.take().map_or(Ok(()), |metadata| self.deliver_result(number, metadata))?;
        }
        let settled = frame.error.is_some() || frame.shutter.and(frame.sensor_timestamp).is_some();
        let complete = settled && frame.out.is_empty();
        if complete || frame.shutter.is_some() {
            for buffer in frame.held.drain(..) {
                self.deliver_buffer(Returned { timestamp: frame.shutter.unwrap_or(0), ..buffer })?;
            }
        }
        if !complete {
            self.frames.insert(number, frame);
        }
        Ok(())
    }

    fn deliver_result(&mut self, number: i32, metadata: Metadata) -> Result<()> {
        if let Some(last) = self.last_result.replace(number) {
            ensure!(last < number, "its metadata came after that of frame {last}");
        }
        self.notices.push(Notice::Result(number, metadata));
        Ok(())
    }

    fn deliver_buffer(&mut self, buffer: Returned) -> Result<()> {
        let Returned { stream, timestamp, filled, .. } = buffer;
        let last = self.streams.insert(stream, timestamp).unwrap_or(0);
        ensure!(!filled || timestamp != 0, "stream {stream} has a picture and the frame no shutter");
        ensure!(!filled || timestamp > last, "time on stream {stream} goes from {last} to {timestamp}");
        self.notices.push(Notice::Buffer(buffer));
        Ok(())
    }
}

impl Frame {
    fn add_metadata(&mut self, metadata: Metadata, part: i32, parts: i32) -> Result<()> {
        ensure!((1..=parts).contains(&part), "partialResult is {part}, and must be from 1 to {parts}");
        ensure!(self.sensor_timestamp.is_none(), "its metadata came twice");
        ensure!(self.error.is_none(), "its metadata came after it was reported lost");
        let whole = self.parts.get_or_insert_with(Metadata::default);
        whole.merge(metadata)?;
        if part == parts {
            self.sensor_timestamp = whole.one(tags::SENSOR_TIMESTAMP);
            ensure!(self.sensor_timestamp.is_some(), "its metadata lacks SENSOR_TIMESTAMP");
        }
        Ok(())
    }

    fn add_buffer(&mut self, frame: i32, buffer: &StreamBuffer) -> Result<()> {
        let StreamBuffer { streamId: stream, bufferId: id, status, releaseFence: fence, .. } = buffer;
        let sent = self.out.remove(stream).ok_or_else(|| violation!("stream {stream} has no buffer out"))?;
        ensure!(*id == sent, "buffer {id} came back on stream {stream}, where {sent} was sent");
        ensure!(is_empty(&buffer.buffer), "buffer {id} came back with its handle");
        ensure!(is_empty(&buffer.acquireFence), "buffer {id} came back with an acquire fence");
        ensure!(is_empty(fence) || fence.fds.len() == 1, "the release fence of buffer {id} is not one fd");
        let filled = *status == BufferStatus::OK;
        let given_up = self.error == Some(ErrorCode::ERROR_REQUEST) || self.lost.contains(stream);
        ensure!(!(filled && given_up), "buffer {id} was reported lost, and came back as OK");

        let fence =
            Handle::try_from(fence).map_err(|error| Error::System(format!("a fence: {error}")))?.fds.pop();
        self.held.push(Returned { frame, stream: *stream, buffer: sent, filled, timestamp: 0, fence });
        Ok(())
    }
}
