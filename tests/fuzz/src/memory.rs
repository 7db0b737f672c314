//! A message queue whose descriptor and counters are a client's to write.

use std::fs::File;
use std::os::unix::fs::FileExt;

use v4l2_hal_ipc::aidl::common::fmq::GrantorDescriptor::GrantorDescriptor;
use v4l2_hal_ipc::fmq::{Memory, Queue};

use crate::input::{words, Numbers};

/// A quantum and three grantors, and then calls on the queue among writes to its memory.
pub fn use_queue(bytes: &[u8]) -> bool {
    let (mut input, mut descriptor) = (Numbers(bytes), Memory::new(1).unwrap().descriptor().unwrap());
    descriptor.quantum = input.word();
    for grantor in &mut descriptor.grantors {
        let (index, offset) = (input.word(), input.word());
        *grantor = GrantorDescriptor {
            fdIndex: index,
            offset,
            extent: i64::from(input.word()) ^ (i64::from(input.word()) << 32),
        };
    }
    let Ok(mut queue) = Queue::attach(&descriptor, descriptor.quantum as u8 as usize) else { return false };
    let memory = File::from(descriptor.handle.fds[0].as_ref().try_clone().unwrap());
    while !input.is_empty() {
        let (call, number) = (input.byte(), input.word());
        let length = number as usize % 2048;
        match call % 4 {
            0 => drop(queue.write(&vec![call; length])),
            1 => assert!(queue.read(number as usize).is_none_or(|read| read.len() == number as usize)),
            2 => assert!(queue.take_news().is_none_or(|news| news.len() <= 1040)),
            _ => memory.write_all_at(&number.to_ne_bytes(), u64::from(call / 4)).unwrap(),
        }
    }
    true
}

pub fn queues() -> Vec<Vec<u8>> {
    let descriptor = words(&[1, 0, 0, 8, 0, 0, 8, 8, 0, 0, 16, 1024, 0]);
    let calls = [(0, 700), (2, 0), (1, 700), (0, 700), (3, 100), (35, -1), (1, 8), (2, 0)];
    vec![[descriptor, calls.map(|(call, number)| [vec![call], words(&[number])].concat()).concat()].concat()]
}
