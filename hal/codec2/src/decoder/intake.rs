//! The works that the driver does not have yet. Each is read as it arrives, for its headers and metadata.

use std::collections::VecDeque;

use v4l2_hal::codec::{Capability, Codec, Inspector, Sequence, Unit};

use crate::error::{Error, Result};
use crate::work::{Ticket, Work};

/// Far more than any stream's headers.
const LONGEST_CODEC_CONFIG: usize = 1 << 20;
/// H.264 has 32 sequence and 256 picture parameter sets, and each may come as a work.
const MOST_CODEC_CONFIG_WORKS: usize = 512;

pub struct Job {
    pub work: Work,
    pub unit: Unit,
    /// The headers that are in force for it.
    pub sequence: Option<Sequence>,
    /// Whether it has bytes for the driver.
    pub has_bitstream: bool,
}

pub enum Step {
    Decode(Box<Job>),
    /// The codec config again, which a driver may have lost in a flush.
    Repeat(Vec<u8>),
    Drain,
    /// Go on with another node, which takes a stream that the present one does not.
    Move(Box<Capability>),
}

pub struct Intake {
    pub steps: VecDeque<Step>,
    codec: Codec,
    inspector: Inspector,
    /// The latest run of codec-config works. A driver may read only one sequence header from a buffer, so
    /// they stay apart.
    codec_config: Vec<Vec<u8>>,
    in_codec_config: bool,
}

impl Intake {
    pub fn new(codec: Codec) -> Self {
        Self {
            steps: VecDeque::new(),
            codec,
            inspector: Inspector::new(codec),
            codec_config: Vec::new(),
            in_codec_config: false,
        }
    }

    pub fn accept(&mut self, work: Work) -> Result<()> {
        let is_config = work.ticket.is_codec_config();
        let input = work.input.as_ref().filter(|input| !input.is_empty());
        let depth = self.depth();
        let unit = input.map(|input| input.bytes(|bytes| self.read(bytes, is_config))?).transpose()?;
        if depth.is_some() && depth != self.depth() {
            // A driver does not say which input a new format is for. So the old depth is finished first,
            // and the pixel format is always chosen for the latest.
            self.steps.push_back(Step::Drain);
        }
        let has_bitstream = unit.is_some() && (!is_config || self.codec.has_separate_headers());
        let job = Job {
            work,
            unit: unit.unwrap_or_default(),
            sequence: self.inspector.sequence().cloned(),
            has_bitstream,
        };
        self.steps.push_back(Step::Decode(Box::new(job)));
        Ok(())
    }

    fn depth(&self) -> Option<u8> {
        self.inspector.sequence().map(|sequence| sequence.bit_depth)
    }

    /// Keeps codec config as it arrives, so that a flush cannot lose it.
    fn read(&mut self, bytes: &[u8], is_config: bool) -> Result<Unit> {
        let continues = std::mem::replace(&mut self.in_codec_config, is_config);
        if is_config && self.codec.has_separate_headers() {
            if !continues {
                self.codec_config.clear();
            }
            let length = self.codec_config.iter().map(Vec::len).sum::<usize>() + bytes.len();
            if length > LONGEST_CODEC_CONFIG || self.codec_config.len() == MOST_CODEC_CONFIG_WORKS {
                return Err(Error::bad_value("the codec config is longer than a megabyte or 512 works"));
            }
            self.codec_config.push(bytes.to_vec());
        }
        let had = self.inspector.sequence().cloned();
        let unit = self.inspector.inspect(bytes);
        if !is_config
            && had.is_some()
            && had.as_ref() != self.inspector.sequence()
            && !self.follows_codec_config()
        {
            // The stream has moved on by its own headers, which the old ones must not replace after a flush.
            self.codec_config.clear();
        }
        Ok(unit)
    }

    /// Whether the stream's present sequence is the one that the codec config gives.
    fn follows_codec_config(&self) -> bool {
        let mut alone = Inspector::new(self.codec);
        for headers in &self.codec_config {
            alone.inspect(headers);
        }
        alone.sequence() == self.inspector.sequence()
    }

    /// Gives up every work, and starts again with the codec config.
    pub fn abandon(&mut self) -> Vec<Ticket> {
        let tickets = self.steps.drain(..).filter_map(|step| match step {
            Step::Decode(job) => Some(job.work.ticket),
            _ => None,
        });
        let tickets = tickets.collect();
        self.inspector.flush();
        self.in_codec_config = false;
        self.repeat_codec_config();
        tickets
    }

    /// Has the next step wait until the present node has finished and `node` has taken over.
    pub fn move_to(&mut self, node: Capability) {
        self.repeat_codec_config();
        self.steps.push_front(Step::Move(Box::new(node)));
        self.steps.push_front(Step::Drain);
    }

    fn repeat_codec_config(&mut self) {
        for headers in self.codec_config.iter().rev() {
            self.steps.push_front(Step::Repeat(headers.clone()));
        }
    }
}
