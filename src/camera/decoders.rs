//! The threads that decode a camera's JPEG frames. One frame cannot be shared out, so each thread takes every
//! so many, and they come back in order.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::image::jpeg::{self, Condition};
use crate::image::{self, Image, PixelFormat, Size};
use crate::mailbox::{mailbox, Mailbox, PollFd};

/// A frame is decoded only for a request that waits, and seldom do more than this wait at once.
const MOST_THREADS: usize = 3;

/// One frame. Its memory serves for later ones.
#[derive(Default)]
pub struct Frame {
    pub taken: Duration,
    /// Once it is decoded, empty unless it is a sound file.
    pub jpeg: Vec<u8>,
    pub image: Image,
}

impl Frame {
    fn decode(&mut self, size: Size) -> image::Result<()> {
        match jpeg::decode_and_judge(&self.jpeg, &mut self.image.reshape(PixelFormat::I420, size)?)? {
            Condition::Sound(length) => self.jpeg.truncate(length),
            Condition::Usable => self.jpeg.clear(),
        }
        Ok(())
    }
}

struct Lane {
    jobs: mpsc::Sender<Frame>,
    done: Mailbox<(Frame, image::Result<()>)>,
    thread: JoinHandle<()>,
}

impl Lane {
    fn spawn(size: Size) -> io::Result<Self> {
        let ((jobs, queue), (finished, done)) = (mpsc::channel::<Frame>(), mailbox()?);
        let thread = thread::Builder::new().name("frames".to_owned()).spawn(move || {
            for mut frame in queue {
                let outcome = frame.decode(size);
                if finished.send((frame, outcome)).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self { jobs, done, thread })
    }
}

pub struct Decoders {
    lanes: Vec<Lane>,
    /// The lane of each frame that is under way, from the oldest.
    order: VecDeque<usize>,
    unused: Vec<Frame>,
    latest: Frame,
}

impl Decoders {
    /// For frames of `size`.
    pub fn spawn(size: Size) -> io::Result<Self> {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        let lanes = (0..threads).map(|_| Lane::spawn(size)).collect::<io::Result<_>>()?;
        Ok(Self { lanes, order: VecDeque::new(), unused: Vec::new(), latest: Frame::default() })
    }

    pub fn under_way(&self) -> usize {
        self.order.len()
    }

    /// Starts on a copy, so that the driver can have its buffer back. That may not be cached, either.
    pub fn submit(&mut self, jpeg: &[u8], taken: Duration) {
        let mut frame = Frame { taken, ..self.unused.pop().unwrap_or_default() };
        jpeg.clone_into(&mut frame.jpeg);
        let lane = self.order.back().map_or(0, |last| (last + 1) % self.lanes.len());
        self.order.extend(self.lanes[lane].jobs.send(frame).ok().map(|()| lane));
    }

    /// What to wait on for the oldest frame.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        self.order.front().map(|&lane| self.lanes[lane].done.poll_fd())
    }

    /// If the oldest frame is finished, makes it the latest and gives its time, or why it has no picture.
    pub fn advance(&mut self) -> Option<image::Result<Duration>> {
        let (frame, outcome) = self.lanes[*self.order.front()?].done.take()?;
        self.order.pop_front();
        self.unused.push(std::mem::replace(&mut self.latest, frame));
        Some(outcome.map(|()| self.latest.taken))
    }

    pub fn latest(&self) -> &Frame {
        &self.latest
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
    use crate::mailbox::wait;

    #[test]
    fn frames_come_back_in_order_as_one_thread_would_decode_them() {
        // Detail makes a frame slow, so that a later one is ready first.
        let size = Size::new(320, 240);
        let film = |number: usize| {
            let (mut image, mut file) = (Image::default(), vec![0; 1 << 18]);
            let mut picture = image.reshape(PixelFormat::I420, size).unwrap();
            let samples = picture.rows_mut(0).flatten().enumerate();
            samples.for_each(|(at, sample)| {
                *sample = (at * at / 7 * usize::from(number % 2 == 0) + number) as u8
            });
            let length = jpeg::encode(&picture.as_picture(), 95, &[], &mut file).unwrap();
            file[..if number == 3 { length / 2 } else { length }].to_vec()
        };
        let (files, mut decoders) = (Vec::from_iter((0..7).map(film)), Decoders::spawn(size).unwrap());
        (0..).zip(&files).for_each(|(second, file)| decoders.submit(file, Duration::from_secs(second)));
        for (second, file) in (0..).zip(&files) {
            let mut plain = Image::default();
            let expected = jpeg::decode(file, &mut plain.reshape(PixelFormat::I420, size).unwrap());
            assert_eq!(expected.is_err(), second == 3);
            wait(&mut [decoders.poll_fd().unwrap()], None).unwrap();
            assert_eq!(decoders.advance(), Some(expected.map(|()| Duration::from_secs(second))));
            assert!(second == 3 || decoders.latest().image.bytes() == plain.bytes());
        }
        assert_eq!((decoders.under_way(), decoders.advance()), (0, None));
    }
}
