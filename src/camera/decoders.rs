//! The threads that decode a camera's JPEG frames. One frame cannot be shared out, so each thread takes every
//! so many, and they come back in order.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::compressed::{Compressed, Workspace};
use crate::image;
use crate::mailbox::{mailbox, wait, Mailbox, PollFd};

/// A frame is decoded only for a request that waits, and seldom do more than this wait at once.
const MOST_THREADS: usize = 3;

struct Lane {
    jobs: mpsc::Sender<Compressed>,
    done: Mailbox<(Compressed, image::Result<()>)>,
    thread: JoinHandle<()>,
}

impl Lane {
    fn spawn() -> io::Result<Self> {
        let ((jobs, queue), (finished, done)) = (mpsc::channel::<Compressed>(), mailbox()?);
        let thread = thread::Builder::new().name("frames".to_owned()).spawn(move || {
            let mut workspace = Workspace::default();
            for mut frame in queue {
                let outcome = frame.decode(&mut workspace);
                if finished.send((frame, outcome)).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self { jobs, done, thread })
    }
}

/// Once it is dropped, no thread writes to a request's buffer.
pub struct Decoders {
    lanes: Vec<Lane>,
    /// The lane of each frame that is under way, from the oldest.
    order: VecDeque<usize>,
    /// How many of the next frames are for requests that a frame under way was meant for, before another was
    /// dropped. They must leave those buffers alone.
    displaced: usize,
    unused: Vec<Compressed>,
    pub latest: Compressed,
}

impl Decoders {
    pub fn spawn() -> io::Result<Self> {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        let lanes = (0..threads).map(|_| Lane::spawn()).collect::<io::Result<_>>()?;
        Ok(Self {
            lanes,
            order: VecDeque::new(),
            displaced: 0,
            unused: Vec::new(),
            latest: Compressed::default(),
        })
    }

    pub fn under_way(&self) -> usize {
        self.order.len()
    }

    /// Starts on the frame that `load` gives. That is told the place of the request whose buffers it may fill.
    pub fn submit(&mut self, load: impl FnOnce(&mut Compressed, Option<usize>)) {
        let mut frame = self.unused.pop().unwrap_or_default();
        load(&mut frame, (self.displaced == 0).then_some(self.under_way()));
        self.displaced = self.displaced.saturating_sub(1);
        let lane = self.order.back().map_or(0, |last| (last + 1) % self.lanes.len());
        self.order.extend(self.lanes[lane].jobs.send(frame).ok().map(|()| lane));
    }

    /// What to wait on for the oldest frame.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.order.front().map(|&lane| self.lanes[lane].done.poll_fd())
    }

    /// Makes the oldest frame from `not_before` on the latest, if it is finished. Gives its time, or why it
    /// has no picture.
    pub fn advance(&mut self, not_before: Duration) -> Option<image::Result<Duration>> {
        loop {
            let (frame, outcome) = self.lanes[*self.order.front()?].done.take()?;
            self.order.pop_front();
            self.latest.release();
            self.unused.push(std::mem::replace(&mut self.latest, frame));
            let is_stale = self.latest.taken < not_before;
            if is_stale || outcome.is_err() {
                self.displaced = if self.order.is_empty() { 0 } else { self.displaced + 1 };
            }
            if !is_stale {
                return Some(outcome.map(|()| self.latest.taken));
            }
        }
    }

    /// Waits for the frames that are under way, and drops them.
    pub fn discard(&mut self) -> io::Result<()> {
        while let Some(oldest) = self.poll_fd() {
            wait(&mut [oldest], None)?;
            self.advance(Duration::MAX);
        }
        Ok(())
    }
}

impl Drop for Decoders {
    fn drop(&mut self) {
        for Lane { jobs, done, thread } in self.lanes.drain(..) {
            drop((jobs, done));
            thread.join().unwrap_or_else(|_| log::error!("a decoding thread panicked"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::compressed::tests::film;
    use crate::image::{jpeg, Image, PixelFormat, Size};

    #[test]
    fn frames_come_back_in_order_as_one_thread_would_decode_them() {
        // Every other one is quick, and so is ready before its turn.
        let size = Size::new(320, 240);
        let mut files = [1, 0, 2, 0, 3, 0, 4].map(|detail| film(size, detail));
        files[2].truncate(999);
        let mut decoders = Decoders::spawn().unwrap();
        for (second, file) in (0..).zip(&files) {
            decoders.submit(|frame, _| frame.load(file, size, Duration::from_secs(second)));
        }
        for (second, file) in (0..5).zip(&files) {
            let mut plain = Image::default();
            let expected = jpeg::decode(file, &mut plain.reshape(PixelFormat::I420, size).unwrap());
            assert_eq!(expected.is_err(), second == 2);
            wait(&mut [decoders.poll_fd().unwrap()], None).unwrap();
            assert_eq!(
                decoders.advance(Duration::ZERO),
                Some(expected.map(|()| Duration::from_secs(second)))
            );
            assert!(
                second == 2
                    || decoders.latest.picture().unwrap().rows(0).eq(plain.picture().unwrap().rows(0))
            );
        }
        // The two under way were meant for the second and third requests that wait.
        for expected in [None, Some(3)] {
            decoders.submit(|frame, place| {
                frame.load(&files[1], size, Duration::ZERO);
                assert_eq!(place, expected);
            });
        }
        decoders.discard().unwrap();
        assert_eq!((decoders.under_way(), decoders.advance(Duration::ZERO)), (0, None));
    }
}
