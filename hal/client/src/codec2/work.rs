//! Works on their way to a component and back, and the bundles that carry them.

use std::sync::Arc;

use v4l2_hal_gralloc::Allocation;
use v4l2_hal_ipc::aidl::media::c2::{
    BaseBlock::BaseBlock, Block::Block as WireBlock, Buffer::Buffer, FrameData::FrameData,
    Params::Params as Blob, Work::Work as WireWork, WorkBundle::WorkBundle, WorkOrdinal::WorkOrdinal,
    Worklet::Worklet,
};

use super::block::{gralloc_handle, Block, RANGE_META, RECT_META};
use super::error::{breach, Code, Result};
use super::param::{blob, Param, Params};
use super::pool::PooledBlock;
use super::unpooled::UnpooledBlock;

/// The flags of a work's input and output.
pub mod flags {
    /// Decode it, but do not show it.
    pub const DROP_FRAME: u32 = 1;
    /// Nothing follows.
    pub const END_OF_STREAM: u32 = 2;
    /// The output's config updates are void.
    pub const DISCARD_FRAME: u32 = 4;
    /// More outputs of this work follow.
    pub const INCOMPLETE: u32 = 8;
    /// The input is codec config, not a frame.
    pub const CODEC_CONFIG: u32 = 1 << 31;
}

/// Where a work or an output stands in its stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ordinal {
    /// The time that the component goes by.
    pub timestamp_us: i64,
    /// What identifies a work.
    pub frame_index: u64,
    /// The client's own value. CCodec keeps the app's timestamp here.
    pub custom: i64,
}

impl From<&WorkOrdinal> for Ordinal {
    fn from(wire: &WorkOrdinal) -> Self {
        Self {
            timestamp_us: wire.timestampUs,
            frame_index: wire.frameIndex as u64,
            custom: wire.customOrdinal,
        }
    }
}

/// The input buffer of a work. The sender holds a clone for as long as the component may be using it.
#[derive(Clone)]
pub enum Input {
    /// Bitstream.
    Pooled(Arc<PooledBlock>),
    /// Bitstream from no pool.
    Unpooled(Arc<UnpooledBlock>),
    /// A whole gralloc buffer.
    Graphic(Arc<Allocation>),
    /// A buffer with no block, which VTS sends.
    Null,
}

impl Input {
    /// The buffer on the wire. Its block is added to `bases`.
    fn send(&self, bases: &mut Vec<BaseBlock>) -> Result<Buffer> {
        let mut fence = Default::default();
        let (base, meta) = match self {
            Self::Unpooled(block) => {
                fence = block.fence_handle()?.into();
                (
                    BaseBlock::NativeBlock(block.handle()?.into()),
                    Param::from_u32s(RANGE_META, &[block.offset, block.len]),
                )
            }
            Self::Null => return Ok(Buffer::default()),
            Self::Pooled(block) => {
                (BaseBlock::PooledBlock(block.send()?), Param::from_u32s(RANGE_META, &[0, block.len]))
            }
            Self::Graphic(buffer) => {
                let rect = [0, 0, buffer.description.width, buffer.description.height];
                (BaseBlock::NativeBlock(gralloc_handle(buffer)?.into()), Param::from_u32s(RECT_META, &rect))
            }
        };
        let block = WireBlock { index: bases.len() as i32, meta: Blob { params: blob(&[meta]) }, fence };
        bases.push(base);
        Ok(Buffer { blocks: vec![block], ..Default::default() })
    }
}

/// A work to queue.
#[derive(Clone, Default)]
pub struct Work {
    /// Its [`flags`].
    pub flags: u32,
    /// Its place.
    pub ordinal: Ordinal,
    /// Its buffer, unless it is empty.
    pub input: Option<Input>,
    /// Params to apply before it.
    pub config_update: Vec<Param>,
}

pub(super) fn bundle(works: &[Work]) -> Result<WorkBundle> {
    let mut bundle = WorkBundle::default();
    for work in works {
        let Ordinal { timestamp_us, frame_index, custom } = work.ordinal;
        let input = FrameData {
            flags: work.flags as i32,
            ordinal: WorkOrdinal {
                timestampUs: timestamp_us,
                frameIndex: frame_index as i64,
                customOrdinal: custom,
            },
            buffers: work
                .input
                .iter()
                .map(|input| input.send(&mut bundle.baseBlocks))
                .collect::<Result<_>>()?,
            configUpdate: Blob { params: blob(&work.config_update) },
            infoBuffers: Vec::new(),
        };
        bundle.works.push(WireWork { input, worklets: vec![Worklet::default()], ..Default::default() });
    }
    Ok(bundle)
}

/// A work that has come back.
#[derive(Debug)]
pub struct Done {
    /// How it went.
    pub result: Code,
    /// The flags of its input.
    pub input_flags: u32,
    /// The ordinal of its input.
    pub input_ordinal: Ordinal,
    /// Its input buffer, if the service sent that back.
    pub input: Option<Block>,
    /// The flags of its output.
    pub flags: u32,
    /// The ordinal of its output.
    pub ordinal: Ordinal,
    /// Its output buffer.
    pub output: Option<Block>,
    /// Params that changed with it.
    pub config_update: Params,
}

impl Done {
    /// Whether this is the work's last return.
    pub fn is_complete(&self) -> bool {
        self.flags & flags::INCOMPLETE == 0
    }
}

/// How a bundle came back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    WorkDone,
    /// CCodec does not look at the worklets of flushed works.
    Flush,
}

pub(super) fn parse(bundle: &WorkBundle, route: Route) -> Result<Vec<Done>> {
    bundle.works.iter().map(|work| parse_work(work, &bundle.baseBlocks, route)).collect()
}

fn parse_work(work: &WireWork, bases: &[BaseBlock], route: Route) -> Result<Done> {
    let index = work.input.ordinal.frameIndex;
    if route == Route::WorkDone && work.worklets.len() != 1 {
        return breach!("work {index} came back with {} worklets, not one", work.worklets.len());
    }
    let absent = Worklet::default();
    let Worklet { output, tunings, .. } = work.worklets.first().unwrap_or(&absent);
    // Android uses neither of these, but drops the bundle if it cannot parse them.
    Params::parse(tunings)?;
    Params::parse(&work.input.configUpdate.params)?;
    let blocks = |data: &FrameData| -> Result<Vec<_>> {
        data.buffers.iter().map(|buffer| Block::parse(buffer, bases)).collect()
    };
    let mut outputs = blocks(output)?;
    match (route, outputs.as_slice()) {
        (Route::Flush, _) | (_, [] | [Some(_)]) => {}
        (_, [None]) => {
            return breach!("work {index} has an output buffer with no block, which crashes CCodec")
        }
        _ => return breach!("work {index} has {} output buffers", outputs.len()),
    }
    Ok(Done {
        result: Code(work.result.status),
        input_flags: work.input.flags as u32,
        input_ordinal: (&work.input.ordinal).into(),
        input: blocks(&work.input)?.into_iter().next().flatten(),
        flags: output.flags as u32,
        ordinal: (&output.ordinal).into(),
        output: outputs.pop().flatten(),
        config_update: Params::parse(&output.configUpdate.params)?,
    })
}

#[cfg(test)]
mod tests {
    use super::super::error::assert_breach;
    use super::*;

    fn returned(route: Route, change: impl FnOnce(&mut WireWork)) -> Result<Vec<Done>> {
        let mut bundle = bundle(&[Work::default()]).unwrap();
        change(&mut bundle.works[0]);
        parse(&bundle, route)
    }

    fn with_outputs(buffers: Vec<Buffer>) -> Result<Vec<Done>> {
        returned(Route::WorkDone, |work| work.worklets[0].output.buffers = buffers)
    }

    #[test]
    fn only_a_flushed_work_may_lack_its_worklet() {
        assert_eq!(returned(Route::Flush, |work| work.worklets.clear()).unwrap().len(), 1);
        assert_breach(returned(Route::WorkDone, |work| work.worklets.clear()), "0 worklets");
    }

    #[test]
    fn a_work_has_no_output_or_one_real_one() {
        assert!(with_outputs(Vec::new()).unwrap()[0].output.is_none());
        assert_breach(with_outputs(vec![Buffer::default()]), "no block");
        assert_breach(with_outputs(vec![Buffer::default(), Buffer::default()]), "2 output buffers");
        let dangling = Buffer { blocks: vec![WireBlock::default()], ..Default::default() };
        assert_breach(with_outputs(vec![dangling]), "base block 0 of 0");
    }

    #[test]
    fn a_bad_blob_anywhere_spoils_the_bundle() {
        assert_breach(returned(Route::WorkDone, |work| work.worklets[0].tunings = vec![0; 4]), "stray");
    }
}
