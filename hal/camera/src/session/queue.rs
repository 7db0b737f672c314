//! A fast message queue for metadata. It is made when the client first asks for it; a client that never does,
//! or a queue that is full, has its metadata in the calls themselves.

use std::io;
use std::sync::Mutex;

use v4l2_hal::mailbox::lock;
use v4l2_hal_ipc::aidl::common::fmq::MQDescriptor::MQDescriptor;
use v4l2_hal_ipc::aidl::common::fmq::SynchronizedReadWrite::SynchronizedReadWrite;
use v4l2_hal_ipc::fmq::{Memory, Queue};

/// Dozens of requests or results.
const KIBIBYTES: u16 = 64;

#[derive(Default)]
pub struct MetadataQueue(Mutex<Option<(Memory, Queue)>>);

impl MetadataQueue {
    /// For the client. An empty one tells it that there is no queue.
    pub fn descriptor(&self) -> MQDescriptor<i8, SynchronizedReadWrite> {
        let mut slot = lock(&self.0);
        let shared = slot.take().map_or_else(create, Ok).and_then(|(memory, queue)| {
            let descriptor = memory.descriptor()?;
            *slot = Some((memory, queue));
            Ok(descriptor)
        });
        shared.map_err(|error| log::warn!("no queue for metadata: {error}")).unwrap_or_default()
    }

    /// Says whether the bytes are now in the queue.
    pub fn write(&self, bytes: &[u8]) -> bool {
        !bytes.is_empty() && lock(&self.0).as_mut().is_some_and(|(_, queue)| queue.write(bytes))
    }

    /// If the queue holds less, that is thrown away: no later request can make sense of it.
    pub fn read(&self, length: i64) -> Option<Vec<u8>> {
        let mut slot = lock(&self.0);
        let (_, queue) = slot.as_mut()?;
        let bytes = length.try_into().ok().and_then(|length| queue.read(length));
        if bytes.is_none() {
            queue.read(queue.unread());
        }
        bytes
    }
}

fn create() -> io::Result<(Memory, Queue)> {
    let memory = Memory::new(KIBIBYTES)?;
    let queue = Queue::attach(&memory.descriptor()?, 1)?;
    Ok((memory, queue))
}
