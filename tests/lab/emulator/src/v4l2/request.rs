//! Requests: controls and a buffer that reach a driver together.

use std::ffi::c_int;
use std::sync::{Arc, Mutex, Weak};

use libc::{EBADR, EBUSY, EINVAL, ENOENT};

use super::{Device, HandleId, Payloads, Side};
use crate::board::Node;
use crate::file::{self, File};
use crate::instance::lock;
use crate::refusal::{invalid, refuse, require, Result};
use crate::sys::kernel::*;

/// What a driver gets with a buffer that came in a request.
#[derive(Clone, Default)]
pub struct Job {
    pub controls: Payloads,
    /// `V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF`.
    pub holds: bool,
}

#[derive(Default)]
struct Content {
    job: Job,
    /// Each with its video node's file, and its index on the output queue.
    buffers: Vec<(Weak<File>, usize)>,
    queued: bool,
}

pub struct Request {
    /// A node of the media device that it came from.
    origin: &'static Node,
    content: Mutex<Content>,
}

impl Request {
    pub fn new(origin: &'static Node) -> Arc<Self> {
        Arc::new(Self { origin, content: Mutex::default() })
    }

    /// The request behind a descriptor, if `node` may still add to it.
    fn find(fd: c_int, node: &Node) -> Result<Arc<Self>> {
        require(node.device.media.is_some(), EBADR, "the node takes no requests")?;
        let file = file::get(fd);
        let Some(File::Request(request)) = file.as_deref() else {
            return refuse(EINVAL, "that is no request");
        };
        require(
            request.origin.device.media == node.device.media,
            EINVAL,
            "the request is of another device",
        )?;
        require(!lock(&request.content).queued, EBUSY, "the request has been queued")?;
        Ok(request.clone())
    }

    /// `MEDIA_REQUEST_IOC_QUEUE`.
    pub fn queue(&self) -> Result<()> {
        let (job, buffers) = {
            let content = lock(&self.content);
            require(!content.queued, EBUSY, "the request has been queued")?;
            (content.job.clone(), content.buffers.clone())
        };
        require(buffers.len() <= 1, EINVAL, "the request has several buffers")?;
        let buffer = buffers.first().and_then(|(file, index)| Some((file.upgrade()?, *index)));
        let Some((File::Video(handle), index)) = buffer.as_ref().map(|(file, index)| (&**file, *index))
        else {
            return refuse(ENOENT, "the request has no buffer");
        };
        handle.change(|device| device.core.output.start_job(index, job))?;
        lock(&self.content).queued = true;
        Ok(())
    }
}

impl Device {
    /// `VIDIOC_QBUF` on the descriptor `fd`, with or without a request.
    pub(super) fn enqueue(
        &mut self,
        (handle, fd): (HandleId, c_int),
        raw: &mut v4l2_buffer,
        planes: &mut [v4l2_plane],
    ) -> Result<()> {
        let node = self.core.node;
        let needs_request = node.is_stateless() && self.side(raw.type_)? == Side::Output;
        let has_request = raw.flags & V4L2_BUF_FLAG_REQUEST_FD != 0;
        let queue = self.own_queue(handle, raw.type_)?;
        require(needs_request || !has_request, EBADR, "the queue takes no requests")?;
        require(has_request || !needs_request, EBADR, "the queue takes only requests")?;
        if !has_request {
            return queue.enqueue(raw, planes);
        }
        // SAFETY: both members are plain numbers.
        let request = Request::find(unsafe { raw.__bindgen_anon_1.request_fd }, node)?;
        let holds = raw.flags & V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF != 0;
        let video = file::get(fd).ok_or(invalid("the node has been closed"))?;
        queue.bind(raw, planes, &request)?;
        let mut content = lock(&request.content);
        content.buffers.push((Arc::downgrade(&video), raw.index as usize));
        content.job.holds = holds;
        Ok(())
    }

    /// `VIDIOC_S_EXT_CTRLS` of compound controls: now, or in a request.
    pub(super) fn set_payloads(&mut self, values: &[(u32, &[u8])], request: Option<c_int>) -> Result<()> {
        let request = request.map(|fd| Request::find(fd, self.core.node)).transpose()?;
        let mut payloads = Payloads::default();
        for &(id, bytes) in values {
            payloads.insert(&self.core.controls.find(id)?.control, bytes)?;
        }
        self.driver.take_payloads(&mut self.core, &payloads)?;
        request.into_iter().for_each(|request| lock(&request.content).job.controls.merge(payloads.clone()));
        Ok(())
    }
}
