//! Which B-pictures of MPEG-2 and MPEG-4 can be decoded. Those just after the first I-picture of an open
//! group refer to a picture from before decoding began, and decoders drop them.

use super::bits::Reader;
use super::Result;

/// Counts the I- and P-pictures since decoding began.
#[derive(Default)]
pub struct Anchors {
    count: u8,
    group_is_closed: bool,
}

impl Anchors {
    /// Reads a group's header: a time code, then whether the group is closed.
    pub fn read_group(&mut self, r: &mut Reader, time_code_bits: u64) -> Result<()> {
        r.skip(time_code_bits)?;
        self.group_is_closed = r.flag()?;
        Ok(())
    }

    /// The pictures so far are no longer there to predict from.
    pub fn forget(&mut self) {
        self.count = 0;
    }

    /// Notes a picture, and tells whether a decoder will output it.
    pub fn admit(&mut self, is_b_picture: bool) -> bool {
        self.count = self.count.saturating_add((!is_b_picture).into());
        !is_b_picture || self.count >= 2 || self.group_is_closed
    }
}
