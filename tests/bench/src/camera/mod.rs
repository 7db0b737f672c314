//! The camera service, driven over binder, with an emulated camera that is never the limit.

mod baseline;
mod footage;

use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::{bail, Context, Result};
use baseline::Buffer;
use lab_e2e::bench::{webcam, write_board};
use lab_e2e::service::Service;
use lab_rig::figure::{median, Bound, Figure};
use lab_rig::Options;
use serde_json::{json, Value};
use v4l2_hal::image::Size;
use v4l2_hal_client::camera::metadata::{tags, Metadata};
use v4l2_hal_client::camera::{Event, Provider, RequestTemplate, Session, StreamId, Surface};

use crate::timing::{cpu_milliseconds, in_turn, milliseconds, service_cpu};

const FULL_HD: Size = Size::new(1920, 1080);
const HD: Size = Size::new(1280, 720);
const ROUNDS: usize = 9;
const FRAMES: u32 = 200;
/// Before each measurement, for the pipeline to fill.
const FIRST_FRAMES: u32 = 30;
/// The most that the emulator plays.
const FASTEST: i32 = 1000;
/// As in the templates.
const QUALITY: u8 = 95;
/// The buffers of a stream that are with the HAL.
const IN_FLIGHT: usize = 4;

fn board(folder: &Path, mut format: Value, rate: i32, behaviour: Value) -> Result<Options> {
    let (mut entry, file) = (webcam("YU12"), folder.join("board.json"));
    format["modes"] = json!([{"size": FULL_HD.to_string(), "intervals": [format!("1/{rate}")]}]);
    (entry["capture"], entry["lab"]) = (json!([format]), behaviour);
    write_board(&file, &[entry]);
    Ok(Options::board(file))
}

pub fn mjpeg_lab(folder: &Path) -> Result<Options> {
    footage::make(folder)?;
    let behaviour = json!({"camera": {"recording": footage::paths(folder)}});
    board(folder, json!({"fourcc": "MJPG", "flags": "COMPRESSED"}), FASTEST, behaviour)
}

pub fn nv12_lab(folder: &Path) -> Result<Options> {
    board(folder, json!({"fourcc": "NV12"}), 30, json!({}))
}

struct App {
    session: Session,
    streams: Vec<StreamId>,
    settings: Metadata,
    service: Service,
}

impl App {
    fn open(surfaces: &[Surface], rate: i32) -> Result<Self> {
        v4l2_hal_ipc::start("bench");
        let camera = Provider::connect("external/0")?.wait_for("a camera", |all| all.first().cloned())?;
        let mut session = Session::open(&camera)?;
        let streams = surfaces.iter().map(|&surface| session.add_stream(surface)).collect();
        session.configure()?;
        let mut settings = session.template(RequestTemplate::PREVIEW)?;
        settings.set(tags::CONTROL_AE_TARGET_FPS_RANGE, &[rate, rate]);
        Ok(Self { session, streams, settings, service: Service::camera() })
    }

    /// Lets so many frames pass on the last of the first `streams`. None may be lost.
    fn watch(&self, streams: usize, mut frames: u32) -> Result<()> {
        while frames > 0 {
            match self.session.next_event()? {
                Event::Image(image) => frames -= u32::from(image.stream == self.streams[streams - 1]),
                Event::Result(..) => {}
                lost => bail!("{lost:?}"),
            }
        }
        Ok(())
    }

    fn start(&mut self, streams: usize) -> Result<()> {
        self.session.repeat(&self.settings, &self.streams[..streams])?;
        self.watch(streams, FIRST_FRAMES)
    }

    /// Runs the first so many streams. Gives the frames a second, and the service's milliseconds of CPU a frame.
    fn run(&mut self, streams: usize, frames: u32) -> Result<[f64; 2]> {
        self.start(streams)?;
        let (start, cpu) = (Instant::now(), service_cpu(&self.service)?);
        self.watch(streams, frames)?;
        let (time, cpu) = (start.elapsed(), service_cpu(&self.service)? - cpu);
        self.session.flush()?;
        self.session.pending_events()?;
        Ok([f64::from(frames) / time.as_secs_f64(), milliseconds(cpu) / f64::from(frames)])
    }
}

fn frames(folder: &Path) -> Result<Vec<Vec<u8>>> {
    Ok(footage::paths(folder).iter().map(fs::read).collect::<Result<_, _>>()?)
}

pub fn recording(folder: &Path) -> Result<Vec<Figure>> {
    let (surfaces, frames) = ([Surface::video(FULL_HD), Surface::preview(HD)], frames(folder)?);
    let mut app = App::open(&surfaces, FASTEST)?;
    let [mut videos, mut previews] = surfaces.map(|it| vec![Buffer::new(it.size); IN_FLIGHT + it.held]);
    let (mut decoded, mut scaled, mut number) = (Buffer::new(FULL_HD), Buffer::new(HD), 0);
    let mut baseline = || {
        number += 1;
        let (video, preview) = (number % videos.len(), number % previews.len());
        decoded.decode(&frames[number % frames.len()])?;
        decoded.convert(&mut videos[video]);
        decoded.scale(&mut scaled);
        scaled.convert(&mut previews[preview]);
        Ok(())
    };
    let mut our_cpu = Vec::new();
    let ours = || app.run(2, FRAMES).map(|[rate, cpu]| (our_cpu.push(cpu), rate).1);
    let [rate, cpu] = in_turn(ROUNDS, ours, || cpu_milliseconds(FRAMES, &mut baseline))?;
    let name = "1080p MJPEG to 1080p video and 720p preview";
    // The baseline is given the rate of a core that does nothing else.
    let (rates, cpus) = ([rate, 1e3 / cpu], [median(our_cpu.split_off(1)), cpu]);

    let mut memory_after = |frames| app.run(2, frames).map(|_| app.service.figure("status", "VmRSS") as f64);
    let [usual, long] = [memory_after(FRAMES)?, memory_after(10 * FRAMES)?];
    Ok(vec![
        Figure::beside(name, "frames/s", rates, Bound::AtLeast, 1.7),
        Figure::beside(name, "ms of CPU a frame", cpus, Bound::AtMost, 1.1),
        Figure::beside(
            "Camera service after ten times the frames",
            "KiB",
            [long, usual],
            Bound::AtMost,
            1.01,
        ),
    ])
}

pub fn still(folder: &Path) -> Result<Vec<Figure>> {
    const STILLS: u32 = FRAMES / 2;
    let mut app = App::open(&[Surface::preview(HD), Surface::jpeg(FULL_HD)], FASTEST)?;
    app.settings.set(tags::JPEG_QUALITY, &[QUALITY]);
    let (mut decoded, mut out) = (Buffer::new(FULL_HD), vec![0; FULL_HD.area() as usize]);
    decoded.decode(&frames(folder)?[0])?;
    let ours = || Ok(app.run(2, STILLS)?[1] - app.run(1, STILLS)?[1]);
    let baseline = || cpu_milliseconds(STILLS, || decoded.compress(QUALITY, &mut out).map(drop));
    let added = in_turn(ROUNDS, ours, baseline)?;
    Ok(vec![Figure::beside("A 1080p still during preview", "ms of CPU added", added, Bound::AtMost, 0.2)])
}

pub fn in_place(_: &Path) -> Result<Vec<Figure>> {
    let mut app = App::open(&[Surface::preview(FULL_HD)], 30)?;
    let copied = || {
        let [completed, in_place] = lab_e2e::service::camera_counts().context("the dump has no counts")?;
        anyhow::Ok(f64::from(completed - in_place))
    };
    app.start(1)?;
    let before = copied()?;
    app.watch(1, FRAMES)?;
    let name = format!("1080p NV12 camera to a 1080p preview, {FRAMES} frames");
    Ok(vec![Figure::alone(&name, "frames copied", copied()? - before, Bound::AtMost, 0.0)])
}
