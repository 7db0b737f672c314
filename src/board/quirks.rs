//! What drivers do that they cannot be asked about. Adding a quirk to a driver is adding a row.

use super::Device;

/// One way in which a driver differs from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quirk {
    /// Its pictures come from another program. It takes any size until that program has chosen one, and no
    /// event says when that happens.
    FedByAProgram,
    /// It processes pictures from memory, but has a node for each queue, so its results look like cameras.
    SplitsItsQueues,
    /// Its sensors are pattern generators, whose Bayer samples have no black level and have their gamma
    /// already.
    DrawsItsPictures,
}

/// By the driver's name in `VIDIOC_QUERYCAP`.
const QUIRKS: &[(&str, Quirk)] = &[
    ("v4l2 loopback", Quirk::FedByAProgram),
    ("bcm2835-isp", Quirk::SplitsItsQueues),
    ("pispbe", Quirk::SplitsItsQueues),
    ("vimc", Quirk::DrawsItsPictures),
];

impl Device {
    /// Whether its driver has this quirk.
    pub fn has(&self, quirk: Quirk) -> bool {
        QUIRKS.contains(&(self.driver.as_str(), quirk))
    }
}
