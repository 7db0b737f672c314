//! `cargo xtask demo`: takes a photo, records a video and plays it back, checks what came out, and puts
//! both in the board's CDD report.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{anyhow, ensure, Context, Result};
use lab_rig::{paths, Hardware, Lab, Options, TempFolder};
use lab_scene::Encoding;

use crate::{tools, vm, y4m};

const SECONDS: usize = 3;
const PHOTO: &str = "out/photo.jpg";
const H264: &str = "out/video.h264";
const FWHT: &str = "out/video.ivf";
const MP4: &str = "out/video.mp4";
const BOARD: &str = "out/board.json";
const REPORT: &str = "out/report.html";
/// How far a colour patch in the photo may be off, in 8-bit levels.
const TOLERANCE: u8 = 6;

/// Where the demo runs.
pub enum Place {
    Lab(Options),
    Vm,
}

impl Place {
    /// The codec to record with, and the file to record to. The VM's only codec driver is vicodec.
    fn recording(&self) -> (&'static str, &'static str) {
        match self {
            Self::Lab(_) => ("h264", H264),
            Self::Vm => ("fwht", FWHT),
        }
    }

    fn camera_shows_the_scene(&self) -> bool {
        !matches!(self, Self::Lab(options) if matches!(options.hardware(), Hardware::Host))
    }
}

pub fn run(place: &Place) -> Result<()> {
    let scratch = TempFolder::new()?;
    let decoded = scratch.join("video.y4m");
    shoot(place, &decoded)?;

    let photo = check_photo(place, &scratch)?;
    let (frames, video) = check_video(place, &decoded)?;
    let (_, recording) = place.recording();
    let rate = format!("{frames}/{SECONDS}");
    match place {
        Place::Lab(_) => tools::run(ffmpeg().args(["-r", &rate, "-i", recording, "-codec", "copy", MP4]))?,
        // No player knows FWHT, so FFmpeg encodes what our decoder made of it.
        Place::Vm => tools::run(ffmpeg().args(["-r", &rate, "-i"]).arg(&decoded).arg(MP4))?,
    }
    println!("\n{PHOTO:<15} {photo}\n{recording:<15} {video}\n{MP4:<15} the same, for any player");
    println!("{BOARD:<15} what the drivers offer\n{REPORT:<15} the CDD check, with both. {}", report()?);
    Ok(())
}

/// Writes the report, and gives its verdict. A board that fails a clause has a report like any other.
fn report() -> Result<String> {
    let mut check = Command::new(paths::built("v4l2-hal")?);
    let output = check
        .args(["check", "--board", BOARD, "--html", REPORT, "--photo", PHOTO, "--video", MP4])
        .output()?;
    ensure!(Path::new(REPORT).exists(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).lines().last().unwrap_or_default().to_owned())
}

/// Runs the CLI, which leaves the Board, the photo and the recording in `out/`, and the recording's frames in `decoded`.
fn shoot(place: &Place, decoded: &Path) -> Result<()> {
    let out = paths::workspace().join("out");
    fs::create_dir_all(&out)?;
    for stale in [PHOTO, H264, FWHT, MP4, BOARD, REPORT].map(|file| paths::workspace().join(file)) {
        if stale.exists() {
            fs::remove_file(stale)?;
        }
    }
    let (codec, recording) = place.recording();
    let script = format!(
        "v4l2-hal probe --json > {BOARD}
         v4l2-hal capture -o {PHOTO}
         v4l2-hal record --codec {codec} --seconds {SECONDS} -o {recording}
         v4l2-hal decode {recording} -o \"$1\""
    );
    let command = ["sh".into(), "-exc".into(), script.into(), "demo".into(), decoded.into()];
    // The lab starts first, because the path of a Board file is relative to where the user is.
    let lab = match place {
        Place::Lab(options) => Some(Lab::start(options)?),
        Place::Vm => None,
    };
    env::set_current_dir(paths::workspace())?;
    let status = match lab {
        Some(lab) => lab.run(&command)?,
        None => vm::run_in_lab("uvc,vicodec", &command, vm::DEFAULT_LIMIT)?,
    };
    ensure!(status == 0, "the demo stopped at the last command above");
    Ok(())
}

/// Checks the photo as FFmpeg decodes it, and describes it.
fn check_photo(place: &Place, scratch: &Path) -> Result<String> {
    let decoded = scratch.join("photo.y4m");
    tools::run(ffmpeg().args(["-i", PHOTO, "-pix_fmt", "yuvj420p"]).arg(&decoded))?;
    let mut photo = y4m::Reader::open(&decoded)?;
    let frame = photo.next_frame()?.context("the photo is empty")?;
    let size = format!("{}x{}", photo.width, photo.height);
    if !place.camera_shows_the_scene() {
        return Ok(size);
    }
    lab_scene::check_i420(&frame, photo.width, photo.height, Encoding::JFIF, TOLERANCE)
        .map_err(|fault| anyhow!("in {PHOTO}, {fault}"))?;
    Ok(format!("{size}, the right way round and in the right colours"))
}

/// Checks the frame counters in the decoded video. Returns the number of frames, and a description.
fn check_video(place: &Place, decoded: &Path) -> Result<(usize, String)> {
    let mut video = y4m::Reader::open(decoded)?;
    let mut counters = Vec::new();
    while let Some(frame) = video.next_frame()? {
        counters.push(lab_scene::read_counter(&frame, video.width, video.height, video.width));
    }
    ensure!(counters.len() >= SECONDS, "the video has only {} frames", counters.len());
    let mut description = format!("{}x{}, {} frames", video.width, video.height, counters.len());
    if place.camera_shows_the_scene() {
        // Without KVM, the VM is too slow to take every frame that its camera sends.
        description += &format!(", {}", check_counters(&counters, matches!(place, Place::Vm))?);
    }
    Ok((counters.len(), description))
}

fn check_counters(counters: &[Option<u32>], may_drop: bool) -> Result<String> {
    let read = |(frame, counter): (usize, &Option<u32>)| {
        counter.with_context(|| format!("the counter in frame {frame} of the video is unreadable"))
    };
    let counters = counters.iter().enumerate().map(read).collect::<Result<Vec<_>>>()?;
    for (&before, &after) in counters.iter().zip(&counters[1..]) {
        let follows = after == before + 1 || (may_drop && after > before);
        ensure!(follows, "in the video, frame counter {after} follows {before}");
    }
    let (first, last) = (counters[0], counters[counters.len() - 1]);
    let missing = (first..=last).count() - counters.len();
    Ok(format!("counters {first} to {last} decoded in order, {missing} missing"))
}

fn ffmpeg() -> Command {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostdin", "-loglevel", "error"]);
    ffmpeg
}

#[cfg(test)]
mod tests {
    use super::check_counters;

    #[test]
    fn a_gap_passes_only_where_frames_may_drop() {
        assert!(check_counters(&[7, 8, 9].map(Some), false).is_ok());
        assert!(check_counters(&[7, 8, 10].map(Some), false).is_err());
        assert!(check_counters(&[7, 8, 10].map(Some), true).unwrap().ends_with("1 missing"));
    }

    #[test]
    fn a_repeated_late_or_unreadable_frame_never_passes() {
        for counters in [[Some(7), Some(7)], [Some(8), Some(7)], [Some(7), None]] {
            assert!(check_counters(&counters, true).is_err(), "{counters:?}");
        }
    }
}
