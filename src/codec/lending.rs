//! Agreeing with a driver on the format of its pictures, and on whether it can use lent buffers.

use std::os::fd::AsRawFd;

use nix::unistd::{lseek, Whence};

use super::Loan;
use crate::image::{PixelFormat, Storage};
use crate::v4l2::{Direction, Error, Fourcc, Node, PixFormat, Result, Size};

fn offered(node: &Node) -> Result<Vec<Fourcc>> {
    Ok(node.formats(Direction::Capture)?.into_iter().map(|(fourcc, _)| fourcc).collect())
}

/// Sets the best of the formats that a decoder offers for its present stream.
pub fn choose_format(node: &Node, ten_bit: bool) -> Result<(PixFormat, Storage)> {
    let (native, offered) = (node.format(Direction::Capture)?, offered(node)?);
    let fourcc = Storage::choose(&offered, ten_bit).ok_or_else(|| {
        node.unusable(format!("it decodes this stream only to {offered:?}, which are not supported"))
    })?;
    // Set also when it is the present one, to undo any stride that suited an earlier lender.
    let pix = node.set_format(
        Direction::Capture,
        &PixFormat { colorimetry: native.colorimetry, ..PixFormat::new(fourcc, native.size) },
    )?;
    storage(node, &pix).map(|storage| (pix, storage))
}

/// How a decoder's buffers of this format are read.
pub fn storage(node: &Node, pix: &PixFormat) -> Result<Storage> {
    Storage::from_v4l2(pix).ok_or_else(|| node.unusable(format!("cannot read {pix:?}")))
}

/// The reason for copying, when a driver has failed to import a loan.
pub fn refused(error: &Error) -> String {
    format!("the driver refuses the surface's memory ({error})")
}

/// Logs why pictures are not decoded in place.
pub fn explain(node: &Node, reason: &str) {
    log::info!("{}: each picture is copied once: {reason}", node.path().display());
}

/// The size to borrow buffers in: as wide as the driver's rows, so that a lender which pads less agrees. The
/// error says why no lender has use for such pictures.
pub fn loan_size(pix: &PixFormat, storage: &Storage, ten_bit: bool) -> std::result::Result<Size, String> {
    let layout = match storage {
        Storage::Linear(layout) if ten_bit || !storage.is_ten_bit() => layout,
        _ => return Err(format!("the driver writes {}, which must be converted", pix.fourcc)),
    };
    let sample = if layout.format == PixelFormat::P010 { 2 } else { 1 };
    Ok(Size::new(
        ((layout.planes[0].stride / sample) as u32).next_multiple_of(2),
        layout.size.height.next_multiple_of(2),
    ))
}

/// Sets the format under which the driver writes a picture of `size` where `loan` has its planes. The inner
/// error says why it cannot; the format must then be chosen again.
pub fn adopt(node: &Node, size: Size, loan: &Loan) -> Result<std::result::Result<PixFormat, String>> {
    let (wanted, offered) = (&loan.layout, offered(node)?);
    let mut reason = format!("the driver does not write {:?}, which the surface has", wanted.format);
    for (fourcc, _) in
        PixelFormat::fourccs().filter(|(fourcc, format)| *format == wanted.format && offered.contains(fourcc))
    {
        let pix = node.set_format(Direction::Capture, &format_of(loan, fourcc, size))?;
        match misfit(&pix, loan) {
            None => return Ok(Ok(pix)),
            Some(misfit) if pix.planes.len() == 1 => reason = misfit,
            Some(_) => {}
        }
    }
    Ok(Err(reason))
}

/// The format to ask for, so that a picture of `size` has its planes where `loan` has them.
pub fn format_of(loan: &Loan, fourcc: Fourcc, size: Size) -> PixFormat {
    let [luma, first, second] = loan.layout.planes;
    // A single block can only pad its luma by being higher.
    let chroma_offset = if second.stride == 0 { first.offset } else { first.offset.min(second.offset) };
    let height = u32::try_from(chroma_offset / luma.stride.max(1)).unwrap_or(0).max(size.height);
    loan.layout.to_v4l2(fourcc, Size::new(size.width, height))
}

/// Why a driver whose format is `pix` cannot use `loan`, if it cannot.
pub fn misfit(pix: &PixFormat, loan: &Loan) -> Option<String> {
    let length = lseek(loan.memory.as_raw_fd(), 0, Whence::SeekEnd).unwrap_or(0);
    loan.layout.misfit(length as u64, pix)
}
