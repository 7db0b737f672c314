//! Whether a client's memory is safe to map. Touching a page past the end of a file kills a process, so the
//! memory must be as long as is claimed, and stay so.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

use v4l2_hal_ipc::fmq::is_sealed;

/// The length of a dma-buf or a sealed memfd. Anything else could shrink, and is an error; but for ashmem,
/// which cannot, and which refuses a mapping that is too long by itself.
pub fn fixed_length(memory: &OwnedFd) -> io::Result<Option<u64>> {
    let mut file = File::from(memory.try_clone()?);
    let metadata = file.metadata()?;
    if metadata.file_type().is_char_device() {
        return Ok(None);
    }
    if is_sealed(&file) {
        return Ok(Some(metadata.size()));
    }
    // A dma-buf is the one kind of file that seeks to its end but has no position.
    match (file.stream_position(), file.seek(SeekFrom::End(0))) {
        (Err(_), Ok(length)) => Ok(Some(length)),
        _ => Err(io::Error::new(io::ErrorKind::InvalidInput, "its memory is no dma-buf, and could shrink")),
    }
}

/// The most bytes that a buffer with these descriptors can have. The first is that of its pixels, and the
/// others may be more planes or a vendor's own things.
pub(crate) fn room(descriptors: &[OwnedFd]) -> io::Result<u64> {
    let Some((first, others)) = descriptors.split_first() else { return Ok(u64::MAX) };
    let others = others.iter().filter_map(|other| fixed_length(other).ok().flatten());
    Ok(others.fold(fixed_length(first)?.unwrap_or(u64::MAX), u64::saturating_add))
}
