//! The capture node at the end of a media graph, with the sensor that streams into it.
//!
//! A frame is stamped when its first row is read, and delivered when its last is. Each row gathers light
//! until it is read. A control that is written during a frame holds from its delay in frames later.

use std::time::Duration;

use lab_scene::{Encoding, Look};
use libc::EPIPE;
use v4l2_hal::board::{Function, SensorMode};
use v4l2_hal::v4l2::Size;

use super::{negotiate, Driver, Next};
use crate::graph::{Entity, Graph, Pipeline, RawSensor, State};
use crate::media::bus::{self, Bayer};
use crate::media::footage::Footage;
use crate::media::light::{sensitivity, Light};
use crate::media::mosaic::Mosaic;
use crate::refusal::{invalid, require, Result};
use crate::sys::kernel::*;
use crate::v4l2::{now, Buffer, Colorimetry, Core, Format, Side, Stamp};

/// The share of a full sample that white gives in a second, at level 1 and gain 1.
const SPEED: f32 = 75.0;
/// The level of a lamp at its highest torch current, and its colour.
const LAMP_LEVEL: f32 = 0.5;
const LAMP_KELVIN: f32 = 5500.0;
/// A lens is sharp within this share of its travel. Beyond that, all of its travel blurs by this much of the
/// card.
const DEPTH_OF_FIELD: f32 = 0.01;
const BLUR: f32 = 0.05;

pub struct Receiver {
    graph: &'static Graph,
    entity: &'static Entity,
    stream: Option<Stream>,
}

enum Film {
    Finished(Footage),
    /// With the card's unit in pixels.
    Raw(Mosaic, &'static RawSensor, f32),
}

struct Stream {
    pipeline: Pipeline,
    mode: &'static SensorMode,
    film: Film,
    /// When the next frame starts, and when those before it did.
    starts: [Duration; 4],
    sequence: u32,
    /// The counter in the scene, which leaves out dropped frames.
    delivered: u32,
}

impl Receiver {
    pub fn new(core: &mut Core, graph: &'static Graph, entity: &'static Entity) -> Self {
        let receiver = Self { graph, entity, stream: None };
        core.capture.format = receiver.try_format(core, Side::Capture, &negotiate::first_wish());
        receiver
    }
}

impl Driver for Receiver {
    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        let colorspace = if Bayer::of(fourcc).is_some() { V4L2_COLORSPACE_RAW } else { V4L2_COLORSPACE_SRGB };
        let size = negotiate::size(core.node, side, fourcc, wanted.size);
        negotiate::raw(core.node, fourcc, size, wanted, Colorimetry { colorspace, ..Colorimetry::default() })
    }

    fn set_format(&mut self, core: &mut Core, _: Side, format: Format) -> Result<()> {
        core.capture.format = format;
        Ok(())
    }

    fn start(&mut self, core: &mut Core, _: Side) -> Result<()> {
        let (pipeline, format) = (self.graph.start(self.entity)?, &core.capture.format);
        let (sensor, sent) = (pipeline.sensor, pipeline.format);
        let agrees =
            bus::is_stored_as(sent.code, format.fourcc) && format.size == Size::new(sent.width, sent.height);
        require(agrees, EPIPE, "the node's format is not that of its link")?;
        let state = self.graph.with_state(|state| Ok(state.clone()))?;
        let mode = sensor.mode(&state).ok_or(invalid("the sensor has no modes"))?;
        let film = match Bayer::of(format.fourcc).zip(sensor.lab.sensor.as_ref()) {
            Some((bayer, raw)) => {
                let unit =
                    raw.card * sent.width as f32 / mode.crop.map_or(sent.width, |crop| crop.width) as f32;
                Film::Raw(Mosaic::new(format, bayer, unit, raw.black, sensor.reversal(&state)), raw, unit)
            }
            None => Film::Finished(Footage::new(format, Encoding::BT601, Look::NEUTRAL, false)?),
        };
        let mut stream = Stream { pipeline, mode, film, starts: [now(); 4], sequence: 0, delivered: 0 };
        stream.advance(&state);
        self.stream = Some(stream);
        Ok(())
    }

    fn stop(&mut self, _: &mut Core, _: Side) {
        self.stream = None;
    }

    /// A buffer gets the first frame that starts after it was queued, however late this thread runs.
    fn step(&mut self, core: &mut Core) -> Next {
        let Some((stream, buffer)) = self.stream.as_mut().zip(core.capture.head()) else { return Next::Idle };
        if let Some(left) = (stream.starts[0] + stream.readout()).checked_sub(now()) {
            return Next::After(left);
        }
        let Ok(state) = self.graph.with_state(|state| Ok(state.clone())) else { return Next::Idle };
        if buffer.queued_at <= stream.starts[0] {
            stream.expose(self.graph, &state, buffer);
            buffer.stamp = Stamp::start_of_frame(stream.starts[0]);
            stream.delivered += 1;
            core.capture.skip_to(stream.sequence);
            core.capture.finish(0);
        }
        stream.sequence += 1;
        stream.advance(&state);
        Next::Again
    }
}

impl Stream {
    fn lines(&self, count: i64) -> Duration {
        let seconds = self.mode.timing.map_or(0.0, |it| f64::from(it.line) / it.pixel_rate as f64);
        Duration::from_secs_f64(count as f64 * seconds)
    }

    fn height(&self) -> i64 {
        self.pipeline.format.height.into()
    }

    fn readout(&self) -> Duration {
        self.lines(self.height())
    }

    /// The lines of the next frame, the lines of its exposure, and the code of its gain.
    fn registers(&self, state: &State, raw: &RawSensor) -> [i64; 3] {
        let sensor = self.pipeline.sensor;
        let value = |id, delay: usize| state.value_at(sensor, id, self.starts[delay - 1]);
        let frame = self.height() + value(V4L2_CID_VBLANK, raw.delays[0]);
        let time = value(V4L2_CID_EXPOSURE, raw.delays[1]).min(frame - sensor.margin());
        [frame, time, value(V4L2_CID_ANALOGUE_GAIN, raw.delays[2])]
    }

    /// A frame's blanking comes before its rows, so that there is time for its exposure.
    fn advance(&mut self, state: &State) {
        self.starts.rotate_right(1);
        let chosen = state.intervals.get(&self.pipeline.sensor.name).or(self.mode.intervals.first());
        let length = match &self.film {
            Film::Raw(_, raw, _) => self.lines(self.registers(state, raw)[0]),
            Film::Finished(_) => chosen.unwrap_or(&negotiate::DEFAULT_INTERVAL).duration(),
        };
        self.starts[0] = self.starts[1] + length;
    }

    fn expose(&mut self, graph: &Graph, state: &State, buffer: &mut Buffer) {
        let (raw, unit) = match &mut self.film {
            Film::Finished(footage) => return footage.write(self.delivered, false, buffer),
            Film::Raw(_, raw, unit) => (*raw, *unit),
        };
        let (sensor, light, [_, lines, code]) =
            (self.pipeline.sensor, Light::now(), self.registers(state, raw));
        let (start, time, line) =
            (self.starts[0], self.lines(lines), self.lines(1000).as_secs_f64() / 1000.0);
        let [m0, c0, m1, c1] = raw.gain;
        let amount = SPEED * time.as_secs_f32() * (m0 * code as f32 + c0) / (m1 * code as f32 + c1);

        let blur = graph.attached(sensor, Function::Lens).map_or(0.0, |lens| {
            let travel = lens.control(V4L2_CID_FOCUS_ABSOLUTE).map_or(1, |focus| focus.max);
            let place = state.value_at(lens, V4L2_CID_FOCUS_ABSOLUTE, start - time) as f32 / travel as f32;
            ((place - light.focus).abs() - DEPTH_OF_FIELD).max(0.0) * BLUR * unit
        });
        let lamp = graph.entities.iter().find(|entity| entity.function == Function::Flash);
        let is_behind = sensor
            .control(V4L2_CID_CAMERA_ORIENTATION)
            .is_none_or(|it| it.default != i64::from(V4L2_CAMERA_ORIENTATION_FRONT));
        let lamp =
            lamp.filter(|_| is_behind).map_or(Vec::new(), |lamp| lamp_levels(state, lamp, start - time));
        let [ambient, lit] = [light.kelvin, LAMP_KELVIN].map(|kelvin| sensitivity(&raw.lights, kelvin));
        let (start, time) = (start.as_secs_f64(), time.as_secs_f64());
        let gathering = |row: usize| {
            let read = start + row as f64 * line;
            let share = |since: f64| ((read - since) / time).clamp(0.0, 1.0) as f32;
            let from_lamp = amount * lamp.iter().map(|&(since, rise)| rise * share(since)).sum::<f32>();
            let from_room = amount * light.level * light.flicker(read - time, read);
            let mix =
                |colour: usize, it: usize| ambient[colour][it] * from_room + lit[colour][it] * from_lamp;
            let weights = |colour| [mix(colour, 0), mix(colour, 1), mix(colour, 2)];
            [weights(0), weights(1), weights(2)]
        };
        if let Film::Raw(mosaic, ..) = &mut self.film {
            let used = mosaic.write(self.delivered, blur, gathering, buffer.planes()[0]);
            buffer.set_used(&[used]);
        }
    }
}

/// By how much a lamp's level has risen at each second since `from`, when it rose to what it was then.
fn lamp_levels(state: &State, lamp: &Entity, from: Duration) -> Vec<(f64, f32)> {
    let ids = [V4L2_CID_FLASH_LED_MODE, V4L2_CID_FLASH_TORCH_INTENSITY];
    let level = |time| {
        let [mode, current] = ids.map(|id| state.value_at(lamp, id, time));
        let share = lamp.control(ids[1]).map_or(1.0, |intensity| current as f32 / intensity.max as f32);
        if mode == i64::from(V4L2_FLASH_LED_MODE_TORCH) {
            LAMP_LEVEL * share
        } else {
            0.0
        }
    };
    let changes = ids.into_iter().flat_map(|id| state.changes(lamp, id)).filter(|&time| time > from);
    let rises = changes.map(|time| (time.as_secs_f64(), level(time) - level(time - Duration::from_nanos(1))));
    [(0.0, level(from))].into_iter().chain(rises).collect()
}
