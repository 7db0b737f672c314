//! `v4l2-hal decode`: plays a file through a decoder, as an app would.

use std::path::{Path, PathBuf};

use anyhow::{ensure, Context, Result};
use v4l2_hal::image::Size;
use v4l2_hal_client::codec2::{
    pixel_format, Codec, Decoder, DecoderEvent, DecoderFormat, Frame, Key, Kind, Store,
};

use crate::container::{self, y4m, Rate, Video};
use crate::md5::Md5;
use crate::output::{self, OutputFile};
use crate::progress::Progress;

#[derive(clap::Args)]
pub struct Args {
    /// An IVF file, or an elementary stream of H.264, HEVC, MPEG-2, MPEG-4 or H.263
    file: PathBuf,
    /// Write the frames as planar YUV 4:2:0, or as Y4M if the name ends in .y4m
    #[arg(short, long, value_name = "OUT.yuv")]
    output: Option<PathBuf>,
    /// Print the MD5 of all frames as planar YUV 4:2:0
    #[arg(long)]
    md5: bool,
    /// Decode to a surface, as a player does, and not to byte buffers
    #[arg(long)]
    surface: bool,
    /// Ask for 8 bits a sample. Otherwise 10-bit video keeps its depth, in 16-bit little-endian words
    #[arg(long = "8-bit")]
    eight_bit: bool,
    /// Use this decoder, and not the one that Android would choose
    #[arg(long, value_name = "NAME")]
    component: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let unreadable = || format!("cannot read {}", args.file.display());
    let (source, position) = container::open(&args.file).with_context(unreadable)?;
    let Video { coding, size, frame_rate, codec_config, mut units } =
        Video::open(source).with_context(unreadable)?;
    let mut sink = Sink::new(args, frame_rate)?;
    let store = Store::connect()?;
    let name = coding.component(&store, Kind::Decoder, args.component.as_deref())?;
    let codec = Codec::allocate(&store, &name)?;
    let format = DecoderFormat { size, codec_config, surface: args.surface };
    let mut decoder = Decoder::start_with(codec, &format, depth_key(args, &store, &name)?.as_slice())?;
    let mut progress = Progress::new("decoding");
    loop {
        match decoder.next_event()? {
            DecoderEvent::InputWanted => match units.next().transpose().with_context(unreadable)? {
                Some(unit) => decoder.queue(&unit.data, unit.timestamp_us)?,
                None => decoder.queue_end()?,
            },
            DecoderEvent::Frame(frame) => {
                sink.take(&frame)?;
                progress.frame(position.fraction());
            }
            DecoderEvent::End => break,
        }
    }
    drop(progress);
    decoder.close()?;
    ensure!(sink.frames > 0, "{name} found no picture in {}, which may be damaged", args.file.display());
    sink.finish()
}

/// A surface gets the stream's own depth unless it asks for less, and byte buffers get 8 bits unless they ask
/// for more.
fn depth_key(args: &Args, store: &Store, name: &str) -> Result<Option<Key>> {
    let format = match (args.eight_bit, args.surface) {
        (true, _) => Some(pixel_format::YUV_420),
        (false, true) => None,
        (false, false) => store
            .capabilities(store.named(name)?)?
            .pixel_formats
            .into_iter()
            .find(|&format| format == pixel_format::P010),
    };
    Ok(format.map(Key::ColorFormat))
}

/// Where the frames go.
struct Sink {
    file: Option<OutputFile>,
    /// The frame rate, if the file is Y4M.
    y4m: Option<Rate>,
    md5: Option<Md5>,
    /// The first line of a Y4M file, once it is written.
    header: Option<String>,
    frames: u64,
    /// Each size, in the order of first appearance.
    sizes: Vec<Size>,
}

impl Sink {
    fn new(args: &Args, frame_rate: Rate) -> Result<Self> {
        let extension = args.output.as_deref().and_then(Path::extension);
        Ok(Self {
            file: args.output.as_deref().map(OutputFile::create).transpose()?,
            y4m: extension
                .is_some_and(|extension| extension.eq_ignore_ascii_case("y4m"))
                .then_some(frame_rate),
            md5: args.md5.then(Md5::new),
            header: None,
            frames: 0,
            sizes: Vec::new(),
        })
    }

    fn take(&mut self, frame: &Frame) -> Result<()> {
        let size = frame.crop.size;
        if !self.sizes.contains(&size) {
            self.sizes.push(size);
        }
        let is_wanted = self.file.is_some() || self.md5.is_some();
        let samples = if is_wanted { frame.samples()? } else { Vec::new() };
        if let Some(md5) = &mut self.md5 {
            md5.update(&samples);
        }
        if let Some(file) = &mut self.file {
            if let Some(rate) = self.y4m {
                let header = y4m::header(size, rate, frame.is_ten_bit()?);
                match self.header.replace(header.clone()) {
                    None => file.write(header.as_bytes())?,
                    Some(first) => ensure!(
                        first == header,
                        "the size or the depth changes, which Y4M cannot hold; write a .yuv file"
                    ),
                }
                file.write(y4m::FRAME_LINE)?;
            }
            file.write(&samples)?;
        }
        self.frames = self.frames.saturating_add(1);
        Ok(())
    }

    /// Delivers what was asked for, or if nothing was, says what came out.
    fn finish(self) -> Result<()> {
        if let Some(md5) = self.md5 {
            output::print(&format!("{}\n", md5.finish()))?;
        } else if self.file.is_none() {
            let sizes: Vec<_> = self.sizes.iter().map(Size::to_string).collect();
            output::print(&format!("{} frames of {}\n", self.frames, sizes.join(", ")))?;
        }
        self.file.map_or(Ok(()), OutputFile::finish)
    }
}
