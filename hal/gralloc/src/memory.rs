//! Which memory a client has sent, and whether it is safe to map. Touching a page past the end of a file kills a
//! process, so the memory must be as long as is claimed, and stay so.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};

use v4l2_hal_ipc::fmq::is_sealed;

/// What tells memory from any other, whichever descriptor it comes with. Nothing does for ashmem, all of which has
/// one inode.
pub fn identity(memory: &OwnedFd) -> io::Result<Option<u64>> {
    // SAFETY: the descriptor stays open while it is borrowed, and this file never closes it.
    let metadata = ManuallyDrop::new(unsafe { File::from_raw_fd(memory.as_raw_fd()) }).metadata()?;
    Ok((!metadata.file_type().is_char_device()).then(|| metadata.ino()))
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identity_is_that_of_the_file_and_a_device_has_none() {
        let open = |path| OwnedFd::from(File::open(path).unwrap());
        let [first, again, other, device] = ["Cargo.toml", "Cargo.toml", "src/lib.rs", "/dev/zero"]
            .map(|path| identity(&open(path)).unwrap());
        assert!(first.is_some() && first == again && first != other);
        assert_eq!(device, None);
    }
}
