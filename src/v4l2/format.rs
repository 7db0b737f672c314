//! The present format of a queue, its visible rectangle and its frame interval.

use std::os::fd::AsFd;

use nix::errno::Errno;
use v4l2r::ioctl::{self, SelectionFlags, SelectionTarget, SelectionType};
use v4l2r::QueueType;

use super::{sys, Direction, Fourcc, Interval, Node, Rect, Result, Size};

/// One block of memory of a buffer. Formats such as NV12 keep several colour planes in one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PlaneFormat {
    /// Bytes from one row to the next; zero leaves it to the driver.
    pub stride: u32,
    /// Bytes in all; zero leaves it to the driver.
    pub length: u32,
}

/// The four colour fields of a format, as the kernel numbers them. Zero is the default of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Colorimetry {
    /// `V4L2_COLORSPACE_*`.
    pub colorspace: u32,
    /// `V4L2_YCBCR_ENC_*`.
    pub encoding: u32,
    /// `V4L2_QUANTIZATION_*`.
    pub quantization: u32,
    /// `V4L2_XFER_FUNC_*`.
    pub transfer: u32,
}

/// What the buffers of a queue hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PixFormat {
    /// The pixel or bitstream format.
    pub fourcc: Fourcc,
    /// The size of the whole buffer, padding included.
    pub size: Size,
    /// Its blocks of memory.
    pub planes: Vec<PlaneFormat>,
    /// What the samples mean.
    pub colorimetry: Colorimetry,
}

impl PixFormat {
    /// A request that leaves strides, lengths and colour to the driver.
    pub fn new(fourcc: Fourcc, size: Size) -> Self {
        Self { fourcc, size, ..Self::default() }
    }

    pub(super) fn pack(&self, queue: QueueType) -> sys::v4l2_format {
        let mut raw = sys::v4l2_format { type_: queue as u32, ..Default::default() };
        if queue.is_multiplanar() {
            raw.fmt.pix_mp = self.multi_planar();
        } else {
            raw.fmt.pix = self.single_planar();
        }
        raw
    }

    fn single_planar(&self) -> sys::v4l2_pix_format {
        let plane = self.planes.first().copied().unwrap_or_default();
        let mut pix = sys::v4l2_pix_format {
            width: self.size.width,
            height: self.size.height,
            pixelformat: self.fourcc.0,
            field: sys::v4l2_field_V4L2_FIELD_NONE,
            bytesperline: plane.stride,
            sizeimage: plane.length,
            colorspace: self.colorimetry.colorspace,
            // Without the magic number the kernel clears the fields that follow it.
            priv_: sys::V4L2_PIX_FMT_PRIV_MAGIC,
            quantization: self.colorimetry.quantization,
            xfer_func: self.colorimetry.transfer,
            ..Default::default()
        };
        pix.__bindgen_anon_1.ycbcr_enc = self.colorimetry.encoding;
        pix
    }

    fn multi_planar(&self) -> sys::v4l2_pix_format_mplane {
        let mut pix = sys::v4l2_pix_format_mplane {
            width: self.size.width,
            height: self.size.height,
            pixelformat: self.fourcc.0,
            field: sys::v4l2_field_V4L2_FIELD_NONE,
            colorspace: self.colorimetry.colorspace,
            num_planes: self.planes.len().max(1) as u8,
            quantization: self.colorimetry.quantization as u8,
            xfer_func: self.colorimetry.transfer as u8,
            ..Default::default()
        };
        pix.__bindgen_anon_1.ycbcr_enc = self.colorimetry.encoding as u8;
        for (to, plane) in pix.plane_fmt.iter_mut().zip(&self.planes) {
            (to.bytesperline, to.sizeimage) = (plane.stride, plane.length);
        }
        pix
    }
}

impl From<sys::v4l2_pix_format> for PixFormat {
    fn from(pix: sys::v4l2_pix_format) -> Self {
        Self {
            fourcc: Fourcc(pix.pixelformat),
            size: Size::new(pix.width, pix.height),
            planes: vec![PlaneFormat { stride: pix.bytesperline, length: pix.sizeimage }],
            colorimetry: Colorimetry {
                colorspace: pix.colorspace,
                // SAFETY: both members of the union are the same integer.
                encoding: unsafe { pix.__bindgen_anon_1.ycbcr_enc },
                quantization: pix.quantization,
                transfer: pix.xfer_func,
            },
        }
    }
}

impl From<sys::v4l2_pix_format_mplane> for PixFormat {
    fn from(pix: sys::v4l2_pix_format_mplane) -> Self {
        let planes = pix.plane_fmt.iter().take(pix.num_planes.into());
        Self {
            fourcc: Fourcc(pix.pixelformat),
            size: Size::new(pix.width, pix.height),
            planes: planes
                .map(|plane| PlaneFormat { stride: plane.bytesperline, length: plane.sizeimage })
                .collect(),
            colorimetry: Colorimetry {
                colorspace: pix.colorspace,
                // SAFETY: both members of the union are the same integer.
                encoding: unsafe { pix.__bindgen_anon_1.ycbcr_enc }.into(),
                quantization: pix.quantization.into(),
                transfer: pix.xfer_func.into(),
            },
        }
    }
}

impl Node {
    /// The present format of a queue.
    pub fn format(&self, direction: Direction) -> Result<PixFormat> {
        self.call("G_FMT", |file| ioctl::g_fmt(file, self.queue_type(direction))).map(|raw| self.unpack(raw))
    }

    /// What the driver would make of a format, without setting it.
    pub fn try_format(&self, direction: Direction, wanted: &PixFormat) -> Result<PixFormat> {
        let raw = wanted.pack(self.queue_type(direction));
        self.call("TRY_FMT", |file| ioctl::try_fmt(file, raw)).map(|raw| self.unpack(raw))
    }

    /// Sets a queue's format and gives what the driver made of it. The size and strides may differ
    /// from those asked for; another fourcc is an error.
    pub fn set_format(&self, direction: Direction, wanted: &PixFormat) -> Result<PixFormat> {
        let raw = wanted.pack(self.queue_type(direction));
        let format = self.unpack(self.call("S_FMT", |file| ioctl::s_fmt(&mut file.as_fd(), raw))?);
        if format.fourcc != wanted.fourcc {
            return Err(
                self.unusable(format!("asked for {}, the driver chose {}", wanted.fourcc, format.fourcc))
            );
        }
        Ok(format)
    }

    fn unpack(&self, raw: sys::v4l2_format) -> PixFormat {
        if self.capabilities().is_multiplanar() {
            // SAFETY: the union was zeroed and then filled by the kernel, and this member is plain integers.
            unsafe { raw.fmt.pix_mp }.into()
        } else {
            // SAFETY: as above.
            unsafe { raw.fmt.pix }.into()
        }
    }

    /// The part of a decoder's pictures that is meant to be shown, if the driver says.
    pub fn visible_rect(&self) -> Result<Option<Rect>> {
        let answer = self.call("G_SELECTION", |file| {
            ioctl::g_selection::<sys::v4l2_rect>(file, SelectionType::Capture, SelectionTarget::Compose)
        });
        Ok(optional(answer)?.and_then(checked_rect))
    }

    /// Tells an encoder which part of its input to encode. Gives what the driver chose, if it can crop.
    pub fn set_encoded_size(&self, size: Size) -> Result<Option<Rect>> {
        let rect = sys::v4l2_rect { left: 0, top: 0, width: size.width, height: size.height };
        let answer = self.call("S_SELECTION", |file| {
            ioctl::s_selection(
                file,
                SelectionType::Output,
                SelectionTarget::Crop,
                rect,
                SelectionFlags::empty(),
            )
        });
        Ok(optional(answer)?.and_then(checked_rect))
    }

    /// Sets a queue's frame interval, if the driver has one.
    pub fn set_interval(&self, direction: Direction, interval: Interval) -> Result<()> {
        let timeperframe =
            sys::v4l2_fract { numerator: interval.numerator, denominator: interval.denominator };
        let mut parm =
            sys::v4l2_streamparm { type_: self.queue_type(direction) as u32, ..Default::default() };
        match direction {
            Direction::Output => {
                parm.parm.output = sys::v4l2_outputparm { timeperframe, ..Default::default() }
            }
            Direction::Capture => {
                parm.parm.capture = sys::v4l2_captureparm { timeperframe, ..Default::default() }
            }
        }
        optional(self.call("S_PARM", |file| ioctl::s_parm::<_, sys::v4l2_streamparm>(file, parm))).map(drop)
    }
}

/// Turns "this driver has no such call" into `None`.
fn optional<T>(answer: Result<T>) -> Result<Option<T>> {
    match answer {
        Err(error) if matches!(error.errno(), Some(Errno::ENOTTY | Errno::EINVAL)) => Ok(None),
        answer => answer.map(Some),
    }
}

fn checked_rect(rect: sys::v4l2_rect) -> Option<Rect> {
    let size = Size::new(rect.width, rect.height);
    (size.area() > 0).then_some(Rect {
        left: rect.left.try_into().ok()?,
        top: rect.top.try_into().ok()?,
        size,
    })
}
