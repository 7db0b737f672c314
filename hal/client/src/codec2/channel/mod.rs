//! A running component, as CCodecBufferChannel runs it: works go in while there is room, and what comes
//! back is checked and turned into deliveries. Reports are handled on the caller's thread.

mod flush;

use std::collections::VecDeque;
use std::time::Duration;

use super::block::{Block, Content};
use super::codec::Codec;
use super::component::Event;
use super::config::Key;
use super::error::{breach, Code, Error, Result};
use super::metadata;
use super::param::{Index, Param, Params};
use super::pipeline::{check_result, Pipeline, SMOOTHNESS};
use super::pool::Pool;
use super::reorder::Stash;
use super::store::Kind;
use super::surface::{Lease, Surface};
use super::watchdog::PATIENCE;
use super::work::{flags, Done, Input, Ordinal, Work};

/// `C2BufferData::type_t`.
const LINEAR: u32 = 1;
const GRAPHIC: u32 = 3;
/// What is asked of a component at each start and after each flush.
const START_QUERY: [Index; 9] = [
    Index::INPUT_BUFFER_TYPE,
    Index::OUTPUT_BUFFER_TYPE,
    Index::KIND,
    Index::REORDER_DEPTH,
    Index::REORDER_KEY,
    Index::INPUT_DELAY,
    Index::PIPELINE_DELAY,
    Index::OUTPUT_DELAY,
    Index::SECURE_MODE,
];

/// How pictures travel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    ByteBuffers,
    InputSurface,
    OutputSurface,
}

/// What to wait for if there is no delivery yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wait {
    No,
    ForDelivery,
    ForDeliveryOrRoom,
}

/// An output, as the app would get it.
pub(super) struct Payload {
    pub block: Block,
    pub timestamp_us: i64,
    pub lease: Option<Lease>,
}

pub(super) enum Delivery {
    Config(Vec<u8>),
    /// The input surface's buffer with this frame index is free.
    Released(u64),
    Output(Payload),
    End,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stream {
    Open,
    EndQueued,
    Ended,
}

pub(super) struct Channel {
    // First, so that a component is released before its surface and pool go.
    codec: Codec,
    mode: Mode,
    stream: Stream,
    /// Works with a lower frame index are from before the last stop.
    first_frame_index: u64,
    /// Works with a lower frame index are from before the last flush.
    flushed_before: u64,
    /// Codec config that a flush has handed back.
    flushed_config: Vec<Work>,
    pipeline: Pipeline,
    /// Works with no output take a place here too.
    stash: Stash<Option<Payload>>,
    deliveries: VecDeque<Delivery>,
    input_pool: Option<Pool>,
    surface: Option<Surface>,
    /// The largest output delay so far: the number of output slots never shrinks.
    peak_output_delay: u32,
    prepend_header: Option<u32>,
}

impl Channel {
    /// Starts a configured codec. The component starts before it is told of any pool.
    pub fn start(mut codec: Codec, mode: Mode) -> Result<Self> {
        codec.component.start()?;
        let answers = query_ports(&codec)?;
        codec.check_input_allocator()?;
        let input_pool = match codec.config.kind {
            Kind::Decoder => Some(Pool::new(&codec.store, codec.input_usage, codec.input_capacity)?),
            Kind::Encoder => None,
        };
        let mut channel = Self {
            surface: codec.set_output_pool(mode == Mode::OutputSurface)?,
            first_frame_index: codec.next_frame_index,
            prepend_header: query_prepend_header(&codec)?,
            codec,
            mode,
            stream: Stream::Open,
            flushed_before: 0,
            flushed_config: Vec::new(),
            pipeline: Pipeline::default(),
            stash: Stash::new(),
            deliveries: VecDeque::new(),
            input_pool,
            peak_output_delay: 0,
        };
        channel.follow_delays(&answers, mode == Mode::OutputSurface)?;
        // CCodec keeps codec config across a stop. Unless it changes, apps get it only in the output format.
        let kept =
            channel.codec.config.current.get(Index::INIT_DATA).filter(|param| !param.payload.is_empty());
        channel.deliveries.extend(kept.map(|param| Delivery::Config(param.payload.clone())));
        Ok(channel)
    }

    pub fn codec(&self) -> &Codec {
        &self.codec
    }

    pub fn prepend_header(&self) -> Option<u32> {
        self.prepend_header
    }

    pub fn set(&mut self, keys: &[Key]) -> Result<()> {
        let params = self.codec.config.params_for(keys, true)?;
        self.codec.config.set(params, keys, true)
    }

    pub fn set_hdr10_plus(&mut self, message: &[u8]) -> Result<()> {
        let params = self.codec.config.params_for_hdr10_plus(message)?;
        self.codec.config.set(params, &[], true)
    }

    fn has_room(&self) -> bool {
        self.stream == Stream::Open
            && if self.mode == Mode::InputSurface {
                self.pipeline.has_surface_slot()
            } else {
                self.pipeline.has_room()
            }
    }

    pub fn wait_for_room(&mut self) -> Result<()> {
        if self.stream != Stream::Open {
            return Err(Error::Misuse("nothing can be queued after the end of the stream, until a flush"));
        }
        while !self.has_room() {
            self.await_event()?;
        }
        Ok(())
    }

    /// Queues bitstream, or an empty work if there is none.
    pub fn queue_bytes(&mut self, flags: u32, timestamp_us: i64, data: &[u8]) -> Result<()> {
        self.wait_for_room()?;
        let pool = self.input_pool.as_ref().filter(|_| !data.is_empty());
        let input = pool.map(|pool| pool.block(data)).transpose()?.map(|block| Input::Pooled(block.into()));
        self.queue(flags, timestamp_us, input, Vec::new()).map(drop)
    }

    /// Queues a work once there is room, and gives its frame index.
    pub fn queue(
        &mut self,
        flags: u32,
        timestamp_us: i64,
        input: Option<Input>,
        update: Vec<Param>,
    ) -> Result<u64> {
        self.wait_for_room()?;
        let ordinal = Ordinal { timestamp_us, frame_index: 0, custom: timestamp_us };
        self.send(Work { flags, ordinal, input, config_update: update })
    }

    fn send(&mut self, mut work: Work) -> Result<u64> {
        let frame_index = self.codec.next_frame_index;
        self.codec.next_frame_index = frame_index.wrapping_add(1);
        work.ordinal.frame_index = frame_index;
        self.pipeline.add(work.clone());
        if let Err(error) = self.codec.component.queue(&[work]) {
            // A refused work is often only the symptom of something that was reported before.
            self.handle_waiting_events()?;
            return Err(error);
        }
        Ok(frame_index)
    }

    pub fn queue_end(&mut self) -> Result<()> {
        self.queue(flags::END_OF_STREAM, 0, None, Vec::new())?;
        self.stream = Stream::EndQueued;
        Ok(())
    }

    /// The next delivery. There is none if the stream has ended or there is nothing to `wait` for.
    pub fn next(&mut self, wait: Wait) -> Result<Option<Delivery>> {
        loop {
            if let Some(delivery) = self.deliveries.pop_front() {
                return Ok(Some(delivery));
            }
            if self.handle_event(Duration::ZERO)? {
                continue;
            }
            if wait == Wait::No
                || self.stream == Stream::Ended
                || wait == Wait::ForDeliveryOrRoom && self.has_room()
            {
                return Ok(None);
            }
            self.await_event()?;
        }
    }

    pub fn has_ended(&self) -> bool {
        self.stream == Stream::Ended
    }

    /// Stops the component, and then its surface.
    pub fn stop(mut self) -> Result<Codec> {
        self.handle_waiting_events()?;
        self.codec.component.stop()?;
        self.check_buffers()?;
        Ok(self.codec)
    }

    fn check_buffers(&self) -> Result<()> {
        self.input_pool.iter().try_for_each(Pool::check)?;
        self.surface.iter().try_for_each(Surface::check)
    }

    fn await_event(&mut self) -> Result<()> {
        if self.handle_event(PATIENCE)? {
            return Ok(());
        }
        let (name, holding) = (self.codec.component.name(), self.pipeline.describe());
        let surface = self.surface.as_ref().map(Surface::occupancy);
        let surface = surface.map(|(out, limit)| format!("; {out} of {limit} surface buffers are dequeued"));
        Err(Error::Stuck(format!(
            "{name} has been silent for {PATIENCE:?}, holding {holding}{}",
            surface.unwrap_or_default()
        )))
    }

    fn handle_waiting_events(&mut self) -> Result<()> {
        while self.handle_event(Duration::ZERO)? {}
        Ok(())
    }

    /// Handles one report, and says whether one came within `limit`.
    fn handle_event(&mut self, limit: Duration) -> Result<bool> {
        let event = self.codec.component.next_event(limit);
        self.check_buffers()?;
        match event? {
            None => return Ok(false),
            Some(Event::Done(done)) => self.handle_work(*done)?,
            Some(Event::InputReleased(index)) if index >= self.codec.next_frame_index => {
                return breach!("the input of work {index} was released, but there has been no such work");
            }
            Some(Event::InputReleased(index)) => self.release_input(index),
        }
        Ok(true)
    }

    fn release_input(&mut self, frame_index: u64) {
        if self.pipeline.release_input(frame_index).is_some() && self.mode == Mode::InputSurface {
            self.deliveries.push_back(Delivery::Released(frame_index));
        }
    }

    /// Takes a complete work out of the pipeline, which releases its input too.
    fn retire(&mut self, done: &Done) -> Result<Option<Work>> {
        let work = self.pipeline.returned(done)?;
        if self.mode == Mode::InputSurface && work.as_ref().is_some_and(|work| work.input.is_some()) {
            self.deliveries.push_back(Delivery::Released(done.input_ordinal.frame_index));
        }
        Ok(work)
    }

    fn handle_work(&mut self, mut done: Done) -> Result<()> {
        check_result(self.codec.component.name(), &done)?;
        if done.input_ordinal.frame_index < self.first_frame_index {
            return Ok(());
        }
        if done.input_ordinal.frame_index < self.flushed_before {
            return self.take_flushed(&done);
        }
        self.retire(&done)?;
        let resizes = [Index::OUTPUT_DELAY, Index::REORDER_DEPTH]
            .iter()
            .any(|&index| done.config_update.get(index).is_some());
        self.follow_delays(&done.config_update, resizes)?;
        self.follow_config(&done)?;
        let payload = done.output.take().map(|block| self.payload(&done, block)).transpose()?;
        let is_shown = done.result == Code::OK && done.input_flags & flags::DROP_FRAME == 0;
        let mut due = self.stash.push(done.ordinal, payload.filter(|_| is_shown));
        let is_end = self.pipeline.is_end(&done, self.stream == Stream::EndQueued)?;
        if is_end {
            due.extend(self.stash.drain());
            self.stream = Stream::Ended;
        }
        self.deliveries
            .extend(due.into_iter().flatten().map(Delivery::Output).chain(is_end.then_some(Delivery::End)));
        Ok(())
    }

    /// Takes in any delays among `params`, and if it `resizes`, has the surface's dequeue limit follow.
    /// Newer vendors get no rendering depth on top, so there is none here.
    fn follow_delays(&mut self, params: &Params, resizes: bool) -> Result<()> {
        self.pipeline.delays.update(params)?;
        self.stash.update(params)?;
        self.peak_output_delay = self.peak_output_delay.max(self.pipeline.delays.output);
        let limit = u64::from(self.peak_output_delay) + SMOOTHNESS + u64::from(self.stash.depth);
        let limit = usize::try_from(limit).unwrap_or(usize::MAX);
        self.surface.iter().filter(|_| resizes).try_for_each(|surface| surface.set_limit(limit))
    }

    /// Takes in a work's config updates and buffer info. A change of init data is codec config for the app.
    fn follow_config(&mut self, done: &Done) -> Result<()> {
        if done.flags & flags::DISCARD_FRAME != 0 {
            return Ok(());
        }
        let current = &mut self.codec.config.current;
        let before = current.get(Index::INIT_DATA).cloned();
        current.update(&done.config_update.0)?;
        for info in done.output.iter().flat_map(|block| &block.info) {
            current.offer(Param { index: info.index.on_output_stream(), payload: info.payload.clone() });
        }
        let Some(changed) = current.get(Index::INIT_DATA).filter(|&now| before.as_ref() != Some(now)) else {
            return Ok(());
        };
        if done.result != Code::OK {
            return breach!("codec config came with a discarded work, so the app would never see it");
        }
        self.deliveries.push_back(Delivery::Config(changed.payload.clone()));
        Ok(())
    }

    fn payload(&self, done: &Done, mut block: Block) -> Result<Payload> {
        if let Content::Graphic(graphic) = &block.content {
            metadata::inherit(&mut block.info, &self.codec.config.current);
            let announced = self.codec.config.size(Index::OUTPUT_SIZE)?;
            if !announced.covers(graphic.crop.size) {
                return breach!(
                    "a frame of {} came while the output size was still {announced}",
                    graphic.crop.size
                );
            }
        }
        let Ordinal { timestamp_us, custom, .. } = done.input_ordinal;
        let shift = if self.mode == Mode::InputSurface {
            0
        } else {
            done.ordinal.timestamp_us.wrapping_sub(timestamp_us)
        };
        Ok(Payload { lease: self.lease(&block)?, block, timestamp_us: custom.wrapping_add(shift) })
    }

    fn lease(&self, block: &Block) -> Result<Option<Lease>> {
        match (&self.surface, &block.content) {
            (Some(surface), Content::Graphic(graphic)) => surface.claim(graphic.id).map(Some),
            _ => Ok(None),
        }
    }
}

fn query_ports(codec: &Codec) -> Result<Params> {
    let answers = codec.query(&START_QUERY)?;
    let (input, output) =
        if codec.config.kind == Kind::Decoder { (LINEAR, GRAPHIC) } else { (GRAPHIC, LINEAR) };
    let found = [Index::INPUT_BUFFER_TYPE, Index::OUTPUT_BUFFER_TYPE, Index::KIND]
        .map(|index| answers.u32(index).ok());
    if found != [input, output, codec.config.kind as u32].map(|value| Some(Some(value))) {
        return breach!("the buffer types and kind of {} are missing or wrong", codec.component.name());
    }
    Ok(answers)
}

fn query_prepend_header(codec: &Codec) -> Result<Option<u32>> {
    codec.query(&[Index::OUTPUT_BUFFER_TYPE, Index::PREPEND_HEADER])?.u32(Index::PREPEND_HEADER)
}
