//! A thin V4L2 client. It checks nothing itself, so that tests can also get things wrong with it.

use std::fs::{File, OpenOptions};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::{io, ptr, slice};

pub use v4l2r::bindings::*;

/// A result with an errno.
pub type Answer<T = ()> = Result<T, i32>;

pub const MMAP: u32 = v4l2_memory_V4L2_MEMORY_MMAP;
pub const DMABUF: u32 = v4l2_memory_V4L2_MEMORY_DMABUF;
/// The single-planar queue types. [`Node`] turns them into the multi-planar ones where it must.
pub const CAPTURE: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE;
pub const OUTPUT: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT;
const MULTIPLANAR: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE - CAPTURE;
/// How long a device may take before a test fails.
const PATIENCE_MS: i32 = 60_000;

/// An ioctl's direction, letter and number. The size of its argument completes it.
#[derive(Clone, Copy)]
pub struct Request(u32, u8, u8);

const IN: u32 = 1;
const OUT: u32 = 2;
const QUERYCAP: Request = Request(OUT, b'V', 0);
const S_FMT: Request = Request(IN | OUT, b'V', 5);
const REQBUFS: Request = Request(IN | OUT, b'V', 8);
const QUERYBUF: Request = Request(IN | OUT, b'V', 9);
const QBUF: Request = Request(IN | OUT, b'V', 15);
const EXPBUF: Request = Request(IN | OUT, b'V', 16);
const DQBUF: Request = Request(IN | OUT, b'V', 17);
const STREAMON: Request = Request(IN, b'V', 18);
const STREAMOFF: Request = Request(IN, b'V', 19);
const G_CTRL: Request = Request(IN | OUT, b'V', 27);
const S_CTRL: Request = Request(IN | OUT, b'V', 28);
const ENCODER_CMD: Request = Request(IN | OUT, b'V', 77);
const DQEVENT: Request = Request(OUT, b'V', 89);
const SUBSCRIBE_EVENT: Request = Request(IN, b'V', 90);
const G_SELECTION: Request = Request(IN | OUT, b'V', 94);
const S_SELECTION: Request = Request(IN | OUT, b'V', 95);
const DECODER_CMD: Request = Request(IN | OUT, b'V', 96);
const HEAP_ALLOC: Request = Request(IN | OUT, b'H', 0);
pub const DMA_BUF_SYNC: Request = Request(IN, b'b', 0);

fn errno() -> i32 {
    io::Error::last_os_error().raw_os_error().unwrap()
}

pub fn ioctl<T>(file: &File, Request(direction, letter, number): Request, mut argument: T) -> Answer<T> {
    let request =
        direction << 30 | (size_of::<T>() as u32) << 16 | u32::from(letter) << 8 | u32::from(number);
    // SAFETY: the request carries the size of the argument.
    match unsafe { libc::ioctl(file.as_raw_fd(), request.into(), &mut argument) } {
        0 => Ok(argument),
        _ => Err(errno()),
    }
}

/// A dma-buf from the system heap.
pub fn allocate(length: usize) -> File {
    #[repr(C)]
    struct Allocation(u64, RawFd, i32, u64);
    let heap = File::open("/dev/dma_heap/system").unwrap();
    let allocation = ioctl(&heap, HEAP_ALLOC, Allocation(length as u64, 0, libc::O_RDWR, 0)).unwrap();
    // SAFETY: the descriptor is new.
    unsafe { File::from_raw_fd(allocation.1) }
}

/// Maps part of a file for the length of `action`.
pub fn with_mapping<T>(
    file: &File,
    offset: u32,
    length: usize,
    action: impl FnOnce(&mut [u8]) -> T,
) -> Answer<T> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: a new mapping of this length, which nothing uses after `action`.
    unsafe {
        let address =
            libc::mmap(ptr::null_mut(), length, access, libc::MAP_SHARED, file.as_raw_fd(), offset.into());
        if address == libc::MAP_FAILED {
            return Err(errno());
        }
        let result = action(slice::from_raw_parts_mut(address.cast(), length));
        libc::munmap(address, length);
        Ok(result)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub width: usize,
    pub height: usize,
    pub stride: usize,
    /// Of the first plane.
    pub length: usize,
}

/// A dequeued buffer, with the used bytes of all its planes if they are the driver's.
#[derive(Debug)]
pub struct Done {
    pub index: u32,
    pub flags: u32,
    pub sequence: u32,
    pub microseconds: i64,
    pub bytes: Vec<u8>,
}

pub struct Node {
    pub file: File,
    multiplanar: bool,
}

impl Node {
    pub fn open(path: &str) -> Self {
        let file =
            OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path).unwrap();
        let capabilities = ioctl(&file, QUERYCAP, v4l2_capability::default()).unwrap().device_caps;
        Self { file, multiplanar: capabilities & V4L2_CAP_VIDEO_M2M_MPLANE != 0 }
    }

    pub fn set_format(&self, queue: u32, fourcc: &[u8; 4], width: u32, height: u32) -> Answer<Format> {
        let mut raw = v4l2_format { type_: self.kind(queue), ..Default::default() };
        // Both forms start with these fields.
        raw.fmt.pix =
            v4l2_pix_format { width, height, pixelformat: u32::from_le_bytes(*fourcc), ..Default::default() };
        ioctl(&self.file, S_FMT, raw).map(|raw| self.read_format(raw))
    }

    pub fn selection(&self, type_: u32, target: u32) -> v4l2_rect {
        ioctl(&self.file, G_SELECTION, v4l2_selection { type_, target, ..Default::default() }).unwrap().r
    }

    pub fn set_crop(&self, r: v4l2_rect) -> Answer<v4l2_rect> {
        let raw = v4l2_selection { type_: OUTPUT, target: V4L2_SEL_TGT_CROP, r, ..Default::default() };
        ioctl(&self.file, S_SELECTION, raw).map(|raw| raw.r)
    }

    pub fn control(&self, id: u32) -> i32 {
        ioctl(&self.file, G_CTRL, v4l2_control { id, value: 0 }).unwrap().value
    }

    pub fn set_control(&self, id: u32, value: u32) -> Answer {
        ioctl(&self.file, S_CTRL, v4l2_control { id, value: value as i32 }).map(drop)
    }

    pub fn request(&self, queue: u32, memory: u32, count: u32) -> Answer<u32> {
        let raw = v4l2_requestbuffers { type_: self.kind(queue), memory, count, ..Default::default() };
        ioctl(&self.file, REQBUFS, raw).map(|raw| raw.count)
    }

    pub fn export(&self, queue: u32, index: u32, flags: i32) -> Answer<File> {
        let raw =
            v4l2_exportbuffer { type_: self.kind(queue), index, flags: flags as u32, ..Default::default() };
        // SAFETY: the descriptor is new.
        ioctl(&self.file, EXPBUF, raw).map(|raw| unsafe { File::from_raw_fd(raw.fd) })
    }

    pub fn stream(&self, queue: u32, on: bool) -> Answer {
        ioctl(&self.file, if on { STREAMON } else { STREAMOFF }, self.kind(queue)).map(drop)
    }

    pub fn decoder_command(&self, cmd: u32) -> Answer {
        ioctl(&self.file, DECODER_CMD, v4l2_decoder_cmd { cmd, ..Default::default() }).map(drop)
    }

    pub fn encoder_command(&self, cmd: u32) -> Answer {
        ioctl(&self.file, ENCODER_CMD, v4l2_encoder_cmd { cmd, ..Default::default() }).map(drop)
    }

    pub fn subscribe(&self, type_: u32) {
        ioctl(&self.file, SUBSCRIBE_EVENT, v4l2_event_subscription { type_, ..Default::default() }).unwrap();
    }

    pub fn event(&self) -> Answer<u32> {
        ioctl(&self.file, DQEVENT, v4l2_event::default()).map(|event| event.type_)
    }

    /// Queues one of the driver's own buffers for it to fill.
    pub fn give(&self, index: u32) -> Answer {
        self.buffer_ioctl(QBUF, self.buffer(CAPTURE, MMAP, index), v4l2_plane::default()).map(drop)
    }

    /// Fills one of the driver's own buffers, and queues it for the driver to read.
    pub fn send(&self, index: u32, bytes: &[u8], microseconds: i64) -> Answer {
        let mut raw = self.buffer(OUTPUT, MMAP, index);
        let (_, planes) = self.buffer_ioctl(QUERYBUF, raw, v4l2_plane::default())?;
        with_mapping(&self.file, offset(&planes[0]), bytes.len(), |memory| memory.copy_from_slice(bytes))?;
        raw.timestamp.tv_usec = microseconds;
        self.buffer_ioctl(QBUF, raw, v4l2_plane { bytesused: bytes.len() as u32, ..Default::default() })
            .map(drop)
    }

    /// Queues a dma-buf, of which `length` bytes are offered, or with zero all.
    pub fn import(&self, queue: u32, index: u32, dmabuf: &File, length: usize) -> Answer {
        let mut plane = v4l2_plane { length: length as u32, ..Default::default() };
        plane.m.fd = dmabuf.as_raw_fd();
        self.buffer_ioctl(QBUF, self.buffer(queue, DMABUF, index), plane).map(drop)
    }

    pub fn take(&self, queue: u32) -> Answer<Done> {
        let (raw, planes) = self.buffer_ioctl(DQBUF, self.buffer(queue, MMAP, 0), v4l2_plane::default())?;
        let mut bytes = Vec::new();
        for plane in planes.iter().filter(|plane| raw.memory == MMAP && plane.bytesused > 0) {
            with_mapping(&self.file, offset(plane), plane.bytesused as usize, |used| {
                bytes.extend_from_slice(used)
            })?;
        }
        let microseconds = raw.timestamp.tv_sec * 1_000_000 + raw.timestamp.tv_usec;
        Ok(Done { index: raw.index, flags: raw.flags, sequence: raw.sequence, microseconds, bytes })
    }

    /// Waits for a buffer, and takes it.
    pub fn next(&self, queue: u32) -> Done {
        self.wait(if queue == OUTPUT { libc::POLLOUT } else { libc::POLLIN });
        self.take(queue).unwrap()
    }

    pub fn poll(&self, events: i16, timeout: i32) -> i16 {
        let mut entry = libc::pollfd { fd: self.file.as_raw_fd(), events, revents: 0 };
        // SAFETY: one entry.
        assert!(unsafe { libc::poll(&mut entry, 1, timeout) } >= 0);
        entry.revents
    }

    #[track_caller]
    pub fn wait(&self, events: i16) -> i16 {
        let revents = self.poll(events, PATIENCE_MS);
        assert_ne!(revents, 0, "the device has stalled");
        revents
    }

    fn kind(&self, queue: u32) -> u32 {
        queue + if self.multiplanar { MULTIPLANAR } else { 0 }
    }

    fn read_format(&self, raw: v4l2_format) -> Format {
        // SAFETY: plain numbers.
        let (single, plane) = unsafe { (raw.fmt.pix, raw.fmt.pix_mp.plane_fmt[0]) };
        let sizes = if self.multiplanar {
            [plane.bytesperline, plane.sizeimage]
        } else {
            [single.bytesperline, single.sizeimage]
        };
        let [stride, length] = sizes.map(|size| size as usize);
        Format { width: single.width as usize, height: single.height as usize, stride, length }
    }

    fn buffer(&self, queue: u32, memory: u32, index: u32) -> v4l2_buffer {
        v4l2_buffer { type_: self.kind(queue), memory, index, ..Default::default() }
    }

    /// Takes and gives planes in either API.
    fn buffer_ioctl(
        &self,
        request: Request,
        mut raw: v4l2_buffer,
        first: v4l2_plane,
    ) -> Answer<(v4l2_buffer, Vec<v4l2_plane>)> {
        let mut planes = vec![first, v4l2_plane::default(), v4l2_plane::default()];
        if self.multiplanar {
            (raw.m.planes, raw.length) = (planes.as_mut_ptr(), planes.len() as u32);
            raw = ioctl(&self.file, request, raw)?;
        } else {
            (raw.m.offset, raw.length, raw.bytesused) = (offset(&first), first.length, first.bytesused);
            raw = ioctl(&self.file, request, raw)?;
            // SAFETY: a plain number.
            (planes[0].m.mem_offset, planes[0].bytesused) = (unsafe { raw.m.offset }, raw.bytesused);
        }
        Ok((raw, planes))
    }
}

fn offset(plane: &v4l2_plane) -> u32 {
    // SAFETY: a plain number.
    unsafe { plane.m.mem_offset }
}
