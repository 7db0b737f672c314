//! User CPU a frame on `visl`, which decodes nothing: the service's, and GStreamer's.
//!
//! Each side plays a long and a short stream, and the difference leaves its start-up out.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;
use std::{fs, io};

use anyhow::{ensure, Result};
use lab_e2e::service::Service;
use lab_rig::clips::{self, Format, FRAMES};
use lab_rig::figure::{median, Bound, Figure};
use lab_rig::kernel::{Device, INSTRUCTION};
use lab_rig::{Lab, Options};

use crate::gstreamer::{Elements, REGISTRY};
use crate::sampler::user_time;

/// What the guest's clock is read as.
pub struct Scale {
    unit: &'static str,
    /// How long one of it takes.
    one: Duration,
    rounds: usize,
}

/// Under emulation, code is slow for a while after each switch between processes, far more than on hardware.
pub const TIME: Scale = Scale { unit: "ms of user CPU a frame", one: Duration::from_millis(1), rounds: 3 };
/// This knows nothing of caches, and is the same on a busy host.
pub const INSTRUCTIONS: Scale =
    Scale { unit: "thousand user instructions a frame", one: INSTRUCTION.saturating_mul(1000), rounds: 1 };

/// How often the short and the long stream have the clip.
const LENGTHS: [usize; 2] = [1, 4];
/// What the service logs if it cannot decode straight into the surface.
const COPYING: &str = "each picture is copied";

const FORMATS: [(Format, Elements); 3] = [
    (
        clips::H264,
        Elements {
            parser: "h264parse ! video/x-h264,stream-format=avc,alignment=au",
            decoder: "v4l2slh264dec",
        },
    ),
    (
        clips::HEVC,
        Elements {
            parser: "h265parse ! video/x-h265,stream-format=hvc1,alignment=au",
            decoder: "v4l2slh265dec",
        },
    ),
    (
        clips::VP9,
        Elements { parser: "ivfparse ! vp9parse ! video/x-vp9,alignment=frame", decoder: "v4l2slvp9dec" },
    ),
];

fn name(format: &Format, clips: usize) -> String {
    format!("{clips}.{}", format.container)
}

pub fn prepare(folder: &Path) -> Result<()> {
    for (format, elements) in &FORMATS {
        let clip = format.encode(1080, folder)?;
        for length in LENGTHS {
            clips::repeat(&clip, length, &folder.join(name(format, length)))?;
            elements.pack(folder, &name(format, length))?;
        }
    }
    // It lists no decoder, as the host has none.
    Ok(fs::remove_file(folder.join(REGISTRY))?)
}

pub fn measure(folder: &Path, scale: &Scale) -> Result<Vec<Figure>> {
    let lab = Lab::start(&Options::kernel(&[Device::Visl]).env("V4L2_HAL_LOG", "info"))?;
    let service = Service::codec2();
    let figure = |(format, elements): &(Format, Elements)| {
        let ours = |length| ours(&lab, &service, &folder.join(name(format, length)), length * FRAMES);
        let theirs = |length| theirs(elements, folder, &name(format, length));
        // These two also warm up.
        ours(1)?;
        let frames = elements.count_frames(folder, &name(format, 1))?;
        ensure!(frames == FRAMES, "GStreamer gives {frames} frames of {}", format.name);
        let rounds = (0..scale.rounds)
            .map(|_| Ok([per_frame(scale, ours)?, per_frame(scale, theirs)?]))
            .collect::<Result<Vec<_>>>()?;
        eprintln!("{}, ours and GStreamer's in each round: {rounds:.2?}", format.name);
        ensure!(!lab.logs().contains(COPYING), "{}", lab.logs());
        let medians = [0, 1].map(|side| median(rounds.iter().map(|round| round[side])));
        let name = format!("Stateless {} at 1080p, beside GStreamer", format.name);
        Ok(Figure::beside(&name, scale.unit, medians, Bound::AtMost, 0.5))
    };
    FORMATS.iter().map(figure).collect()
}

/// From the time for a stream of each length.
fn per_frame(scale: &Scale, time: impl Fn(usize) -> Result<Duration>) -> Result<f64> {
    let [short, long] = LENGTHS;
    let frames = ((long - short) * FRAMES) as f64;
    Ok(time(long)?.saturating_sub(time(short)?).div_duration_f64(scale.one) / frames)
}

fn ours(lab: &Lab, service: &Service, file: &Path, frames: usize) -> Result<Duration> {
    let (printed, samples) =
        user_time(|| crate::run(lab.command("v4l2-hal").args(["decode", "--surface"]).arg(file)))?;
    ensure!(
        printed.starts_with(&format!("{frames} frames")),
        "{} has {frames} frames: {printed}",
        file.display()
    );
    Ok(samples.of(|process, _| process == service.id))
}

/// Its first thread only loads plugins and then waits, which would add nothing but noise.
fn theirs(elements: &Elements, folder: &Path, name: &str) -> Result<Duration> {
    let (id, samples) = user_time(|| {
        let mut child = elements.decode(folder, name).stdin(Stdio::null()).stdout(io::stderr()).spawn()?;
        ensure!(child.wait()?.success(), "GStreamer cannot decode {name}");
        Ok(child.id())
    })?;
    Ok(samples.of(|process, thread| process == id && thread != id))
}
