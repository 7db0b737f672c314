//! A filled buffer in the hands of its consumer.

use std::fmt;
use std::sync::Arc;

use v4l2_hal::v4l2::Size;
use v4l2_hal_gralloc::{Allocation, Dataspace, Reading};

use super::pool::Buffer;
use super::state::State;
use super::StreamId;
use crate::camera::error::{violation, Result};
use crate::camera::jpeg;
use crate::camera::wait::Watched;

/// One picture of one stream. Dropping it frees its buffer for another request.
pub struct Image {
    /// Its stream.
    pub stream: StreamId,
    /// Its request's frame number.
    pub frame: i32,
    /// When its exposure started, in nanoseconds.
    pub timestamp: i64,
    /// The size of its picture.
    pub size: Size,
    pub(super) buffer: Arc<Buffer>,
    pub(super) state: Arc<Watched<State>>,
}

impl Image {
    /// Its buffer's id, which no other buffer in this process has.
    pub fn buffer_id(&self) -> i64 {
        self.buffer.id
    }

    /// Its buffer, to pass on to an encoder.
    pub fn allocation(&self) -> &Allocation {
        &self.buffer.allocation
    }

    /// Its colour, as the HAL stated it for the stream.
    pub fn dataspace(&self) -> Dataspace {
        self.buffer.dataspace
    }

    /// Locks its pixels. The surface must be [`readable`](crate::camera::Surface::readable).
    pub fn read(&self) -> Result<Reading<'_>> {
        Ok(self.buffer.imported.read()?)
    }

    /// Whether it is of a JPEG stream, whose buffers are one row of bytes.
    pub fn is_jpeg(&self) -> bool {
        self.buffer.allocation.description.height == 1
    }

    /// The file in an image of a JPEG stream.
    pub fn jpeg(&self) -> Result<Vec<u8>> {
        let reading = self.read()?;
        // Gralloc may round the allocation up, and the trailer is at the end of what was asked for.
        let asked = reading.bytes().get(..self.buffer.allocation.description.width as usize);
        jpeg::find(asked.ok_or_else(|| violation!("the JPEG buffer is shorter than asked"))?)
            .map(<[u8]>::to_vec)
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "frame {} of stream {} in buffer {}", self.frame, self.stream.0, self.buffer.id)
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        self.state.update(|state| state.release(self.stream.0, self.buffer.id));
    }
}
