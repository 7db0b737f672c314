//! The ways in which real decoders differ from the plainest reading of the kernel's document.

use serde::Deserialize;

/// The `"decoder"` key of a node's `"lab"`.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Quirks {
    /// It offers no 8-bit format for a 10-bit stream.
    pub keeps_depth: bool,
    /// It looks at the stream only once the capture queue is streaming.
    pub needs_capture: bool,
    pub source_change: Ending,
    /// Each key frame is a source change, though nothing has changed.
    pub repeats_source_change: bool,
    /// `V4L2_DEC_CMD_START` does nothing. Only a restart of the capture queue ends a stop.
    pub ignores_start: bool,
    /// Setting the capture format makes the whole picture visible, until the next source change.
    pub forgets_crop: bool,
    /// The capture queue cannot start while the output queue is stopped.
    pub starts_output_first: bool,
    /// It predicts from the pictures in the capture buffers.
    pub references_in_buffers: bool,
    /// It copies up to so many output buffers and gives them back before it decodes them.
    pub swallows: usize,
    /// It holds back so many more pictures than the stream needs.
    pub holds: u32,
}

/// How the frames from before a source change end.
#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// The event, and then a buffer with `V4L2_BUF_FLAG_LAST`.
    #[default]
    EventThenLast,
    /// The event, and then `EPIPE` with no buffer marked.
    EventThenEpipe,
    /// `EPIPE` with no buffer marked, and the event a moment later.
    EpipeThenEvent,
}
