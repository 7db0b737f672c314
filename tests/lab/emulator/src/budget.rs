//! A driver's limited memory. A buffer counts until this process has neither a mapping nor a descriptor of
//! it, as an orphaned one does in the kernel.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::Mutex;

use crate::board::Node;
use crate::dmabuf::Memory;
use crate::instance::lock;
use crate::paths;
use crate::refusal::Result;

struct Entry {
    node: &'static str,
    inode: u64,
    size: u64,
}

static LEDGER: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

/// Memory for one plane of a node's buffer.
pub fn allocate(node: &'static Node, size: usize) -> Result<Memory> {
    let memory = Memory::allocate(size)?;
    if node.behaviour.memory.is_some() {
        let metadata = fs::metadata(paths::of_descriptor(memory.fd()))?;
        lock(&LEDGER).push(Entry { node: node.name(), inode: metadata.ino(), size: metadata.len() });
    }
    Ok(memory)
}

/// How many more buffers with planes of these lengths the node has memory for.
pub fn room(node: &Node, lengths: &[u32]) -> Result<u32> {
    let Some(limit) = node.behaviour.memory else { return Ok(u32::MAX) };
    let alive = inodes_in_use()?;
    let mut ledger = lock(&LEDGER);
    ledger.retain(|entry| alive.contains(&entry.inode));
    let used = ledger.iter().filter(|entry| entry.node == node.name()).map(|entry| entry.size).sum();
    Ok((limit.saturating_sub(used) / u64::from(lengths.iter().sum::<u32>().max(1))) as u32)
}

fn inodes_in_use() -> Result<BTreeSet<u64>> {
    const INODE_COLUMN: usize = 4;
    let maps = fs::read_to_string("/proc/self/maps")?;
    let mapped = maps.lines().filter_map(|line| line.split_whitespace().nth(INODE_COLUMN)?.parse().ok());
    let open =
        fs::read_dir("/proc/self/fd")?.filter_map(|entry| Some(fs::metadata(entry.ok()?.path()).ok()?.ino()));
    Ok(mapped.chain(open).collect())
}
