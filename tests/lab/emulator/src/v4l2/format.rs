//! A queue's format, and its three forms in `struct v4l2_format`.

use v4l2_hal::v4l2::{Fourcc, Size};

use crate::sys::kernel::*;

#[derive(Clone, Default)]
pub struct Format {
    pub fourcc: Fourcc,
    pub size: Size,
    pub planes: Vec<PlaneFormat>,
    pub colorimetry: Colorimetry,
}

#[derive(Clone, Copy, Default)]
pub struct PlaneFormat {
    pub stride: u32,
    pub length: u32,
}

/// Values of V4L2's four colour enumerations. Zero is each one's default.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Colorimetry {
    pub colorspace: u32,
    pub transfer: u32,
    pub matrix: u32,
    pub quantization: u32,
}

pub fn is_multiplanar(kind: v4l2_buf_type) -> bool {
    matches!(kind, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE | V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE)
}

impl Format {
    pub fn lengths(&self) -> Vec<u32> {
        self.planes.iter().map(|plane| plane.length).collect()
    }

    pub fn first_plane(&self) -> PlaneFormat {
        self.planes.first().copied().unwrap_or_default()
    }

    pub(super) fn read(raw: &v4l2_format) -> Self {
        // SAFETY: each member is plain numbers, and the type says which is meant.
        unsafe {
            match raw.type_ {
                V4L2_BUF_TYPE_META_CAPTURE => Self {
                    fourcc: Fourcc(raw.fmt.meta.dataformat),
                    planes: vec![PlaneFormat { stride: 0, length: raw.fmt.meta.buffersize }],
                    ..Self::default()
                },
                kind if is_multiplanar(kind) => Self::read_multiplanar(raw.fmt.pix_mp),
                _ => Self::read_single(raw.fmt.pix),
            }
        }
    }

    fn read_single(pix: v4l2_pix_format) -> Self {
        let mut colorimetry = Colorimetry { colorspace: pix.colorspace, ..Colorimetry::default() };
        // Without the magic number, the fields after `priv` are those of an old program: rubbish.
        if pix.priv_ == V4L2_PIX_FMT_PRIV_MAGIC {
            // SAFETY: both members are the same number.
            colorimetry.matrix = unsafe { pix.__bindgen_anon_1.ycbcr_enc };
            (colorimetry.transfer, colorimetry.quantization) = (pix.xfer_func, pix.quantization);
        }
        Self {
            fourcc: Fourcc(pix.pixelformat),
            size: Size::new(pix.width, pix.height),
            planes: vec![PlaneFormat { stride: pix.bytesperline, length: pix.sizeimage }],
            colorimetry,
        }
    }

    fn read_multiplanar(pix: v4l2_pix_format_mplane) -> Self {
        let planes = pix.plane_fmt.iter().take(pix.num_planes.into());
        Self {
            fourcc: Fourcc(pix.pixelformat),
            size: Size::new(pix.width, pix.height),
            planes: planes.map(|p| PlaneFormat { stride: p.bytesperline, length: p.sizeimage }).collect(),
            colorimetry: Colorimetry {
                colorspace: pix.colorspace,
                transfer: pix.xfer_func.into(),
                // SAFETY: both members are the same number.
                matrix: unsafe { pix.__bindgen_anon_1.ycbcr_enc }.into(),
                quantization: pix.quantization.into(),
            },
        }
    }

    pub(super) fn write(&self, raw: &mut v4l2_format) {
        raw.fmt = Default::default();
        match raw.type_ {
            V4L2_BUF_TYPE_META_CAPTURE => {
                raw.fmt.meta.dataformat = self.fourcc.0;
                raw.fmt.meta.buffersize = self.first_plane().length;
            }
            kind if is_multiplanar(kind) => raw.fmt.pix_mp = self.as_multiplanar(),
            _ => raw.fmt.pix = self.as_single(),
        }
    }

    fn as_single(&self) -> v4l2_pix_format {
        v4l2_pix_format {
            width: self.size.width,
            height: self.size.height,
            pixelformat: self.fourcc.0,
            field: V4L2_FIELD_NONE,
            bytesperline: self.first_plane().stride,
            sizeimage: self.first_plane().length,
            colorspace: self.colorimetry.colorspace,
            priv_: V4L2_PIX_FMT_PRIV_MAGIC,
            flags: 0,
            __bindgen_anon_1: v4l2_pix_format__bindgen_ty_1 { ycbcr_enc: self.colorimetry.matrix },
            quantization: self.colorimetry.quantization,
            xfer_func: self.colorimetry.transfer,
        }
    }

    fn as_multiplanar(&self) -> v4l2_pix_format_mplane {
        let plane = |index: usize| {
            let plane = self.planes.get(index).copied().unwrap_or_default();
            v4l2_plane_pix_format { sizeimage: plane.length, bytesperline: plane.stride, reserved: [0; 6] }
        };
        v4l2_pix_format_mplane {
            width: self.size.width,
            height: self.size.height,
            pixelformat: self.fourcc.0,
            field: V4L2_FIELD_NONE,
            colorspace: self.colorimetry.colorspace,
            plane_fmt: std::array::from_fn(plane),
            num_planes: self.planes.len() as u8,
            __bindgen_anon_1: v4l2_pix_format_mplane__bindgen_ty_1 {
                ycbcr_enc: self.colorimetry.matrix as u8,
            },
            quantization: self.colorimetry.quantization as u8,
            xfer_func: self.colorimetry.transfer as u8,
            ..Default::default()
        }
    }
}

impl Colorimetry {
    /// With the default in place of each value that V4L2 does not define for video.
    pub fn known(self) -> Self {
        let within = |value, last| if value <= last { value } else { 0 };
        let colorspace = within(self.colorspace, V4L2_COLORSPACE_DCI_P3);
        let usable = ![V4L2_COLORSPACE_DEFAULT, V4L2_COLORSPACE_BT878].contains(&colorspace);
        Self {
            colorspace: if usable { colorspace } else { V4L2_COLORSPACE_REC709 },
            transfer: within(self.transfer, V4L2_XFER_FUNC_SMPTE2084),
            matrix: within(self.matrix, V4L2_YCBCR_ENC_SMPTE240M),
            quantization: within(self.quantization, V4L2_QUANTIZATION_LIM_RANGE),
        }
    }
}
