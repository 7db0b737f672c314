//! The signal on a digital video input such as HDMI, which decides the size and rate of what is captured.

use nix::errno::Errno;
use v4l2r::ioctl;

use super::{sys, Interval, Node, Result, Size};

/// What a node's input receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// It has no DV timings: it is an ordinary camera.
    NotDigital,
    /// Nothing, or nothing that it can lock on to.
    Absent,
    /// Frames of this size, this far apart.
    Present(Size, Interval),
}

impl Node {
    /// What the input receives now. Asking changes nothing.
    pub fn signal(&self) -> Result<Signal> {
        match self.detect_timings() {
            Ok(timings) => Ok(describe(&timings)),
            Err(error) if error.errno() == Some(Errno::ENODEV) => Err(error),
            Err(error) => Ok(match error.errno() {
                Some(Errno::ENOLINK | Errno::ENOLCK | Errno::ERANGE) => Signal::Absent,
                _ => Signal::NotDigital,
            }),
        }
    }

    /// Sets the receiver to the signal, which a driver never does by itself. No buffers may be allocated.
    pub fn lock_on_signal(&self) -> Result<()> {
        let timings = self.detect_timings()?;
        self.call("S_DV_TIMINGS", |file| ioctl::s_dv_timings::<_, sys::v4l2_dv_timings>(file, timings))
            .map(drop)
    }

    /// Asks for [`Event::SourceChange`](super::Event::SourceChange) when the signal comes, goes or changes.
    pub fn watch_signal(&self) -> Result<()> {
        self.watch_source(self.call("G_INPUT", ioctl::g_input).map_or(0, |input| input as u32))
    }

    fn detect_timings(&self) -> Result<sys::v4l2_dv_timings> {
        self.call("QUERY_DV_TIMINGS", ioctl::query_dv_timings)
    }
}

fn describe(timings: &sys::v4l2_dv_timings) -> Signal {
    // SAFETY: the union's one meaningful member is plain integers.
    let bt = unsafe { timings.__bindgen_anon_1.bt };
    let sum = |parts: &[u32]| parts.iter().copied().map(f64::from).sum::<f64>();
    let columns = sum(&[bt.width, bt.hfrontporch, bt.hsync, bt.hbackporch]);
    let second_field =
        if bt.interlaced != 0 { sum(&[bt.il_vfrontporch, bt.il_vsync, bt.il_vbackporch]) } else { 0.0 };
    let rows = sum(&[bt.height, bt.vfrontporch, bt.vsync, bt.vbackporch]) + second_field;
    let size = Size::new(bt.width, bt.height);
    if size.area() == 0 {
        return Signal::Absent;
    }
    // A receiver measures the clock, and the same signal must give the same answer each time.
    let fps = (bt.pixelclock as f64 / (columns * rows)).round();
    Signal::Present(size, Interval { numerator: 1, denominator: fps as u32 })
}
