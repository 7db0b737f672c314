//! A decoder, driven as MediaCodec drives one: access units in, and frames out, to a surface or as
//! byte buffers.

use v4l2_hal::image::{convert, Image, Picture, PixelFormat, Rect, Size};
use v4l2_hal_gralloc::{Buffer, Gralloc};

use super::block::{self, Block, Content};
use super::channel::{Channel, Delivery, Mode, Payload, Wait};
use super::codec::Codec;
use super::config::Key;
use super::error::{breach, Doing, Result};
use super::graphics::pixel_format;
use super::metadata::Metadata;
use super::store::{Kind, Store};
use super::surface::Lease;
use super::watchdog::PATIENCE;
use super::work::flags;

/// What an app puts in the MediaFormat that configures a decoder.
#[derive(Clone, Debug)]
pub struct DecoderFormat {
    /// The size of the first pictures.
    pub size: Size,
    /// `csd-0`, `csd-1` and so on.
    pub codec_config: Vec<Vec<u8>>,
    /// Whether frames go to a surface, rather than to byte buffers.
    pub surface: bool,
}

/// A decoded picture. One for a surface takes up one of its few buffers until it is dropped.
pub struct Frame {
    /// The timestamp of its access unit.
    pub timestamp_us: i64,
    /// The part of the buffer to show.
    pub crop: Rect,
    /// Its colours and HDR metadata.
    pub metadata: Metadata,
    buffer: Box<Buffer>,
    _lease: Option<Lease>,
}

impl Frame {
    /// The picture in an output `block`. Only a surface waits for the block's fences.
    pub fn new(block: Block, timestamp_us: i64, lease: Option<Lease>, to_surface: bool) -> Result<Self> {
        let Block { content: Content::Graphic(graphic), fences, info } = block else {
            return breach!("a decoder's output is a linear block");
        };
        match to_surface {
            true => block::await_fences(&fences, PATIENCE)?,
            false => block::require_signalled(&fences)?,
        }
        let buffer =
            Gralloc::get().and_then(|gralloc| gralloc.import(&graphic.handle)).doing("import a frame")?;
        Ok(Self {
            timestamp_us,
            crop: graphic.crop,
            metadata: Metadata::parse(&info)?,
            buffer: Box::new(buffer),
            _lease: lease,
        })
    }

    /// Copies the visible pixels into `image`, as planar YUV 4:2:0 of 8 bits.
    pub fn read_into(&self, image: &mut Image) -> Result<()> {
        let mut copy = || -> v4l2_hal_gralloc::Result<()> {
            let mut target = image.reshape(PixelFormat::I420, self.crop.size)?;
            Ok(convert(&self.buffer.read()?.picture()?.crop(self.crop)?, &mut target)?)
        };
        copy().doing("read a decoded frame")
    }

    /// Whether its buffer is P010.
    pub fn is_ten_bit(&self) -> Result<bool> {
        Ok(self.buffer.layout().doing("read a decoded frame")?.format == PixelFormat::P010)
    }

    /// The visible pixels as planar YUV 4:2:0 at their own depth: 10 bits are the low ones of a
    /// little-endian word.
    pub fn samples(&self) -> Result<Vec<u8>> {
        if !self.is_ten_bit()? {
            let mut image = Image::default();
            return self.read_into(&mut image).map(|()| image.bytes().to_vec());
        }
        let copy = || -> v4l2_hal_gralloc::Result<Vec<u8>> {
            Ok(unpack_p010(&self.buffer.read()?.picture()?.crop(self.crop)?))
        };
        copy().doing("read a decoded frame")
    }
}

fn unpack_p010(picture: &Picture) -> Vec<u8> {
    const PADDING_BITS: u32 = 6;
    /// For Y, Cb and Cr: the plane, the first byte in a row, and the bytes from one sample to the next.
    const COMPONENTS: [(usize, usize, usize); 3] = [(0, 0, 2), (1, 0, 4), (1, 2, 4)];
    let mut samples = Vec::new();
    for (plane, first, step) in COMPONENTS {
        for cell in picture.rows(plane).flat_map(|row| row.chunks_exact(step)) {
            let word = u16::from_le_bytes([cell[first], cell[first + 1]]);
            samples.extend((word >> PADDING_BITS).to_le_bytes());
        }
    }
    samples
}

/// What a decoder needs of its user next.
pub enum DecoderEvent {
    /// There is room for an access unit, or for the end of the stream.
    InputWanted,
    /// A frame has come out.
    Frame(Frame),
    /// Everything that was queued before [`Decoder::queue_end`] has come out.
    End,
}

/// A running decoder. Dropping it releases the component.
pub struct Decoder {
    channel: Channel,
    to_surface: bool,
}

impl Decoder {
    /// Allocates, configures and starts the component called `name`.
    pub fn open(store: &Store, name: &str, format: &DecoderFormat) -> Result<Self> {
        Self::start(Codec::allocate(store, name)?, format)
    }

    /// Configures and starts an allocated or stopped codec, and queues the codec config.
    pub fn start(codec: Codec, format: &DecoderFormat) -> Result<Self> {
        Self::start_with(codec, format, &[])
    }

    /// [`start`](Self::start), with more `keys` in the format. [`Key::ColorFormat`] asks for a depth.
    pub fn start_with(mut codec: Codec, format: &DecoderFormat, keys: &[Key]) -> Result<Self> {
        // CCodec asks this at every configure, though a decoder's default format does not depend on it.
        codec.store.flexible_pixel_format()?;
        let (mode, pixel_format) = match format.surface {
            true => (Mode::OutputSurface, pixel_format::IMPLEMENTATION_DEFINED),
            false => (Mode::ByteBuffers, pixel_format::YUV_420),
        };
        codec.configure(
            Kind::Decoder,
            &[&[Key::Size(format.size), Key::ColorFormat(pixel_format)], keys].concat(),
        )?;
        let mut channel = Channel::start(codec, mode)?;
        for config in &format.codec_config {
            channel.queue_bytes(flags::CODEC_CONFIG, 0, config)?;
        }
        Ok(Self { channel, to_surface: format.surface })
    }

    /// Waits until there is something to do. Frames come before requests for input.
    pub fn next_event(&mut self) -> Result<DecoderEvent> {
        loop {
            return Ok(match self.channel.next(Wait::ForDeliveryOrRoom)? {
                Some(Delivery::Output(Payload { block, timestamp_us, lease })) => {
                    DecoderEvent::Frame(Frame::new(block, timestamp_us, lease, self.to_surface)?)
                }
                Some(Delivery::Config(_) | Delivery::Released(_)) => continue,
                None if !self.channel.has_ended() => DecoderEvent::InputWanted,
                None | Some(Delivery::End) => DecoderEvent::End,
            });
        }
    }

    /// Queues an access unit. Call it on [`DecoderEvent::InputWanted`]; otherwise it waits for room, which
    /// a surface that is full of unread frames never makes.
    pub fn queue(&mut self, access_unit: &[u8], timestamp_us: i64) -> Result<()> {
        self.channel.queue_bytes(0, timestamp_us, access_unit)
    }

    /// `MediaCodec.setParameters`.
    pub fn set(&mut self, keys: &[Key]) -> Result<()> {
        self.channel.set(keys)
    }

    /// `MediaCodec.setParameters` with `hdr10-plus-info`, for the access unit that is queued next.
    pub fn set_hdr10_plus(&mut self, message: &[u8]) -> Result<()> {
        self.channel.set_hdr10_plus(message)
    }

    /// Says that no more input follows. [`DecoderEvent::End`] answers.
    pub fn queue_end(&mut self) -> Result<()> {
        self.channel.queue_end()
    }

    /// Discards what is in flight, as a seek does. Codec config survives; input resumes at a key frame.
    pub fn flush(&mut self) -> Result<()> {
        self.channel.flush()
    }

    /// Stops the component. The codec can then be started again or released.
    pub fn stop(self) -> Result<Codec> {
        self.channel.stop()
    }

    /// Stops and releases the component.
    pub fn close(self) -> Result<()> {
        self.stop()?.release()
    }
}
