//! libavcodec's objects as owned types. The library is loaded when the first codec starts.

use std::ffi::{c_int, CStr, CString};
use std::ptr::{self, NonNull};
use std::slice;
use std::sync::LazyLock;

use libc::{EINVAL, EIO, ENOMEM};
use v4l2_hal::v4l2::Size;

use super::formats::Layout;
use crate::refusal::{require, Refusal, Result};
use crate::sys::av::*;

/// Added to the level of each log message, which takes it past any that a program would print.
const SILENCE: c_int = 128;

fn library() -> Result<&'static Library> {
    static LIBRARY: LazyLock<Option<Library>> = LazyLock::new(|| {
        // SAFETY: this is the version that the bindings came from. libavutil's functions come with it.
        unsafe { Library::new(format!("libavcodec.so.{LIBAVCODEC_VERSION_MAJOR}")) }.ok()
    });
    LIBRARY.as_ref().ok_or(Refusal { errno: EIO, reason: "libavcodec cannot be loaded" })
}

/// Defines a type that owns one of libavcodec's objects and dereferences to it.
macro_rules! owned {
    ($name:ident, $object:ty, $free:ident) => {
        pub struct $name(NonNull<$object>, &'static Library);

        // SAFETY: libavcodec's objects may move between threads, and this is the only pointer to this one.
        unsafe impl Send for $name {}

        impl $name {
            fn own(object: *mut $object, library: &'static Library) -> Result<Self> {
                let object =
                    NonNull::new(object).ok_or(Refusal { errno: ENOMEM, reason: "out of memory" })?;
                Ok(Self(object, library))
            }
        }

        impl std::ops::Deref for $name {
            type Target = $object;

            fn deref(&self) -> &$object {
                // SAFETY: the object is alive and owned.
                unsafe { self.0.as_ref() }
            }
        }

        impl std::ops::DerefMut for $name {
            fn deref_mut(&mut self) -> &mut $object {
                // SAFETY: the object is alive and owned.
                unsafe { self.0.as_mut() }
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                // SAFETY: the object is owned, and this is its kind's function.
                unsafe { self.1.$free(&mut self.0.as_ptr()) }
            }
        }
    };
}

owned!(Context, AVCodecContext, avcodec_free_context);
owned!(Frame, AVFrame, av_frame_free);
owned!(Packet, AVPacket, av_packet_free);

impl Context {
    pub fn decoder(name: &CStr) -> Result<Self> {
        // SAFETY: a C string.
        Self::new(unsafe { library()?.avcodec_find_decoder_by_name(name.as_ptr()) })
    }

    pub fn encoder(name: &CStr) -> Result<Self> {
        // SAFETY: a C string.
        Self::new(unsafe { library()?.avcodec_find_encoder_by_name(name.as_ptr()) })
    }

    fn new(codec: *const AVCodec) -> Result<Self> {
        require(!codec.is_null(), EIO, "this libavcodec was built without the codec")?;
        // SAFETY: the codec is libavcodec's.
        let mut context = Self::own(unsafe { library()?.avcodec_alloc_context3(codec) }, library()?)?;
        (context.thread_count, context.log_level_offset) = (1, SILENCE);
        Ok(context)
    }

    /// Sets an option, which has the name that `ffmpeg` gives it.
    pub fn set(&mut self, name: &CStr, value: &str) -> Result<()> {
        let (value, flags) = (CString::new(value).unwrap_or_default(), AV_OPT_SEARCH_CHILDREN as c_int);
        // SAFETY: a context and two C strings.
        let status =
            unsafe { self.1.av_opt_set(self.0.as_ptr().cast(), name.as_ptr(), value.as_ptr(), flags) };
        require(status >= 0, EINVAL, "libavcodec refuses an option")
    }

    /// Sets the options and opens the codec.
    pub fn open(&mut self, options: &[(&CStr, String)]) -> Result<()> {
        options.iter().try_for_each(|(name, value)| self.set(name, value))?;
        // SAFETY: the context knows its codec.
        let status = unsafe { self.1.avcodec_open2(self.0.as_ptr(), ptr::null(), ptr::null_mut()) };
        require(status >= 0, EINVAL, "libavcodec refuses the settings")
    }

    /// Whether the decoder accepted the packet. No packet ends the stream.
    pub fn send_packet(&mut self, packet: Option<&Packet>) -> bool {
        // SAFETY: a context, and a packet or null.
        unsafe {
            self.1
                .avcodec_send_packet(self.0.as_ptr(), packet.map_or(ptr::null(), |packet| packet.0.as_ptr()))
                >= 0
        }
    }

    pub fn receive_frame(&mut self) -> Result<Option<Frame>> {
        let frame = Frame::empty()?;
        // SAFETY: a context and a frame.
        Ok((unsafe { self.1.avcodec_receive_frame(self.0.as_ptr(), frame.0.as_ptr()) } >= 0).then_some(frame))
    }

    /// No frame ends the stream.
    pub fn send_frame(&mut self, frame: Option<&Frame>) -> Result<()> {
        let frame = frame.map_or(ptr::null(), |frame| frame.0.as_ptr());
        // SAFETY: a context, and a frame or null.
        require(
            unsafe { self.1.avcodec_send_frame(self.0.as_ptr(), frame) } >= 0,
            EIO,
            "libavcodec refuses a frame",
        )
    }

    pub fn receive_packet(&mut self) -> Result<Option<Packet>> {
        let packet = Packet::empty()?;
        // SAFETY: a context and a packet.
        Ok((unsafe { self.1.avcodec_receive_packet(self.0.as_ptr(), packet.0.as_ptr()) } >= 0)
            .then_some(packet))
    }

    /// Forgets all pictures, and keeps the parameter sets.
    pub fn flush(&mut self) {
        // SAFETY: an open context.
        unsafe { self.1.avcodec_flush_buffers(self.0.as_ptr()) }
    }

    /// An encoder's stream headers.
    pub fn headers(&self) -> &[u8] {
        // SAFETY: the context owns this many bytes there.
        NonNull::new(self.extradata)
            .map_or(&[], |data| unsafe { slice::from_raw_parts(data.as_ptr(), self.extradata_size as usize) })
    }
}

/// The frames that are copied here are planar 4:2:0 with 8 bits.
impl Frame {
    fn empty() -> Result<Self> {
        // SAFETY: no preconditions.
        Self::own(unsafe { library()?.av_frame_alloc() }, library()?)
    }

    /// A new frame. `fill` is given each row's component, number and samples.
    pub fn filled(size: Size, mut fill: impl FnMut(usize, usize, &mut [u8])) -> Result<Self> {
        let mut frame = Self::empty()?;
        (frame.width, frame.height, frame.format) =
            (size.width as c_int, size.height as c_int, AV_PIX_FMT_YUV420P);
        // SAFETY: a frame with a size and a format.
        require(unsafe { frame.1.av_frame_get_buffer(frame.0.as_ptr(), 0) } >= 0, ENOMEM, "out of memory")?;
        for (index, row, samples) in frame.rows() {
            // SAFETY: the frame's memory is new, so nothing else uses it.
            fill(index, row, unsafe { &mut *samples });
        }
        Ok(frame)
    }

    pub fn luma(&self) -> impl Iterator<Item = &[u8]> {
        // SAFETY: the frame keeps its memory alive, and nothing writes to it once it is filled.
        self.rows().take(self.height as usize).map(|(_, _, samples)| unsafe { &*samples })
    }

    /// Has the whole frame encoded `offset` quantisers coarser, of the encoder's `range`.
    pub fn offset_quantiser(&mut self, offset: i64, range: i64) -> Result<()> {
        // An `AVRegionOfInterest`: its own size, its top, bottom, left and right, and a fraction.
        let mut region = [0, 0, self.height, 0, self.width, offset as c_int, range as c_int];
        let length = size_of_val(&region);
        region[0] = length as c_int;
        // SAFETY: a frame. The side data that it is given has room for `length` bytes.
        unsafe {
            let added =
                self.1.av_frame_new_side_data(self.0.as_ptr(), AV_FRAME_DATA_REGIONS_OF_INTEREST, length);
            require(!added.is_null(), ENOMEM, "out of memory")?;
            (*added).data.copy_from_nonoverlapping(region.as_ptr().cast(), length);
        }
        Ok(())
    }

    pub fn copy_to(&self, layout: &Layout, planes: &mut [&mut [u8]]) {
        for (index, row, samples) in self.rows() {
            for row in layout.rows_for_420(index, row) {
                // SAFETY: the frame keeps its memory alive, and the decoder has finished writing to it.
                layout.components[index].write_row(planes, row, unsafe { &*samples });
            }
        }
    }

    pub fn size(&self) -> Size {
        Size::new(self.width as u32, self.height as u32)
    }

    /// The number that came with its first packet.
    pub fn number(&self) -> i64 {
        self.pts
    }

    pub fn is_damaged(&self) -> bool {
        self.decode_error_flags != 0 || self.flags & AV_FRAME_FLAG_CORRUPT as c_int != 0
    }

    /// Each row's component, number and samples.
    fn rows(&self) -> impl Iterator<Item = (usize, usize, *mut [u8])> + '_ {
        (0..3).flat_map(move |index: usize| {
            let [width, height] =
                [self.width, self.height].map(|extent| (extent as usize).div_ceil(1 << index.min(1)));
            let start = move |row| self.data[index].wrapping_add(row * self.linesize[index] as usize);
            (0..height).map(move |row| (index, row, ptr::slice_from_raw_parts_mut(start(row), width)))
        })
    }
}

impl Packet {
    fn empty() -> Result<Self> {
        // SAFETY: no preconditions.
        Self::own(unsafe { library()?.av_packet_alloc() }, library()?)
    }

    pub fn new(bytes: &[u8], number: i64) -> Result<Self> {
        let mut packet = Self::empty()?;
        // SAFETY: the packet is given room for the bytes before they are copied.
        unsafe {
            require(
                packet.1.av_new_packet(packet.0.as_ptr(), bytes.len() as c_int) >= 0,
                ENOMEM,
                "out of memory",
            )?;
            packet.data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        packet.pts = number;
        Ok(packet)
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: a packet from `new` or from an encoder owns this many bytes there.
        unsafe { slice::from_raw_parts(self.data, self.size as usize) }
    }

    /// The number that came with its frame.
    pub fn number(&self) -> i64 {
        self.pts
    }
}
