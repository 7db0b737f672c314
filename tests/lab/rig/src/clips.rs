//! Streams for the benchmarks, with the coding tools and the bitrates of a video site's.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{ensure, Result};

/// The frames of a clip: two seconds, and one closed group of pictures, so that it can be played in a loop.
pub const FRAMES: usize = 60;

/// A format, and how FFmpeg makes it.
#[derive(Clone, Copy)]
pub struct Format {
    /// For people.
    pub name: &'static str,
    /// FFmpeg's name for its container, which is also the extension of its files.
    pub container: &'static str,
    encoder: &'static str,
    /// At 1080p.
    kilobits: u32,
}

/// High profile, with B-frames.
pub const H264: Format =
    Format { name: "H.264", container: "h264", encoder: "libx264 -preset veryfast", kilobits: 8000 };
/// Main profile, with B-frames.
pub const HEVC: Format = Format {
    name: "HEVC",
    container: "hevc",
    encoder: "libx265 -preset superfast -x265-params log-level=error:open-gop=0:info=0",
    kilobits: 5000,
};
/// Profile 0, with hidden frames.
pub const VP9: Format = Format {
    name: "VP9",
    container: "ivf",
    encoder: "libvpx-vp9 -deadline realtime -cpu-used 6 -auto-alt-ref 1 -lag-in-frames 16",
    kilobits: 5000,
};

impl Format {
    /// The same with this share of the bits.
    pub fn thinned(self, divisor: u32) -> Self {
        Self { kilobits: self.kilobits / divisor, ..self }
    }

    /// Makes a clip of 16:9 with so many `lines` in `folder`. Each pixel gets as many bits as at 1080p.
    pub fn encode(&self, lines: u32, folder: &Path) -> Result<PathBuf> {
        let file = folder.join(format!("{lines}p-{}.{}", self.kilobits, self.container));
        let (width, kilobits) =
            (lines * 16 / 9, u64::from(self.kilobits) * u64::from(lines).pow(2) / 1080 / 1080);
        // Without grain the pattern would not use up its bits.
        let arguments = format!(
            "-f lavfi -i testsrc2=size={width}x{lines}:rate=30,noise=c0s=6:c0f=t -frames:v {FRAMES} -g {FRAMES} \
             -pix_fmt yuv420p -b:v {kilobits}k -maxrate {kilobits}k -bufsize {kilobits}k -c:v {}",
            self.encoder
        );
        run(ffmpeg().args(arguments.split_whitespace()).arg(&file))?;
        Ok(file)
    }
}

/// Writes `clip` so many `times` in a row to `file`, in the container that its extension names.
pub fn repeat(clip: &Path, times: usize, file: &Path) -> Result<()> {
    let mut input = std::ffi::OsString::from("concat:");
    input.push(vec![clip.as_os_str(); times].join("|".as_ref()));
    let mut command = ffmpeg();
    match clip.extension().is_some_and(|extension| extension == "ivf") {
        true => command.args(["-stream_loop", &(times - 1).to_string(), "-i"]).arg(clip),
        // FFmpeg cannot seek to the start of a stream that has no timestamps.
        false => command.arg("-i").arg(input),
    };
    run(command.args(["-c", "copy"]).arg(file))
}

fn ffmpeg() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error"]);
    command
}

fn run(ffmpeg: &mut Command) -> Result<()> {
    let output = ffmpeg.output()?;
    ensure!(output.status.success(), "ffmpeg: {}", String::from_utf8_lossy(&output.stderr).trim_end());
    Ok(())
}
