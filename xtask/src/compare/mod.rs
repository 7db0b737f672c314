//! `cargo xtask compare`: decodes streams on `visl` with our service and with GStreamer, and compares the
//! requests that the kernel accepted from each, field by field.

mod differences;
mod layouts;
pub mod peer;
mod requests;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{ensure, Context, Result};
use differences::{Listed, Report};
use lab_rig::{coding_tools, paths, TempFolder};
use layouts::Controls;
use peer::Peer;
use requests::Request;

use crate::{tools, vm};

const LISTED: &str = "docs/stateless-differences.md";
/// What GStreamer says when it leaves out a frame and goes on.
const DROPPED_FRAME: &str = "Parse obu error";
/// Of the message of a program that has failed.
const MOST_WORDS: usize = 40;
const LIMIT_PER_RUN: Duration = Duration::from_secs(10 * 60);

struct Format {
    /// The kernel's.
    name: &'static str,
    ffmpeg_name: &'static str,
    /// GStreamer's.
    pipeline: &'static str,
    /// A field in which no difference is ever right.
    canary: &'static str,
}

const fn format([name, ffmpeg_name, pipeline, canary]: [&'static str; 4]) -> Format {
    Format { name, ffmpeg_name, pipeline, canary }
}

static FORMATS: [Format; 6] = [
    format(["h264", "h264", "h264parse ! v4l2slh264dec", "h264_decode_params.frame_num"]),
    format(["hevc", "hevc", "h265parse ! v4l2slh265dec", "hevc_decode_params.pic_order_cnt_val"]),
    format(["mpeg2", "mpeg2video", "mpegvideoparse ! v4l2slmpeg2dec", "mpeg2_picture.intra_dc_precision"]),
    format(["vp8", "vp8", "ivfparse ! v4l2slvp8dec", "vp8_frame.quant.y_ac_qi"]),
    format(["vp9", "vp9", "ivfparse ! vp9parse ! v4l2slvp9dec", "vp9_frame.quant.base_q_idx"]),
    format(["av1", "av1", "ivfparse ! av1parse ! v4l2slav1dec", "av1_frame.quantization.base_q_idx"]),
];

impl Format {
    fn has_modes(&self) -> bool {
        ["h264", "hevc"].contains(&self.name)
    }
}

/// The kinds of driver that `visl` is made to be: a name, and the item of each menu below.
const MODES: [(&str, u32); 2] = [("frames with start codes", 1), ("slices without start codes", 0)];

/// The decode mode and start code menus of H.264 and of HEVC.
const MENUS: [u32; 4] = [0x00a4_0900, 0x00a4_0901, 0x00a4_0a95, 0x00a4_0a96];

/// One stream in one mode.
struct Run {
    file: PathBuf,
    format: &'static Format,
    mode: usize,
    /// The start of the names of its results' files.
    prefix: PathBuf,
}

impl Run {
    fn result(&self, name: &str) -> Result<String> {
        let path = self.prefix.with_extension(name);
        Ok(String::from_utf8_lossy(
            &fs::read(&path).with_context(|| format!("the VM left no {}", path.display()))?,
        )
        .into_owned())
    }

    /// What a program printed, if it failed.
    fn failure(&self, who: &str) -> Result<Option<String>> {
        let (status, output) =
            (self.result(&format!("{who}.status"))?, self.result(&format!("{who}.output"))?);
        let failed = status.trim() != "0" || output.contains(DROPPED_FRAME);
        Ok(failed.then(|| output.split_whitespace().take(MOST_WORDS).collect::<Vec<_>>().join(" ")))
    }

    /// Whether the two agree, and a few lines that say how.
    fn judge(&self, controls: &Controls, listed: &Listed) -> Result<(bool, String)> {
        if let Some(words) = self.failure("ours")? {
            return Ok((false, words));
        }
        let frames = self.result("ours.output")?;
        if let Some(words) = self.failure("peer")? {
            return Ok((false, format!("{}; GStreamer cannot decode it: {words}", frames.trim())));
        }
        let (ours, theirs) = (self.result("ours.log")?, self.result("peer.log")?);
        let read = |log| requests::read(log, self.format.name, controls);
        let report = Report::new(read(&ours), read(&theirs), listed)?;
        if report.agrees() {
            let spoilt = read(&ours).map(|request| request.and_then(|request| self.spoil(request)));
            let noticed = !Report::new(spoilt.take(1), read(&theirs).take(1), listed)?.agrees();
            ensure!(noticed, "{LISTED} excuses a wrong `{}`", self.format.canary);
        }
        Ok((report.agrees(), format!("{}; {report}", frames.trim())))
    }

    /// Makes one field wrong, to see that the comparison can fail.
    fn spoil(&self, mut request: Request) -> Result<Request> {
        let canary = self.format.canary;
        *request.get_mut(canary).with_context(|| format!("a request has no {canary}"))? ^= 1;
        Ok(request)
    }
}

/// Compares the streams of [`coding_tools`], which take turns in the two modes.
pub fn samples() -> Result<()> {
    let (folder, mut files) = (TempFolder::new()?, Vec::new());
    for format in &FORMATS {
        files.extend(coding_tools::encode(format.name, &folder)?);
    }
    compare(&files, |number| vec![number % MODES.len()])
}

/// Compares each file, in both modes where its format has two. Fails on any difference that is not listed.
pub fn run(files: &[PathBuf]) -> Result<()> {
    compare(files, |_| (0..MODES.len()).collect())
}

/// `modes` gives those for the file with each number.
fn compare(files: &[PathBuf], modes: fn(usize) -> Vec<usize>) -> Result<()> {
    let (peer, folder) = (Peer::get()?, TempFolder::new()?);
    let mut runs = Vec::new();
    for (number, file) in files.iter().enumerate() {
        let format = format_of(file)?;
        for mode in if format.has_modes() { modes(number) } else { vec![0] } {
            runs.push(Run {
                file: file.canonicalize()?,
                format,
                mode,
                prefix: folder.join(runs.len().to_string()),
            });
        }
    }
    decode_in_vm(&runs, &peer, &folder)?;

    let controls = Controls::parse(&peer.controls_header()?);
    let listed = Listed::parse(&fs::read_to_string(paths::workspace().join(LISTED))?);
    let mut failed = 0;
    for run in &runs {
        let (agrees, words) = run.judge(&controls, &listed)?;
        let mode = if run.format.has_modes() { format!(" as {}", MODES[run.mode].0) } else { String::new() };
        let name = run.file.file_name().unwrap_or_default().to_string_lossy();
        println!("{} {name}{mode}: {words}", if agrees { "ok    " } else { "FAILED" });
        failed += usize::from(!agrees);
    }
    ensure!(
        failed == 0,
        "{failed} of {} runs failed or differ in ways that {LISTED} does not list",
        runs.len()
    );
    Ok(())
}

fn format_of(file: &Path) -> Result<&'static Format> {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe
        .args("-loglevel fatal -select_streams v:0 -show_entries stream=codec_name -of csv=p=0".split(' '));
    let name = tools::read(ffprobe.arg(file)).with_context(|| format!("{} is not video", file.display()))?;
    let name = name.split([',', '\n']).next().unwrap_or_default();
    let format = FORMATS.iter().find(|format| format.ffmpeg_name == name);
    format.with_context(|| format!("{} is {name}, which V4L2 does not decode statelessly", file.display()))
}

/// One boot, with one lab for each mode.
fn decode_in_vm(runs: &[Run], peer: &Peer, folder: &TempFolder) -> Result<()> {
    let guest = folder.join("guest.sh");
    fs::write(&guest, include_str!("guest.sh"))?;
    let mut script = b"set -e\nexport LAB_SPY_LOG=/run/tmp/spy\n".to_vec();
    for (mode, (_, item)) in
        MODES.iter().enumerate().filter(|(mode, _)| runs.iter().any(|run| run.mode == *mode))
    {
        let menus = MENUS.map(|id| format!("{id}={item}")).join(",");
        let mut preload = OsString::from("LD_PRELOAD=");
        preload.push(paths::built("liblab_spy.so")?);
        let mut words: Vec<OsString> = vec!["env".into(), preload, format!("LAB_SPY_MENUS={menus}").into()];
        words.extend(
            [paths::built("lab-guest")?, "visl".into(), "sh".into(), guest.clone(), peer.folder().into()]
                .map(Into::into),
        );
        for run in runs.iter().filter(|run| run.mode == mode) {
            words.extend([run.file.clone().into(), run.format.pipeline.into(), run.prefix.clone().into()]);
        }
        script.extend(words.iter().map(|word| vm::quote(word)).collect::<Vec<_>>().join(&b' '));
        script.push(b'\n');
    }
    let all = folder.join("all.sh");
    fs::write(&all, script)?;
    ensure!(
        vm::run(&["sh".into(), all.into()], LIMIT_PER_RUN * runs.len() as u32)? == 0,
        "the lab did not run"
    );
    Ok(())
}
