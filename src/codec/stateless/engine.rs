//! Takes a front end's steps in order, each as soon as the driver, the lender and the owner allow.

use std::collections::VecDeque;
use std::time::Instant;

use nix::poll::{PollFd, PollFlags};

use super::session::{Session, Submitted, Wanted};
use super::set_up::{Hardware, SetUp, Target};
use super::{Frontend, Picture, Row, Step, Steps};
use crate::board::Device;
use crate::codec::{lending, poll_fd, Decoder, Frame, Lender, Loan, Tag, Wishes};
use crate::v4l2::{Media, Result};

/// How many units are parsed ahead of the driver's queue.
const READ_AHEAD: usize = 4;

/// The steps of one unit, or with no tag of a drain.
struct Batch {
    steps: VecDeque<Step>,
    tag: Option<Tag>,
    /// Whether 10-bit pictures were wanted when it came.
    ten_bit: bool,
}

enum Stage {
    Closed,
    SettingUp(Box<SetUp>),
    Running(Box<Session>),
}

pub struct Stateless {
    stage: Stage,
    hardware: Hardware,
    frontend: Box<dyn Frontend>,
    steps: Steps,
    batches: VecDeque<Batch>,
    consumed: VecDeque<Tag>,
    wishes: Wishes,
    /// The format of the next picture.
    wanted: Option<Wanted>,
    draining: bool,
    /// The front end counts on pictures that the driver does not have, and must start afresh.
    out_of_step: bool,
    /// A request has timed out, and none has finished since.
    timed_out: bool,
    /// The reason for copying has been logged.
    explained: bool,
}

impl Stateless {
    pub fn open(device: &Device, row: &Row, largest_unit: u32) -> Result<Self> {
        let node = device.open()?;
        let media = Media::of(&node)?;
        Ok(Self {
            stage: Stage::Closed,
            hardware: Hardware { device: device.clone(), node, media, fourcc: row.fourcc, largest_unit },
            frontend: row.frontend(device),
            steps: Steps::default(),
            batches: VecDeque::new(),
            consumed: VecDeque::new(),
            wishes: Wishes::default(),
            wanted: None,
            draining: false,
            out_of_step: false,
            timed_out: false,
            explained: false,
        })
    }

    fn session(&self) -> Option<&Session> {
        match &self.stage {
            Stage::Running(session) => Some(session),
            _ => None,
        }
    }

    fn session_mut(&mut self) -> Option<&mut Session> {
        match &mut self.stage {
            Stage::Running(session) => Some(session),
            _ => None,
        }
    }

    fn target(&self) -> Option<&Target> {
        match &self.stage {
            Stage::Closed => None,
            Stage::SettingUp(set_up) => Some(&set_up.target),
            Stage::Running(session) => Some(&session.pictures.target),
        }
    }

    fn copying(&self) -> Option<&String> {
        self.target()?.lending.as_ref().err()
    }

    /// Makes a batch of what the front end has just given.
    fn end_batch(&mut self, tag: Option<Tag>) {
        let steps = self.steps.take_all();
        self.batches.push_back(Batch { steps, tag, ten_bit: self.wishes.ten_bit });
    }

    fn take_steps(&mut self, lender: &mut dyn Lender) -> Result<()> {
        while let Some(mut batch) = self.batches.pop_front() {
            while let Some(step) = batch.steps.pop_front() {
                if let Some(unfinished) = self.take(step, batch.ten_bit, lender)? {
                    batch.steps.push_front(unfinished);
                    self.batches.push_front(batch);
                    return Ok(());
                }
            }
            let ended =
                batch.tag.filter(|&tag| !self.session_mut().is_some_and(|it| it.pictures.end_unit(tag)));
            self.consumed.extend(ended);
        }
        Ok(())
    }

    /// Takes one step, or gives it back if it must wait.
    fn take(&mut self, step: Step, ten_bit: bool, lender: &mut dyn Lender) -> Result<Option<Step>> {
        match (step, &mut self.stage) {
            (Step::Format(format), _) => self.wanted = Some(Wanted { format, ten_bit }),
            (Step::Decode(mut picture), _) => {
                return Ok((!self.decode_picture(&mut picture, lender)?).then_some(Step::Decode(picture)))
            }
            (Step::Show { id, tag }, Stage::Running(session)) => session.pictures.show(id, tag),
            (Step::Release(id), Stage::Running(session)) => session.pictures.release(|other| other == id),
            (Step::Show { .. } | Step::Release(_), _) => {}
        }
        Ok(None)
    }

    /// Says whether it is done with the picture.
    fn decode_picture(&mut self, picture: &mut Picture, lender: &mut dyn Lender) -> Result<bool> {
        if !self.follow_format(picture, lender)? {
            return Ok(false);
        }
        let Stage::Running(session) = &mut self.stage else { return Ok(true) };
        match session.submit(&self.hardware, picture, lender)? {
            Submitted::Later => return Ok(false),
            Submitted::Whole => self.out_of_step &= !picture.references.is_empty(),
            Submitted::Dropped => {}
            Submitted::OutOfStep if session.is_midway() => self.restart()?,
            Submitted::OutOfStep => self.out_of_step = true,
        }
        Ok(true)
    }

    /// Brings the driver to the format that a picture needs. Says whether it is there.
    fn follow_format(&mut self, picture: &Picture, lender: &mut dyn Lender) -> Result<bool> {
        let (Some(wanted), hardware) = (&mut self.wanted, &self.hardware) else { return Ok(true) };
        loop {
            match &mut self.stage {
                Stage::Closed => {
                    let (ten_bit, loans) = (wanted.ten_bit && wanted.format.ten_bit, wanted.loans());
                    self.stage = Stage::SettingUp(Box::new(SetUp::begin(
                        hardware,
                        &mut wanted.format,
                        ten_bit,
                        loans,
                    )?));
                }
                Stage::SettingUp(set_up) => {
                    if !set_up.gather(&hardware.node, lender)? {
                        return Ok(false);
                    }
                    self.stage =
                        Stage::Running(Box::new(Session::start(hardware, wanted, set_up.target.clone())?));
                    return Ok(true);
                }
                Stage::Running(session) if session.must_end(wanted, picture) => {
                    if !session.pictures.is_idle() {
                        return Ok(false);
                    }
                    self.stage = Stage::Closed;
                }
                Stage::Running(session) if session.has_size(&wanted.format) => return Ok(true),
                Stage::Running(session) if session.pictures.is_decoding() => return Ok(false),
                Stage::Running(session) => session.resize(hardware, &mut wanted.format)?,
            }
        }
    }

    /// Gives up on the driver's requests, and with them on every reference.
    fn restart(&mut self) -> Result<()> {
        let ended = self.session_mut().map(Session::restart).transpose()?;
        self.consumed.extend(ended.into_iter().flatten());
        self.out_of_step = true;
        Ok(())
    }

    fn collect(&mut self) -> Result<()> {
        let Stage::Running(session) = &mut self.stage else { return Ok(()) };
        self.timed_out &= !session.collect(&mut self.consumed)?;
        if !session.deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            return Ok(());
        }
        let error = self.hardware.node.unusable("the hardware does not finish a request");
        if std::mem::replace(&mut self.timed_out, true) {
            return Err(error);
        }
        log::warn!("{error}: going on from the next key frame");
        self.restart()
    }

    /// Has the front end show what it holds and wait for a key frame. Every step must have been taken.
    fn start_afresh(&mut self) {
        self.frontend.drain(&mut self.steps);
        self.frontend.flush();
        self.out_of_step = false;
        while let Some(step) = self.steps.pop() {
            if let (Step::Show { id, tag }, Some(session)) = (step, self.session_mut()) {
                session.pictures.show(id, tag);
            }
        }
        self.session_mut().into_iter().for_each(|session| session.pictures.release(|_| true));
    }
}

impl Decoder for Stateless {
    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>) {
        match &self.stage {
            Stage::Running(session) if session.deadline.is_some() => {
                let (reading, writing) = (session.is_reading(), session.pictures.is_decoding());
                (vec![poll_fd(&self.hardware.node, reading, writing, PollFlags::empty())], session.deadline)
            }
            Stage::SettingUp(set_up) => (Vec::new(), Some(set_up.deadline)),
            _ => (Vec::new(), None),
        }
    }

    fn wish(&mut self, wishes: Wishes) {
        self.wishes = wishes;
        self.frontend.show_at_once(wishes.at_once);
    }

    fn decode(&mut self, tag: Tag, unit: &[u8]) -> Result<bool> {
        if self.draining || self.is_full() {
            return Ok(false);
        }
        if self.out_of_step {
            self.start_afresh();
        }
        if let Err(error) = self.frontend.feed(tag, unit, &mut self.steps) {
            log::debug!("in a unit of {} bytes, {error}", unit.len());
        }
        self.end_batch(Some(tag));
        Ok(true)
    }

    fn is_full(&self) -> bool {
        self.batches.len() >= if self.out_of_step { 1 } else { READ_AHEAD }
    }

    fn drain(&mut self) {
        self.draining = true;
        self.frontend.drain(&mut self.steps);
        self.end_batch(None);
    }

    fn flush(&mut self) -> Result<()> {
        for Batch { steps, ten_bit, .. } in self.batches.drain(..) {
            // The front end does not say again what it has said of the format.
            let formats = steps.into_iter().filter_map(|step| match step {
                Step::Format(format) => Some(Wanted { format, ten_bit }),
                _ => None,
            });
            formats.for_each(|wanted| self.wanted = Some(wanted));
        }
        self.frontend.flush();
        self.consumed.clear();
        (self.draining, self.out_of_step) = (false, false);
        let Some(session) = self.session_mut() else {
            self.stage = Stage::Closed;
            return Ok(());
        };
        session.pictures.cancel_shows();
        session.restart().map(drop)
    }

    fn advance(&mut self, lender: &mut dyn Lender) -> Result<()> {
        self.collect()?;
        self.take_steps(lender)?;
        while self.session_mut().is_some_and(|session| session.pictures.skip_damaged()) {
            self.take_steps(lender)?;
        }
        if let Some(reason) = self.copying().filter(|_| !self.explained) {
            lending::explain(&self.hardware.node, reason);
            self.explained = true;
        }
        let prepared = self.session_mut().map_or(Ok(()), |session| session.pictures.prepare_frame());
        prepared.map_err(|error| self.hardware.node.unusable(format!("cannot read a picture: {error}")))
    }

    fn loans_needed(&self) -> u32 {
        let borrows = self.target().is_some_and(|target| target.lending.is_ok());
        self.wanted.as_ref().filter(|_| borrows).map_or(0, Wanted::loans)
    }

    fn take_consumed(&mut self) -> Option<Tag> {
        self.consumed.pop_front()
    }

    fn frame(&self) -> Option<Frame<'_>> {
        self.session()?.pictures.frame()
    }

    fn release_frame(&mut self) -> Result<Option<Loan>> {
        Ok(self.session_mut().and_then(|session| session.pictures.release_frame()))
    }

    fn take_drained(&mut self) -> bool {
        let busy =
            !self.batches.is_empty() || self.session().is_some_and(|session| !session.pictures.is_idle());
        !busy && std::mem::take(&mut self.draining)
    }

    fn describe(&self) -> String {
        let queues = self.session().map_or("no format yet".to_owned(), Session::describe);
        let copying = self.copying().map_or(String::new(), |reason| format!("; copying, because {reason}"));
        format!("{}, stateless: {queues}{copying}", self.hardware.node.path().display())
    }
}
