//! `v4l2-hal encode`: feeds raw frames to an encoder as byte buffers, as an app would.

use std::path::{Path, PathBuf};

use anyhow::{ensure, Context, Result};
use v4l2_hal::image::{Layout, Picture, PixelFormat, Size};
use v4l2_hal_client::codec2::{Encoder, EncoderEvent, EncoderFormat, Kind, Store};

use crate::coding::Coding;
use crate::container::{self, ivf, y4m, Rate};
use crate::output::OutputFile;
use crate::progress::Progress;

#[derive(clap::Args)]
pub struct Args {
    /// A Y4M file of 8-bit 4:2:0 frames
    #[arg(value_name = "IN.y4m")]
    input: PathBuf,
    /// Where to write the video: IVF for vp8, vp9, av1 and fwht, otherwise a raw stream
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// h264, hevc, vp8, vp9, av1, mpeg4, h263 or fwht
    #[arg(long, value_parser = Coding::named)]
    codec: &'static Coding,
    /// Bits a second [default: 0.2 a pixel]
    #[arg(long, value_name = "BITS", value_parser = clap::value_parser!(u32).range(1..=i64::from(i32::MAX)))]
    bitrate: Option<u32>,
    /// Use this encoder, and not the one that Android would choose
    #[arg(long, value_name = "NAME")]
    component: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let unreadable = || format!("cannot read {}", args.input.display());
    let (source, position) = container::open(&args.input).with_context(unreadable)?;
    let mut input = y4m::Reader::open(source).with_context(unreadable)?;
    let mut writer = Writer::create(&args.output, args.codec, input.size, input.frame_rate)?;
    let mut encoder = open_encoder(args, &input)?;
    let layout = Layout::packed(PixelFormat::I420, input.size);
    let mut progress = Progress::new("encoding");
    for index in 0.. {
        let Some(frame) = input.next_frame().with_context(unreadable)? else {
            ensure!(index > 0, "{} has no frames", args.input.display());
            break;
        };
        encoder.queue_picture(&Picture::new(&layout, [&frame[..]])?, input.frame_rate.time_of(index))?;
        while let Some(event) = encoder.poll()? {
            writer.write(event)?;
        }
        progress.frame(position.fraction());
    }
    encoder.queue_end()?;
    loop {
        match encoder.wait()? {
            EncoderEvent::End => break,
            event => writer.write(event)?,
        }
    }
    encoder.close()?;
    writer.finish()
}

fn open_encoder(args: &Args, input: &y4m::Reader) -> Result<Encoder> {
    let store = Store::connect()?;
    let name = args.codec.component(&store, Kind::Encoder, args.component.as_deref())?;
    let mut format = EncoderFormat::new(input.size, input.frame_rate.per_second());
    format.bitrate = args.bitrate.unwrap_or(format.bitrate);
    Ok(Encoder::open(&store, &name, &format)?)
}

/// Puts packets in the container of their format.
pub struct Writer {
    file: OutputFile,
    /// The time base, if the file is IVF.
    ivf: Option<Rate>,
    packets: u32,
}

impl Writer {
    pub fn create(path: &Path, coding: &Coding, size: Size, rate: Rate) -> Result<Self> {
        let mut file = OutputFile::create(path)?;
        if let Some(fourcc) = coding.ivf_fourcc {
            file.write(&ivf::header(fourcc, size, rate)?)?;
        }
        Ok(Self { file, ivf: coding.ivf_fourcc.map(|_| rate), packets: 0 })
    }

    pub fn write(&mut self, event: EncoderEvent) -> Result<()> {
        match event {
            // The formats that go in IVF carry all that a decoder needs in their key frames.
            EncoderEvent::Config(config) if self.ivf.is_none() => self.file.write(&config),
            EncoderEvent::Packet(packet) => {
                self.packets = self.packets.saturating_add(1);
                if let Some(rate) = self.ivf {
                    self.file.write(&ivf::frame_header(packet.data.len(), packet.timestamp_us, rate))?;
                }
                self.file.write(&packet.data)
            }
            EncoderEvent::Config(_) | EncoderEvent::Released(_) | EncoderEvent::End => Ok(()),
        }
    }

    pub fn finish(mut self) -> Result<()> {
        ensure!(self.packets > 0, "the encoder took every frame and gave nothing back");
        if self.ivf.is_some() {
            self.file.amend(ivf::FRAME_COUNT_OFFSET, &self.packets.to_le_bytes())?;
        }
        self.file.finish()
    }
}
