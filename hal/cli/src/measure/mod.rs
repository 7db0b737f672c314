//! `v4l2-hal probe --measure`: times the board's codecs on their drivers, with no service between.
//!
//! Each encoder is timed at the sizes that the CDD names, and each decoder on what that made, or on a clip.

mod decoding;
mod encoding;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{bail, Context, Result};
use nix::errno::Errno;
use nix::poll::{poll, PollFd, PollTimeout};
use v4l2_hal::board::Measurement;
use v4l2_hal::cdd::{self, names};
use v4l2_hal::codec::{Capability, Kind};
use v4l2_hal::image::Size;

use crate::container::{self, Video};
use crate::output::print;
use crate::subject;

/// A run is fed for this long, or with this many frames if that is sooner.
const RUN_TIME: Duration = Duration::from_secs(2);
const RUN_FRAMES: u32 = 240;
/// For an encoder that takes none of the CDD's sizes, and is timed at its smallest.
const OTHER_BITRATE: u32 = 2_000_000;
/// A driver that gives nothing for this long has hung.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Time the codecs, and print the Board file with their speeds. Keep the board idle meanwhile
    #[arg(long)]
    pub measure: bool,
    /// A stream to time a decoder on, for a format or a size that the board cannot encode; may be repeated
    #[arg(long, value_name = "FILE", requires = "measure")]
    clip: Vec<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let mut board = subject::probe()?;
    let mut bench = Bench { codecs: Capability::all(&board), measured: Vec::new() };
    for clip in &args.clip {
        bench.time_clip(clip).with_context(|| format!("cannot time {}", clip.display()))?;
    }
    for encoder in bench.codecs.clone().iter().filter(|codec| codec.kind == Kind::Encoder) {
        bench.time_round_trips(encoder);
    }
    for decoder in bench.codecs.iter().filter(|codec| codec.kind == Kind::Decoder) {
        if bench.runs(decoder).next().is_none() {
            say(&format!("{}: not timed; give it a --clip of each size", names::component(decoder)));
        }
    }
    board.measured = bench.measured;
    print(&format!("{}\n", serde_json::to_string_pretty(&board)?))
}

struct Bench {
    codecs: Vec<Capability>,
    measured: Vec<Measurement>,
}

impl Bench {
    fn time_clip(&mut self, path: &Path) -> Result<()> {
        let Video { coding, codec_config, units, .. } = Video::open(container::open(path)?.0)?;
        let decoder = self
            .decoder(coding.media_type)
            .with_context(|| format!("the board has no {} decoder", coding.name))?;
        let units = units.take(RUN_FRAMES as usize).map(|unit| Ok(unit?.data));
        let headers = codec_config.into_iter().filter(|_| decoder.codec.has_separate_headers());
        let (size, rate) =
            decoding::time(&decoder, &headers.map(Ok).chain(units).collect::<Result<Vec<_>>>()?)?;
        self.record(&decoder, size, rate);
        Ok(())
    }

    /// A run that fails costs only its own figure.
    fn time_round_trips(&mut self, encoder: &Capability) {
        let decoder = self.decoder(names::media_type(encoder.codec));
        let mut sizes = cdd::sizes_to_time(encoder.codec, Kind::Encoder);
        sizes.extend(decoder.iter().flat_map(|decoder| cdd::sizes_to_time(decoder.codec, Kind::Decoder)));
        // Of two bitrates for a size, the higher is the harder.
        sizes.sort_by_key(|&(size, bitrate)| (size, u32::MAX - bitrate));
        sizes.dedup_by_key(|(size, _)| *size);
        sizes.retain(|&(size, _)| encoding::takes(encoder, size));
        if sizes.is_empty() && encoder.min_size.area() > 0 {
            sizes.push((encoder.min_size, OTHER_BITRATE));
        }
        for (size, bitrate) in sizes {
            let failed =
                |codec, error| say(&format!("{}: not timed at {size}: {error:#}", names::component(codec)));
            let packets = match encoding::time(encoder, size, bitrate) {
                Ok((rate, packets)) => {
                    self.record(encoder, size, rate);
                    packets
                }
                Err(error) => {
                    failed(encoder, error);
                    continue;
                }
            };
            let is_wanted = |decoder: &&Capability| {
                decoder.max_size.covers(size) && self.runs(decoder).all(|run| run.size != size)
            };
            if let Some(decoder) = decoder.as_ref().filter(is_wanted) {
                match decoding::time(decoder, &packets) {
                    Ok((size, rate)) => self.record(decoder, size, rate),
                    Err(error) => failed(decoder, error),
                }
            }
        }
    }

    fn decoder(&self, media_type: &str) -> Option<Capability> {
        let is_it =
            |codec: &&Capability| codec.kind == Kind::Decoder && names::media_type(codec.codec) == media_type;
        self.codecs.iter().find(is_it).cloned()
    }

    fn runs<'a>(&'a self, codec: &'a Capability) -> impl Iterator<Item = &'a Measurement> {
        let is_its = |run: &&Measurement| {
            run.format == codec.codec.name() && run.encoder == (codec.kind == Kind::Encoder)
        };
        self.measured.iter().filter(is_its)
    }

    fn record(&mut self, codec: &Capability, size: Size, rate: u32) {
        say(&format!("{}: {size} at {rate} fps", names::component(codec)));
        let (format, encoder) = (codec.codec.name().to_owned(), codec.kind == Kind::Encoder);
        self.measured.push(Measurement { format, encoder, size, rate });
    }
}

/// Standard output is the Board's.
fn say(line: &str) {
    // With standard error closed, the Board is still worth having.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Times one run. It starts before the driver does, so that a codec never seems faster than it is.
struct Stopwatch {
    start: Instant,
    last_frame: Instant,
    frames: u32,
}

impl Stopwatch {
    fn start() -> Self {
        Self { start: Instant::now(), last_frame: Instant::now(), frames: 0 }
    }

    fn has_run_enough(&self, fed: u32) -> bool {
        fed >= RUN_FRAMES || (self.frames > 1 && self.start.elapsed() >= RUN_TIME)
    }

    fn count_frame(&mut self) {
        self.last_frame = Instant::now();
        self.frames = self.frames.saturating_add(1);
    }

    /// Sleeps until the driver has news, or until `wake`.
    fn wait(&self, mut fds: Vec<PollFd<'_>>, wake: Option<Instant>) -> Result<()> {
        let (now, limit) = (Instant::now(), self.last_frame + PATIENCE);
        if now >= limit {
            bail!("the driver gave no frame for {} seconds", PATIENCE.as_secs());
        }
        let time = wake.unwrap_or(limit).min(limit).saturating_duration_since(now) + Duration::from_millis(1);
        match poll(&mut fds, PollTimeout::try_from(time).unwrap_or(PollTimeout::MAX)) {
            Ok(_) | Err(Errno::EINTR) => Ok(()),
            Err(errno) => Err(errno).context("cannot wait for the driver"),
        }
    }

    /// Whole frames a second. A driver that drops frames is fast for the wrong reason.
    fn rate(&self, expected: u32) -> Result<u32> {
        if self.frames == 0 || self.frames < expected - expected / 10 {
            bail!("the driver gave only {} of {expected} frames", self.frames);
        }
        Ok((f64::from(self.frames) / (self.last_frame - self.start).as_secs_f64()) as u32)
    }
}
