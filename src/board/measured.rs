//! How fast a board's codecs were when `v4l2-hal probe --measure` timed them.

use serde::{Deserialize, Serialize};

use crate::v4l2::Size;

/// One timed run of a decoder or an encoder, with nothing else running on it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    /// The coded format's usual name, such as `H.264`.
    pub format: String,
    /// Whether it was encoded or decoded.
    pub encoder: bool,
    /// The picture size.
    pub size: Size,
    /// Whole frames a second.
    pub rate: u32,
}
