//! Works on the wire: unpacking those that the client queues, and packing those that go back.

use std::sync::Arc;

use crate::block::{Base, Input, Output, Recent};
use crate::bufferpool::Receiver;
use crate::c2::Buffer::Buffer;
use crate::c2::FrameData::{self, FrameData as Frame};
use crate::c2::IComponentListener::IComponentListener;
use crate::c2::IComponentListener::InputBuffer::InputBuffer;
use crate::c2::Params::Params;
use crate::c2::Work::Work as WireWork;
use crate::c2::WorkBundle::WorkBundle;
use crate::c2::WorkOrdinal::WorkOrdinal;
use crate::c2::Worklet::Worklet;
use crate::error::{status, Error, Result};
use crate::limits::MOST_WORKS;
use crate::params::blob;

/// The most works that are kept back to go in one call.
const MOST_GATHERED: usize = 8;

/// What identifies a work to the client. It must go back exactly once, unchanged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ticket {
    pub timestamp: i64,
    pub frame_index: i64,
    pub custom: i64,
    pub flags: i32,
}

impl Ticket {
    pub fn is_end_of_stream(&self) -> bool {
        self.flags & FrameData::END_OF_STREAM != 0
    }

    pub fn is_codec_config(&self) -> bool {
        self.flags & FrameData::CODEC_CONFIG != 0
    }

    fn ordinal(&self, timestamp: i64) -> WorkOrdinal {
        WorkOrdinal { timestampUs: timestamp, frameIndex: self.frame_index, customOrdinal: self.custom }
    }
}

/// One queued work.
pub struct Work {
    pub ticket: Ticket,
    pub input: Option<Input>,
    /// Params that apply from this work on.
    pub params: Params,
}

/// Unpacks a bundle, or refuses all of it.
pub fn unpack(bundle: &WorkBundle, pools: &Receiver, recent: &Recent) -> Result<Vec<Work>> {
    if bundle.works.len().max(bundle.baseBlocks.len()) > MOST_WORKS {
        return Err(Error::bad_value(format!("a bundle has more than {MOST_WORKS} works or blocks")));
    }
    // Every transfer is completed before any error is returned, or the pool would wait for the rest.
    let bases: Vec<_> =
        bundle.baseBlocks.iter().map(|base| Base::receive(base, pools, recent).map(Arc::new)).collect();
    let bases = bases.into_iter().collect::<Result<Vec<_>>>()?;
    bundle.works.iter().map(|work| unpack_one(&work.input, &bases)).collect()
}

fn unpack_one(frame: &Frame, bases: &[Arc<Base>]) -> Result<Work> {
    let input = match &frame.buffers[..] {
        [] => None,
        [Buffer { blocks, .. }] if blocks.len() <= 1 => {
            blocks.first().map(|block| Input::new(block, bases)).transpose()?
        }
        _ => return Err(Error::bad_value("a work has more than one input block")),
    };
    blob::parse(&frame.configUpdate)?;
    let WorkOrdinal { timestampUs: timestamp, frameIndex: frame_index, customOrdinal: custom } =
        frame.ordinal;
    let ticket = Ticket { timestamp, frame_index, custom, flags: frame.flags };
    Ok(Work { ticket, input, params: Params { params: frame.configUpdate.params.clone() } })
}

/// What goes back with a work.
#[derive(Default)]
pub struct Outcome {
    pub output: Option<Output>,
    /// The output's time, if it is not the work's own.
    pub timestamp: Option<i64>,
    /// Params that have changed.
    pub updates: Params,
}

/// What is ready to go to the client, in order.
#[derive(Default)]
pub struct Outbox {
    bundle: WorkBundle,
    pub released: Vec<InputBuffer>,
    /// The works that go back for good.
    pub finished: Vec<Ticket>,
    /// Why a work was refused, for `dump`.
    pub refusal: Option<String>,
    /// The engine's next round is brief, so all of this can go in one call with what that adds.
    pub is_patient: bool,
}

impl Outbox {
    /// Returns a work.
    pub fn finish(&mut self, ticket: Ticket, outcome: Outcome) {
        self.push(ticket, outcome, ticket.flags & FrameData::END_OF_STREAM, status::OK);
    }

    /// Sends output ahead, on a copy of a work that is not finished yet.
    pub fn send_ahead(&mut self, ticket: Ticket, outcome: Outcome) {
        self.push(ticket, outcome, FrameData::FLAG_INCOMPLETE, status::OK);
    }

    /// Returns a work undone, with the reason.
    pub fn reject(&mut self, ticket: Ticket, code: i32) {
        self.push(ticket, Outcome::default(), 0, code);
    }

    /// Returns a work whose input cannot be used. The component goes on.
    pub fn refuse(&mut self, ticket: Ticket, error: &Error) {
        log::warn!("{}", self.refusal.insert(format!("work {}: {error}", ticket.frame_index)));
        self.reject(ticket, error.code);
    }

    /// Says that a work's input has been read, so that the client can fill the buffer again.
    pub fn release_input(&mut self, ticket: Ticket) {
        self.released.push(InputBuffer { frameIndex: ticket.frame_index, arrayIndex: 0 });
    }

    fn push(&mut self, ticket: Ticket, outcome: Outcome, flags: i32, code: i32) {
        self.finished.extend((flags & FrameData::FLAG_INCOMPLETE == 0).then_some(ticket));
        let output = Frame {
            flags,
            ordinal: ticket.ordinal(outcome.timestamp.unwrap_or(ticket.timestamp)),
            buffers: outcome
                .output
                .map(|output| output.pack(&mut self.bundle.baseBlocks))
                .into_iter()
                .collect(),
            configUpdate: outcome.updates,
            infoBuffers: Vec::new(),
        };
        self.bundle.works.push(WireWork {
            chainInfo: Vec::new(),
            input: Frame {
                flags: ticket.flags,
                ordinal: ticket.ordinal(ticket.timestamp),
                ..Default::default()
            },
            worklets: vec![Worklet { output, ..Default::default() }],
            workletsProcessed: 1,
            result: status::Status { status: code },
        });
    }

    pub fn can_wait(&self) -> bool {
        self.is_patient && self.bundle.works.len() < MOST_GATHERED
    }

    pub fn is_empty(&self) -> bool {
        self.bundle.works.is_empty() && self.released.is_empty()
    }

    pub fn into_bundle(self) -> WorkBundle {
        self.bundle
    }

    /// Releases go first: the client has forgotten a work once it is finished.
    pub fn send(self, listener: &dyn IComponentListener) -> v4l2_hal_ipc::Result<()> {
        if !self.released.is_empty() {
            listener.onInputBuffersReleased(&self.released)?;
        }
        if !self.bundle.works.is_empty() {
            listener.onWorkDone(&self.bundle)?;
        }
        Ok(())
    }
}
