//! How fast a board's codecs were when they were timed.

use serde::{Deserialize, Serialize};

use crate::v4l2::{Fourcc, Size};

/// One timed run of a decoder or an encoder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    /// The coded format.
    pub fourcc: Fourcc,
    /// Whether it was encoded or decoded.
    pub encoder: bool,
    /// The picture size.
    pub size: Size,
    /// Frames a second.
    pub rate: u32,
}
