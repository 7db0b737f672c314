//! A decoder driven work by work, as VTS drives one, with every return checked.
//!
//! Whatever a test does, the bench insists that no work returns twice, that none fails, and that each picture
//! is the one of its timestamp, comes once, and comes in order. Timestamps go on rising across flushes and
//! stops, so a picture from before one cannot pass for a later one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use v4l2_hal_client::codec2::{
    self, flags, Block, Code, Component, Configurable, Content, Done, Event, Frame, Index, Input, Ordinal,
    Param, Pool, Store, Surface, Work,
};

use super::{Coded, Unit, FRAME_US};
use crate::psnr;

/// VTS's `MAX_INPUT_BUFFERS`.
pub const MOST_IN_FLIGHT: usize = 8;
/// VTS allows 8 seconds, on a device that does nothing else.
const PATIENCE: Duration = Duration::from_secs(60);
const INPUT_CAPACITY: u32 = 1 << 19;
/// The buffers that CCodec lets a decoder dequeue beyond its output delay.
const SMOOTHNESS: usize = 4;
/// For a picture that is compared with the encoder's input.
const LEAST_PSNR: f64 = 30.0;

/// One instance of a decoder.
pub struct Bench {
    /// For single calls.
    pub component: Component,
    /// Where the bitstream goes.
    pub pool: Pool,
    /// Where the pictures go, if not to byte buffers.
    pub surface: Option<Surface>,
    /// The works that have not come back, by frame index.
    pub in_flight: BTreeMap<u64, Work>,
    /// The works whose input was released before they came back.
    pub released: BTreeSet<u64>,
    /// The output delays that works have announced.
    pub delays: Vec<u32>,
    /// Whether the latest work to come back ended the stream.
    pub ended: bool,
    /// How many pictures have come.
    pub shown: usize,
    /// Whether the component may fail, or refuse a work.
    pub may_fail: bool,
    /// The status with which it did.
    pub failure: Option<Code>,
    /// By timestamp: the pictures that may still come, and whether they are exact.
    owed: BTreeMap<i64, (Arc<[u8]>, bool)>,
    last_shown: i64,
    /// What is added to a stream's timestamps, and the first timestamp that is still unused.
    epoch: i64,
    horizon: i64,
    next_index: u64,
    /// Works and pictures before these were queued before a flush or a stop.
    interrupted: (u64, i64),
    /// The works that a stop has dropped. Their callbacks may have been on the way.
    dropped: BTreeSet<u64>,
    stopped_before: u64,
}

impl Bench {
    /// Creates the component called `name`.
    pub fn new(store: &Store, name: &str) -> Self {
        let component = store.create(name).unwrap();
        component.on_work_done(echo_size).unwrap();
        Self {
            component,
            pool: Pool::new(store, 0, INPUT_CAPACITY).unwrap(),
            surface: None,
            in_flight: BTreeMap::new(),
            released: BTreeSet::new(),
            delays: Vec::new(),
            ended: false,
            shown: 0,
            may_fail: false,
            failure: None,
            owed: BTreeMap::new(),
            last_shown: -1,
            epoch: 0,
            horizon: 0,
            next_index: 0,
            interrupted: (0, 0),
            dropped: BTreeSet::new(),
            stopped_before: 0,
        }
    }

    /// Starts the component, and tells it of no pool.
    pub fn started(self) -> Self {
        self.component.start().unwrap();
        self
    }

    /// Sets a param, which must be taken as it is.
    #[track_caller]
    pub fn set(&self, param: Param) {
        let outcome = self.component.configurable().config(&[param], false).unwrap();
        assert!(outcome.code == Code::OK && outcome.failures.is_empty(), "{outcome:?}");
    }

    /// The value of a param with one 32-bit field.
    pub fn get(&self, index: Index) -> u32 {
        self.component.configurable().query(&[index], false).unwrap().u32(index).unwrap().unwrap()
    }

    /// Has a started component draw on a new surface, or with `false` on none, as CCodec does.
    pub fn set_output(&mut self, to_surface: bool) {
        const BASIC_GRAPHIC_POOL: u64 = 1;
        const CPU_READ_OFTEN: u64 = 3;
        self.surface = to_surface.then(|| Surface::new(CPU_READ_OFTEN).unwrap());
        let pool =
            self.surface.as_ref().map(|surface| self.component.create_block_pool(Some(surface)).unwrap());
        self.set(Param::from_u64(Index::OUTPUT_POOLS, pool.unwrap_or(BASIC_GRAPHIC_POOL)));
        self.follow_delay(self.get(Index::OUTPUT_DELAY));
    }

    fn follow_delay(&self, delay: u32) {
        if let Some(surface) = &self.surface {
            surface.set_limit(surface.occupancy().1.max(delay as usize + SMOOTHNESS)).unwrap();
        }
    }

    /// Queues a work as it is, once fewer than eight are in flight.
    pub fn send_work(&mut self, work: Work) {
        self.wait("room for a work", |bench| bench.in_flight.len() < MOST_IN_FLIGHT);
        self.component.queue(std::slice::from_ref(&work)).unwrap();
        assert!(self.in_flight.insert(work.ordinal.frame_index, work).is_none(), "a frame index is in use");
    }

    /// Queues a work, and gives its frame index.
    pub fn send(&mut self, flags: u32, timestamp_us: i64, input: Option<Input>) -> u64 {
        let frame_index = self.next_index;
        self.next_index += 1;
        let ordinal = Ordinal { timestamp_us, frame_index, custom: 0 };
        self.send_work(Work { flags, ordinal, input, config_update: Vec::new() });
        frame_index
    }

    /// `data` in a buffer of the pool.
    pub fn pooled(&self, data: &[u8]) -> Input {
        Input::Pooled(self.pool.block(data).unwrap().into())
    }

    /// Begins a stream, later than all that was queued before, and queues its codec config if it has any.
    pub fn begin(&mut self, stream: &Coded) {
        self.epoch = self.horizon;
        if !stream.config.is_empty() {
            self.send(flags::CODEC_CONFIG, self.epoch, Some(self.pooled(&stream.config)));
        }
    }

    /// Queues a unit of `stream`, whose bytes are in `input`.
    pub fn send_unit(&mut self, stream: &Coded, unit: &Unit, flags: u32, input: Input) -> u64 {
        let timestamp_us = self.epoch + unit.timestamp_us;
        self.horizon = self.horizon.max(timestamp_us + FRAME_US);
        self.owed.extend(unit.picture.clone().map(|picture| (timestamp_us, (picture, stream.exact))));
        self.send(flags, timestamp_us, Some(input))
    }

    /// Queues some units of `stream`. The last one has `last_flags`.
    pub fn play(&mut self, stream: &Coded, units: Range<usize>, last_flags: u32) {
        for at in units.clone() {
            let (unit, flags) = (&stream.units[at], if at + 1 == units.end { last_flags } else { 0 });
            self.send_unit(stream, unit, flags, self.pooled(&unit.data));
        }
    }

    /// Queues an empty work that ends the stream, and insists on every picture.
    pub fn finish(&mut self) {
        self.send(flags::END_OF_STREAM, 0, None);
        self.expect_end();
    }

    /// Waits for every work, the last of which must end the stream, and insists on every picture.
    pub fn expect_end(&mut self) {
        self.settle();
        assert!(self.ended, "the last work to come back did not end the stream");
        assert_eq!(self.missing(), [0; 0], "the pictures with these timestamps never came");
    }

    /// The timestamps of the pictures that have been queued since any flush or stop, and have not come.
    pub fn missing(&self) -> Vec<i64> {
        self.owed.range(self.interrupted.1..).map(|(&timestamp, _)| timestamp).collect()
    }

    /// Flushes, and gives the works that the call returned. Callbacks for the others may be on the way.
    pub fn flush(&mut self) -> Vec<Done> {
        let flushed = self.component.flush().unwrap();
        self.interrupt();
        for done in &flushed {
            let index = done.input_ordinal.frame_index;
            assert!(
                self.in_flight.remove(&index).is_some(),
                "work {index} was flushed, but is not in flight"
            );
        }
        flushed
    }

    /// Stops the component with `how`, which drops the works in flight.
    pub fn stop(&mut self, how: fn(&Component) -> codec2::Result<()>) {
        how(&self.component).unwrap();
        // What a flush left in flight was finished, and has to arrive even so.
        let pending = self.in_flight.split_off(&self.interrupted.0);
        self.dropped.extend(pending.into_keys());
        self.stopped_before = self.next_index;
        self.interrupt();
        self.settle();
        self.surface = None;
    }

    fn interrupt(&mut self) {
        self.epoch = self.horizon;
        self.interrupted = (self.next_index, self.horizon);
    }

    /// Waits until no work is in flight.
    pub fn settle(&mut self) {
        self.wait("every work", |bench| bench.in_flight.is_empty());
    }

    /// Handles reports until `done`.
    pub fn wait(&mut self, what: &str, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            let event = match self.component.next_event(PATIENCE) {
                Err(error) if self.may_fail && error.code().is_some() => {
                    self.failure = error.code();
                    continue;
                }
                event => event.unwrap(),
            };
            match event {
                Some(Event::Done(work)) => self.take(*work),
                Some(Event::InputReleased(index)) => {
                    if let Some(work) = self.in_flight.get_mut(&index) {
                        work.input = None;
                        self.released.insert(index);
                    }
                }
                None => panic!("waiting for {what}: works {:?} are stuck", self.in_flight.keys()),
            }
            self.pool.check().unwrap();
            self.surface.iter().for_each(|surface| surface.check().unwrap());
        }
    }

    fn take(&mut self, mut done: Done) {
        let index = done.input_ordinal.frame_index;
        let is_interrupted = index < self.interrupted.0;
        if done.result != Code::OK && !(is_interrupted && done.result == Code::NOT_FOUND) {
            assert!(self.may_fail, "{done:?}");
            self.failure = Some(done.result);
        }
        if done.is_complete() {
            let work = self.in_flight.remove(&index);
            assert!(work.is_some() || self.dropped.remove(&index), "work {index} came back twice");
            let echo = (done.input_flags, done.input_ordinal);
            assert!(
                work.iter().all(|work| (work.flags, work.ordinal) == echo),
                "{done:?} is not as it was sent"
            );
            self.ended = done.flags & flags::END_OF_STREAM != 0;
        } else {
            assert_eq!(done.flags, flags::INCOMPLETE, "VTS would take work {index} as finished");
            assert!(is_interrupted || self.in_flight.contains_key(&index), "work {index} is not in flight");
        }
        if let Some(delay) = done.config_update.u32(Index::OUTPUT_DELAY).unwrap() {
            self.delays.push(delay);
            self.follow_delay(delay);
        }
        if let Some(block) = done.output.take().filter(|_| index >= self.stopped_before) {
            self.show(block, done.ordinal.timestamp_us);
        }
    }

    fn show(&mut self, block: Block, timestamp_us: i64) {
        let Content::Graphic(graphic) = &block.content else { panic!("an output is no picture") };
        let lease = self.surface.as_ref().map(|surface| surface.claim(graphic.id).unwrap());
        let samples =
            Frame::new(block, timestamp_us, lease, self.surface.is_some()).unwrap().samples().unwrap();
        assert!(timestamp_us > self.last_shown, "picture {timestamp_us} came after {}", self.last_shown);
        self.last_shown = timestamp_us;
        self.shown += 1;
        let Some((expected, exact)) = self.owed.remove(&timestamp_us) else {
            panic!("no picture was queued for {timestamp_us}")
        };
        let is_right = if exact { *expected == *samples } else { psnr(&expected, &samples) > LEAST_PSNR };
        assert!(is_right, "picture {timestamp_us} is wrong");
    }
}

/// From inside `onWorkDone`, VTS answers any update by configuring the picture size that it holds, if any.
fn echo_size(settings: &Configurable, done: &Done) -> codec2::Result<()> {
    if done.config_update.0.is_empty() {
        return Ok(());
    }
    let size = Vec::from_iter(done.config_update.get(Index::OUTPUT_SIZE).cloned());
    match settings.config(&size, false)?.failures[..] {
        [] => Ok(()),
        _ => Err(codec2::Error::Breach(format!("it refused the size that it announced: {size:?}"))),
    }
}
