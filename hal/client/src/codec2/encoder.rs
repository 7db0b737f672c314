//! An encoder, driven as MediaCodec drives one: pictures in, as byte buffers or as an input surface
//! delivers them, and packets out.

use std::sync::Arc;

use v4l2_hal::image::Picture;
use v4l2_hal::v4l2::Size;
use v4l2_hal_gralloc::Allocation;

use super::channel::{Channel, Delivery, Mode, Payload, Wait};
use super::codec::Codec;
use super::config::Key;
use super::error::{breach, Doing, Error, Result};
use super::graphics::{self, pixel_format, usage};
use super::packet::{Packet, PacketReader};
use super::param::{Index, Param};
use super::work::Input;
use super::{color, Kind, Store};

/// `C2Config::PREPEND_HEADER_TO_NONE`.
const NO_PREPENDED_HEADER: u32 = 0;
/// The formats that cannot be muxed without codec config.
const NEED_CONFIG: [&str; 4] = ["video/avc", "video/hevc", "video/mp4v-es", "video/av01"];

/// Where an encoder's pictures come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureSource {
    /// The app fills buffers: use [`Encoder::queue_picture`].
    ByteBuffer,
    /// A producer such as a camera fills them: use [`Encoder::queue_buffer`].
    Surface {
        /// The producer's `android_dataspace_t`, or 0 if it names none.
        dataspace: u32,
    },
}

/// What an app puts in the MediaFormat that configures an encoder.
#[derive(Clone, Debug)]
pub struct EncoderFormat {
    /// The size of the pictures.
    pub size: Size,
    /// Pictures a second.
    pub frame_rate: f32,
    /// Bits a second.
    pub bitrate: u32,
    /// Seconds between key frames.
    pub key_frame_interval: f32,
    /// Where the pictures come from.
    pub source: PictureSource,
    /// Any further keys.
    pub keys: Vec<Key>,
}

impl EncoderFormat {
    /// Byte-buffer input with a key frame every second, at a bitrate that gives good quality.
    pub fn new(size: Size, frame_rate: f32) -> Self {
        const BITS_PER_PIXEL: f64 = 0.2;
        const MIN_BITRATE: u32 = 200_000;
        let bitrate = ((size.area() as f64 * f64::from(frame_rate) * BITS_PER_PIXEL) as u32).max(MIN_BITRATE);
        Self {
            size,
            frame_rate,
            bitrate,
            key_frame_interval: 1.0,
            source: PictureSource::ByteBuffer,
            keys: Vec::new(),
        }
    }
}

/// Stands for a buffer that was given to [`Encoder::queue_buffer`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ticket(u64);

/// What an encoder has to tell, in order.
#[derive(Clone, Debug)]
pub enum EncoderEvent {
    /// Codec config, such as H.264's parameter sets, for the packets that follow.
    Config(Vec<u8>),
    /// An encoded picture.
    Packet(Packet),
    /// The component has finished with a surface buffer, which may be filled again.
    Released(Ticket),
    /// Everything that was queued before [`Encoder::queue_end`] has come out.
    End,
}

/// A running encoder. Dropping it releases the component.
pub struct Encoder {
    channel: Channel,
    format: EncoderFormat,
    pixel_format: u32,
    /// Params that travel with the next picture.
    pending_update: Vec<Param>,
    has_config: bool,
    packets: PacketReader,
}

impl Encoder {
    /// Allocates, configures and starts the component called `name`.
    pub fn open(store: &Store, name: &str, format: &EncoderFormat) -> Result<Self> {
        Self::start(Codec::allocate(store, name)?, format)
    }

    /// Configures and starts an allocated or stopped codec.
    pub fn start(mut codec: Codec, format: &EncoderFormat) -> Result<Self> {
        let flexible = codec.store.flexible_pixel_format()?;
        let (mode, pixel_format, pending_update) = match format.source {
            PictureSource::ByteBuffer => {
                (Mode::ByteBuffers, flexible.unwrap_or(pixel_format::YUV_420), Vec::new())
            }
            PictureSource::Surface { dataspace } => {
                (Mode::InputSurface, pixel_format::IMPLEMENTATION_DEFINED, color::input_params(dataspace))
            }
        };
        let keys = [
            Key::Size(format.size),
            Key::ColorFormat(pixel_format),
            Key::Bitrate(format.bitrate),
            Key::FrameRate(format.frame_rate),
            Key::KeyFrameInterval(format.key_frame_interval),
        ];
        codec.configure(Kind::Encoder, &[&keys[..], &format.keys].concat())?;
        let taken = codec.config.size(Index::INPUT_SIZE)?;
        if taken != format.size {
            let (name, asked) = (codec.component.name(), format.size);
            return Err(Error::Refused(format!("{name} cannot encode {asked}; the nearest size is {taken}")));
        }
        let channel = Channel::start(codec, mode)?;
        let mut encoder = Self {
            channel,
            format: format.clone(),
            pixel_format,
            pending_update,
            has_config: false,
            packets: PacketReader::default(),
        };
        encoder.draw_out_config()?;
        Ok(encoder)
    }

    /// Some apps want codec config before they queue anything, so CCodec sends an empty work.
    fn draw_out_config(&mut self) -> Result<()> {
        let prepend = self.channel.prepend_header().unwrap_or(NO_PREPENDED_HEADER);
        if self.format.source == PictureSource::ByteBuffer && prepend == NO_PREPENDED_HEADER {
            self.channel.queue(0, 0, None, Vec::new())?;
        }
        Ok(())
    }

    /// The gralloc usage that an input surface asks of its producer's buffers.
    pub fn input_usage(&self) -> u64 {
        usage::to_gralloc(self.channel.codec().input_usage) | usage::GRALLOC_VIDEO_ENCODER
    }

    /// Copies `picture` into a new buffer and queues that, first waiting for room.
    pub fn queue_picture(&mut self, picture: &Picture, timestamp_us: i64) -> Result<()> {
        if self.format.source != PictureSource::ByteBuffer {
            return Err(Error::Misuse("an encoder with an input surface takes buffers, not pictures"));
        }
        self.channel.wait_for_room()?;
        let usage = usage::to_gralloc(self.channel.codec().input_usage | usage::CPU_READ | usage::CPU_WRITE);
        let buffer = graphics::buffer_of(picture, self.pixel_format, usage)?;
        self.queue_graphic(buffer, timestamp_us).map(drop)
    }

    /// Queues a filled `buffer`, first waiting for room. The caller has waited for its fence, and leaves
    /// it alone until [`EncoderEvent::Released`] names the ticket.
    pub fn queue_buffer(&mut self, buffer: &Allocation, timestamp_us: i64) -> Result<Ticket> {
        if self.format.source == PictureSource::ByteBuffer {
            return Err(Error::Misuse("an encoder with no input surface takes pictures, not buffers"));
        }
        let handle = buffer.handle.try_clone().doing("share a graphic buffer")?;
        self.queue_graphic(Allocation { handle, description: buffer.description }, timestamp_us).map(Ticket)
    }

    fn queue_graphic(&mut self, buffer: Allocation, timestamp_us: i64) -> Result<u64> {
        let input = Input::Graphic(Arc::new(buffer));
        self.channel.queue(0, timestamp_us, Some(input), std::mem::take(&mut self.pending_update))
    }

    /// Changes settings while running, as `MediaCodec.setParameters` does.
    pub fn set(&mut self, keys: &[Key]) -> Result<()> {
        self.channel.set(keys)
    }

    /// Says that no more pictures follow. [`EncoderEvent::End`] answers.
    pub fn queue_end(&mut self) -> Result<()> {
        self.channel.queue_end()
    }

    /// The next event, if there is one already.
    pub fn poll(&mut self) -> Result<Option<EncoderEvent>> {
        self.next_event(Wait::No)
    }

    /// Waits for the next event. It is an error if none comes.
    pub fn wait(&mut self) -> Result<EncoderEvent> {
        self.next_event(Wait::ForDelivery)?.ok_or(Error::Misuse("the stream has already ended"))
    }

    fn next_event(&mut self, wait: Wait) -> Result<Option<EncoderEvent>> {
        Ok(match self.channel.next(wait)? {
            None => None,
            Some(Delivery::Config(data)) => {
                self.has_config |= !data.is_empty();
                Some(EncoderEvent::Config(data))
            }
            Some(Delivery::Released(frame_index)) => Some(EncoderEvent::Released(Ticket(frame_index))),
            Some(Delivery::Output(payload)) => Some(EncoderEvent::Packet(self.packet(payload)?)),
            Some(Delivery::End) => Some(EncoderEvent::End),
        })
    }

    fn packet(&mut self, payload: Payload) -> Result<Packet> {
        let config = &self.channel.codec().config;
        if NEED_CONFIG.contains(&config.media_type.as_str()) && !self.has_config {
            return breach!(
                "a {} packet came before any codec config, so no muxer could use it",
                config.media_type
            );
        }
        self.packets.read(payload)
    }

    /// Discards what is in flight. Surface buffers are reported as released.
    pub fn flush(&mut self) -> Result<()> {
        self.channel.flush()?;
        self.draw_out_config()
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
