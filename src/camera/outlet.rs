//! A request's buffer, as one that the driver might fill by itself.

use std::sync::Arc;

use super::View;
use crate::image::{Colour, Layout};
use crate::v4l2::{DmaBuf, PixFormat};

/// One buffer of a request that waits.
#[derive(Clone, Debug)]
pub struct Outlet {
    /// All of its planes. It is known again by this `Arc`.
    pub memory: Arc<DmaBuf>,
    /// Where they are, with the size of the picture that is wanted.
    pub layout: Layout,
    /// What that is to show.
    pub view: View,
    /// And in which colour.
    pub colour: Colour,
    /// Whether its last consumer has finished with it.
    pub is_free: bool,
}

impl Outlet {
    /// Why a driver that writes `pix` in `colour` cannot fill it, if it cannot.
    pub(super) fn misfit(&self, pix: &PixFormat, colour: Colour) -> Option<String> {
        if colour != self.colour {
            return Some(format!("the camera has {colour:?} and the stream {:?}", self.colour));
        }
        self.layout.misfit(self.memory.length() as u64, pix)
    }
}
