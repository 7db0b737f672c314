//! Video codecs on V4L2: what a board's drivers can decode and encode, and the state machines that
//! drive them. None of it blocks: the owner polls [`Decoder::wake_on`] or [`Encoder::poll_fd`].

mod capability;
mod decoder;
mod encoder;
mod formats;
mod input;
mod lending;
mod levels;
mod stateful;
pub mod stateless;
pub mod syntax;

pub use capability::{Capability, Kind};
pub use decoder::{Decoder, Frame, Lender, Lent, Loan, Wishes};
pub use encoder::{Admission, Encoder, EncoderSettings, Packet, RateControl, Shot, Stream as EncoderStream};
pub use formats::{Codec, Profile};
pub use levels::Level;
pub use syntax::{ColourDescription, HdrStatic, Inspector, Mastering, Sequence, Unit};

use std::os::fd::AsFd;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};

use crate::v4l2::Node;

/// The caller's number for one input. It comes back with what the input produced. Start at 1: a driver
/// may give 0 for output that belongs to no input.
pub type Tag = u32;

/// Drivers copy an input's timestamp to its output, some of them only to the millisecond.
fn timestamp_of(tag: Tag) -> Duration {
    Duration::from_millis(tag.into())
}

fn tag_of(timestamp: Duration) -> Tag {
    timestamp.as_millis() as Tag
}

/// What to wait for on a codec's node. Asking for buffers while the driver has none makes `poll` return
/// an error at once, so only what can really come is asked for.
fn poll_fd(node: &Node, input_can_finish: bool, output_can_finish: bool, events: PollFlags) -> PollFd<'_> {
    let mut flags = events;
    flags.set(PollFlags::POLLOUT, input_can_finish);
    flags.set(PollFlags::POLLIN, output_can_finish);
    PollFd::new(node.as_fd(), flags)
}
