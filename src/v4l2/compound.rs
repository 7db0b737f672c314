//! Controls whose value is a structure or an array, such as a stateless decoder's.

use std::any::Any;
use std::ffi::c_void;
use std::fmt::Debug;

use v4l2r::ioctl::{self, CtrlWhich};

use super::{av1, sys, Node, Request, Result};

/// A type that the kernel can read and write as a control's value.
///
/// # Safety
///
/// It must be `repr(C)` and hold only integers, so that any bytes are a valid value.
pub unsafe trait Plain: Copy + Debug + Send + 'static {}

macro_rules! plain {
    ($($name:ty),* $(,)?) => {
        // SAFETY: the kernel's control structures hold only integers and arrays of them.
        $(unsafe impl Plain for $name {})*
    };
}

plain!(
    u32,
    sys::v4l2_ctrl_h264_sps,
    sys::v4l2_ctrl_h264_pps,
    sys::v4l2_ctrl_h264_scaling_matrix,
    sys::v4l2_ctrl_h264_pred_weights,
    sys::v4l2_ctrl_h264_slice_params,
    sys::v4l2_ctrl_h264_decode_params,
    sys::v4l2_ctrl_hevc_sps,
    sys::v4l2_ctrl_hevc_pps,
    sys::v4l2_ctrl_hevc_scaling_matrix,
    sys::v4l2_ctrl_hevc_slice_params,
    sys::v4l2_ctrl_hevc_decode_params,
    sys::v4l2_ctrl_vp8_frame,
    sys::v4l2_ctrl_vp9_frame,
    sys::v4l2_ctrl_vp9_compressed_hdr,
    sys::v4l2_ctrl_mpeg2_sequence,
    sys::v4l2_ctrl_mpeg2_picture,
    sys::v4l2_ctrl_mpeg2_quantisation,
    av1::v4l2_ctrl_av1_sequence,
    av1::v4l2_ctrl_av1_tile_group_entry,
    av1::v4l2_ctrl_av1_frame,
    av1::v4l2_ctrl_av1_film_grain,
);

/// A `Vec` of any one [`Plain`] type.
trait Elements: Debug + Send {
    fn as_any(&self) -> &dyn Any;

    /// Its address and its length in bytes.
    fn memory(&mut self) -> (*mut c_void, usize);
}

impl<T: Plain> Elements for Vec<T> {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn memory(&mut self) -> (*mut c_void, usize) {
        (self.as_mut_ptr().cast(), size_of_val(self.as_slice()))
    }
}

/// A control and its value.
#[derive(Debug)]
pub struct Compound {
    id: u32,
    elements: Box<dyn Elements>,
}

impl Compound {
    /// The control with this `V4L2_CID_*` number, which holds one structure.
    pub fn new<T: Plain>(id: u32, value: T) -> Self {
        Self::array(id, vec![value])
    }

    /// A control that holds an array, which may not be empty.
    pub fn array<T: Plain>(id: u32, elements: Vec<T>) -> Self {
        Self { id, elements: Box::new(elements) }
    }

    /// Its `V4L2_CID_*` number.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Its elements, if they are of this type.
    pub fn elements<T: Plain>(&self) -> Option<&[T]> {
        self.elements.as_any().downcast_ref::<Vec<T>>().map(Vec::as_slice)
    }
}

impl Node {
    /// Sets all of these controls or none: now, or for when a request runs. The kernel writes back what it
    /// made of them.
    pub fn set_compounds(&self, controls: &mut [Compound], request: Option<&Request<'_>>) -> Result<()> {
        let describe = |control: &mut Compound| {
            let (ptr, size) = control.elements.memory();
            let __bindgen_anon_1 = sys::v4l2_ext_control__bindgen_ty_1 { ptr };
            sys::v4l2_ext_control { id: control.id, size: size as u32, reserved2: [0], __bindgen_anon_1 }
        };
        let mut raw: Vec<_> = controls.iter_mut().map(describe).collect();
        let which = || request.map_or(CtrlWhich::Current, |request| CtrlWhich::Request(request.fd()));
        self.call("S_EXT_CTRLS", |file| ioctl::s_ext_ctrls(file, which(), raw.as_mut_slice()))
    }
}
