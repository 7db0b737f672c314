//! Finds the JPEG in a BLOB buffer, by the `CameraBlob` trailer at the buffer's end.

use v4l2_hal_ipc::aidl::camera::device::CameraBlobId::CameraBlobId;

use super::error::{ensure, violation, Result};

const START_OF_IMAGE: [u8; 2] = [0xff, 0xd8];
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];

/// The JPEG in `buffer`, which must be exactly as long as its stream's `bufferSize`.
pub fn find(buffer: &[u8]) -> Result<&[u8]> {
    let trailer =
        buffer.split_last_chunk().and_then(|(rest, length)| Some((rest.split_last_chunk()?, length)));
    let ((room, id), length) =
        trailer.ok_or_else(|| violation!("the JPEG buffer has no room for a trailer"))?;
    let (id, length) = (i32::from_ne_bytes(*id), i32::from_ne_bytes(*length));
    ensure!(id == CameraBlobId::JPEG.0, "the JPEG buffer does not end in a trailer: its id reads {id:#x}");
    let jpeg = usize::try_from(length).ok().and_then(|length| room.get(..length));
    let jpeg =
        jpeg.ok_or_else(|| violation!("a JPEG of {length} bytes cannot be in {} bytes", room.len()))?;
    ensure!(jpeg.starts_with(&START_OF_IMAGE), "the JPEG buffer does not start with a JPEG");
    ensure!(jpeg.ends_with(&END_OF_IMAGE), "the JPEG does not end where its trailer says, at {length} bytes");
    Ok(jpeg)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::error::assert_violation;

    const JPEG: [u8; 5] = [0xff, 0xd8, 7, 0xff, 0xd9];

    fn buffer(start: &[u8], id: i32, length: i32) -> Vec<u8> {
        [start, &[0; 3], &id.to_ne_bytes(), &length.to_ne_bytes()].concat()
    }

    #[test]
    fn finds_the_jpeg() {
        assert_eq!(find(&buffer(&JPEG, 0xff, 5)), Ok(&JPEG[..]));
    }

    #[test]
    fn refuses_a_wrong_trailer() {
        assert_violation(find(&JPEG), "no room");
        assert_violation(find(&buffer(&JPEG, 0, 5)), "does not end in a trailer");
        assert_violation(find(&buffer(&JPEG, 0xff, 9)), "cannot be in 8 bytes");
        assert_violation(find(&buffer(&JPEG, 0xff, -1)), "cannot be in 8 bytes");
        assert_violation(find(&buffer(&JPEG, 0xff, 6)), "does not end where");
        assert_violation(find(&buffer(&JPEG[1..], 0xff, 4)), "does not start");
    }
}
