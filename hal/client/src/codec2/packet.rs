//! An encoder's output blocks, read as packets.

use std::collections::VecDeque;

use super::block::{self, Block, Content, LinearBlock};
use super::channel::Payload;
use super::error::{breach, Result};
use super::param::{Index, Param};

/// `C2Config::SYNC_FRAME`, in the picture type of an output.
const SYNC_FRAME: u32 = 1;
/// How many of the latest outputs are watched for being overwritten.
const WATCHED_OUTPUTS: usize = 4;

/// One encoded picture.
#[derive(Clone, Debug)]
pub struct Packet {
    /// The bitstream.
    pub data: Vec<u8>,
    /// The timestamp of its picture.
    pub timestamp_us: i64,
    /// Whether decoding can start here.
    pub key_frame: bool,
}

/// Reads the outputs of one stream.
#[derive(Default)]
pub(super) struct PacketReader {
    /// The latest blocks, each with what it held when it came.
    recent: VecDeque<(LinearBlock, Vec<u8>)>,
}

impl PacketReader {
    pub fn read(&mut self, payload: Payload) -> Result<Packet> {
        let Block { content: Content::Linear(block), fences, info } = payload.block else {
            return breach!("an encoder's output is a graphic block");
        };
        block::require_signalled(&fences)?;
        let picture_type = info.iter().find(|param| param.index.core() == Index::PICTURE_TYPE.core());
        let key_frame = picture_type.map(Param::u32).transpose()?.is_some_and(|mask| mask & SYNC_FRAME != 0);
        let data = block.read()?;
        self.watch(block, data.clone())?;
        Ok(Packet { data, timestamp_us: payload.timestamp_us, key_frame })
    }

    /// Android never says when it has read a block, so the service must not write to one again.
    fn watch(&mut self, block: LinearBlock, data: Vec<u8>) -> Result<()> {
        self.recent.push_back((block, data));
        let surplus = self.recent.len().saturating_sub(WATCHED_OUTPUTS);
        for (block, data) in self.recent.drain(..surplus) {
            if block.read()? != data {
                return breach!("an output block was overwritten after it had been sent");
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::os::unix::fs::FileExt;

    use super::super::block::RANGE_META;
    use super::super::error::assert_breach;
    use super::super::memory::anonymous;
    use super::*;

    /// Sends a packet of one byte at `offset` of `memory`.
    fn send(reader: &mut PacketReader, memory: &File, offset: u32, byte: u8) -> Result<Packet> {
        memory.write_all_at(&[byte], offset.into()).unwrap();
        let range = Param::from_u32s(RANGE_META, &[offset, 1]);
        let content = Content::Linear(block::linear(memory.try_clone().unwrap().into(), 16, &range)?);
        reader.read(Payload {
            block: Block { content, fences: Vec::new(), info: Vec::new() },
            timestamp_us: 0,
            lease: None,
        })
    }

    #[test]
    fn outputs_may_share_memory_but_not_a_range() {
        let (reader, memory) = (&mut PacketReader::default(), anonymous(16).unwrap());
        for byte in 0..8 {
            assert_eq!(send(reader, &memory, byte.into(), byte).unwrap().data, [byte]);
        }
        assert_breach((0..8).try_for_each(|byte| send(reader, &memory, 8, byte).map(drop)), "overwritten");
    }
}
