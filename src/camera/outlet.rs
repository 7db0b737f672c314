//! What the requests that wait will want, so that their buffers can be filled before their turn: by the
//! driver, or by the thread that decodes their frame.

use std::sync::Arc;

use super::{StillSettings, View};
use crate::image::{Colour, Layout, PictureMut};
use crate::v4l2::{DmaBuf, PixFormat, Size};

/// A buffer that any thread can fill.
pub trait Canvas: Send + Sync {
    /// Lets `work` write its pixels, if they can be had without waiting.
    fn paint(&self, work: &mut dyn FnMut(PictureMut<'_>));

    /// The dma-buf that holds all of its planes, and where they are, if a driver may write there.
    fn memory(&self) -> Option<&(Arc<DmaBuf>, Layout)> {
        None
    }
}

/// One YUV buffer of a request.
#[derive(Clone)]
pub struct Outlet {
    /// The buffer. It is known again by this `Arc`.
    pub canvas: Arc<dyn Canvas>,
    /// The size of the picture that is wanted in its corner.
    pub size: Size,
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
        match self.canvas.memory() {
            None => Some("the surface's buffers are tiled or compressed".to_owned()),
            Some(_) if colour != self.colour => {
                Some(format!("the camera has {colour:?} and the stream {:?}", self.colour))
            }
            Some((memory, layout)) => layout.misfit(memory.length() as u64, pix),
        }
    }
}

/// All that one request wants of its frame.
#[derive(Clone, Default)]
pub struct Order {
    /// Its YUV buffers.
    pub outlets: Vec<Outlet>,
    /// Its still: what that shows, at which size, and how.
    pub still: Option<(View, Size, StillSettings)>,
}
