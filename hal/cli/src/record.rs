//! `v4l2-hal record`: records as MediaRecorder does. The camera's buffers go to the encoder uncopied, as
//! through an input surface, and a preview runs beside them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{anyhow, Context, Result};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::{Camera, Image, RequestTemplate, Session, StreamId, Surface};
use v4l2_hal_client::codec2::{
    self, Encoder, EncoderEvent, EncoderFormat, Kind, PictureSource, Store, Ticket,
};

use crate::camera;
use crate::coding::Coding;
use crate::container::Rate;
use crate::encode::Writer;
use crate::progress::Progress;

const DEFAULT_SIZE_LIMIT: Size = Size::new(1280, 720);
const FPS_LIMIT: i32 = 30;

#[derive(clap::Args)]
pub struct Args {
    /// The camera's id, as `list` shows it [default: the first]
    #[arg(long, value_name = "ID")]
    camera: Option<String>,
    /// The video's size [default: the largest up to 1280x720 that runs at 30 fps]
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// How long to record
    #[arg(long, value_name = "N", default_value = "3", value_parser = seconds)]
    seconds: Duration,
    /// h264, fwht, or another that `encode` takes
    #[arg(long, default_value = "h264", value_parser = Coding::named)]
    codec: &'static Coding,
    /// Bits a second [default: 0.2 a pixel]
    #[arg(long, value_name = "BITS", value_parser = clap::value_parser!(u32).range(1..=i64::from(i32::MAX)))]
    bitrate: Option<u32>,
    /// Where to write the video, in the container that `encode` uses
    #[arg(short, long, value_name = "OUT.h264")]
    output: PathBuf,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let length = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    length.filter(|length| !length.is_zero()).ok_or("give a number above 0")
}

pub fn run(args: &Args) -> Result<()> {
    let camera = camera::choose(args.camera.as_deref())?;
    let (encoder, plan) = open_encoder(args, &camera)?;
    let writer = Writer::create(&args.output, args.codec, plan.surface.size, plan.rate)?;
    let mut session = camera::open(&camera)?;
    let streams = configure(&mut session, &camera, &plan, &encoder)?;
    let encoder = follow_dataspace(encoder, &plan, session.dataspace(streams.video)?.0)?;
    let mut recorder = Recorder { encoder, writer, lent: BTreeMap::new(), max_lent: plan.surface.held };

    let mut settings = session.template(RequestTemplate::VIDEO_RECORD)?;
    settings.set(tags::CONTROL_AE_TARGET_FPS_RANGE, &plan.fps_range);
    session.repeat(&settings, &[streams.preview])?;
    camera::settle(&session)?;
    session.repeat(&settings, &[streams.preview, streams.video])?;
    recorder.record(&session, streams.video, args.seconds, plan.rate)?;
    session.close()?;
    recorder.finish()
}

/// What the camera and the encoder have agreed on.
struct Plan {
    surface: Surface,
    fps_range: [i32; 2],
    rate: Rate,
    format: EncoderFormat,
}

impl Plan {
    fn new(args: &Args, camera: &Camera, size: Size) -> Result<Self> {
        let too_slow = || format!("camera {} offers no frame rate that it can hold at {size}", camera.id());
        let fps_range @ [_, fps] =
            camera.characteristics().video_fps_range(size, FPS_LIMIT).with_context(too_slow)?;
        let rate = Rate::new(fps.unsigned_abs(), 1).with_context(too_slow)?;
        let surface = Surface::video(size);
        let mut format = EncoderFormat::new(size, rate.per_second());
        format.bitrate = args.bitrate.unwrap_or(format.bitrate);
        format.source = PictureSource::Surface { dataspace: surface.dataspace.0 as u32 };
        Ok(Self { surface, fps_range, rate, format })
    }
}

/// The sizes to offer the encoder, best first.
fn sizes(args: &Args, camera: &Camera) -> Result<Vec<Size>> {
    let characteristics = camera.characteristics();
    if let Some(size) = args.size {
        let offered = characteristics.sizes(Surface::video(size).format);
        return Ok(vec![camera::require_size(camera, "video", size, &offered)?]);
    }
    Ok(characteristics.video_sizes().into_iter().filter(|&size| DEFAULT_SIZE_LIMIT.covers(size)).collect())
}

fn open_encoder(args: &Args, camera: &Camera) -> Result<(Encoder, Plan)> {
    let sizes = sizes(args, camera)?;
    let store = Store::connect()?;
    let name = args.codec.component(&store, Kind::Encoder, None)?;
    let mut refusal =
        anyhow!("camera {} has no 30 fps size up to {DEFAULT_SIZE_LIMIT}; give --size", camera.id());
    for size in sizes {
        let plan = Plan::new(args, camera, size)?;
        match Encoder::open(&store, &name, &plan.format) {
            Err(error @ codec2::Error::Refused(_)) => refusal = error.into(),
            opened => return Ok((opened?, plan)),
        }
    }
    Err(refusal)
}

struct Streams {
    preview: StreamId,
    video: StreamId,
}

fn configure(session: &mut Session, camera: &Camera, plan: &Plan, encoder: &Encoder) -> Result<Streams> {
    let preview = session.add_stream(Surface::preview(camera::preview_size(camera, plan.surface.size)?));
    let video = session.add_stream(Surface { usage: encoder.input_usage() as i64, ..plan.surface });
    session.configure()?;
    Ok(Streams { preview, video })
}

/// The camera may give another colour than the surface asked for, and the video must say which it has.
fn follow_dataspace(encoder: Encoder, plan: &Plan, dataspace: i32) -> Result<Encoder> {
    let source = PictureSource::Surface { dataspace: dataspace as u32 };
    if source == plan.format.source {
        return Ok(encoder);
    }
    Ok(Encoder::start(encoder.stop()?, &EncoderFormat { source, ..plan.format.clone() })?)
}

/// Carries images to the encoder, and its packets to the file.
struct Recorder {
    encoder: Encoder,
    writer: Writer,
    /// The images that the encoder is reading. Dropping one gives its buffer back to the camera.
    lent: BTreeMap<Ticket, Image>,
    max_lent: usize,
}

impl Recorder {
    /// Encodes the images of `length` by the camera's own clock.
    fn record(&mut self, session: &Session, video: StreamId, length: Duration, rate: Rate) -> Result<()> {
        // A frame counts if most of it is inside, so that jitter does not decide on the last one.
        let half_frame = Duration::from_micros(rate.time_of(1).unsigned_abs() / 2);
        let mut progress = Progress::new("recording");
        let mut start = None;
        loop {
            let image = camera::next_image(session)?;
            if image.stream != video {
                continue;
            }
            let time = Duration::from_nanos(image.timestamp.abs_diff(*start.get_or_insert(image.timestamp)));
            if !time.is_zero() && time.saturating_add(half_frame) >= length {
                return Ok(());
            }
            self.encode(image, time)?;
            progress.frame(Some(time.div_duration_f64(length)));
        }
    }

    fn encode(&mut self, image: Image, time: Duration) -> Result<()> {
        let ticket = self.encoder.queue_buffer(image.allocation(), time.as_micros() as i64)?;
        self.lent.insert(ticket, image);
        while let Some(event) = self.encoder.poll()? {
            self.take(event)?;
        }
        // Beyond this the camera would run out of buffers, and no image would bring us back here.
        while self.lent.len() >= self.max_lent {
            let event = self.encoder.wait()?;
            self.take(event)?;
        }
        Ok(())
    }

    fn take(&mut self, event: EncoderEvent) -> Result<()> {
        if let EncoderEvent::Released(ticket) = &event {
            self.lent.remove(ticket);
        }
        self.writer.write(event)
    }

    fn finish(mut self) -> Result<()> {
        self.encoder.queue_end()?;
        loop {
            match self.encoder.wait()? {
                EncoderEvent::End => break,
                event => self.take(event)?,
            }
        }
        self.encoder.close()?;
        self.writer.finish()
    }
}
