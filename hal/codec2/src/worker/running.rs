//! What a component's thread does: it owns an [`Engine`], sleeps in one poll, and sends the client its works.

use std::sync::Arc;
use std::time::Instant;

use v4l2_hal::mailbox::{Mailbox, Reply};

use super::{Client, Engine, Message};
use crate::error::{status, Error, Result};
use crate::limits::STALL_LIMIT;
use crate::work::{Outbox, Ticket, Work};

pub struct Running {
    /// After a failure the device is closed, and every work is returned with the error.
    engine: Result<Box<dyn Engine>>,
    client: Arc<Client>,
    outbox: Outbox,
    last_refusal: Option<String>,
    /// When to give up on a driver that does nothing.
    patience: Option<Instant>,
}

impl Running {
    pub fn new(engine: Box<dyn Engine>, client: Arc<Client>) -> Self {
        Self { engine: Ok(engine), client, outbox: Outbox::default(), last_refusal: None, patience: None }
    }

    /// Runs until it is stopped, and gives the reply that says so.
    pub fn run(mut self, mailbox: Mailbox<Message>) -> Reply<()> {
        loop {
            while let Some(message) = mailbox.take() {
                match message {
                    Message::Queue(works) => works.into_iter().for_each(|work| self.accept(work)),
                    Message::Drain => self.engine.iter_mut().for_each(|engine| engine.drain()),
                    Message::Flush(reply) => reply.send(self.flush()),
                    Message::Describe(reply) => reply.send(self.describe()),
                    Message::Stop(reply) => return reply,
                }
            }
            let busy = self.attempt(|engine, outbox| engine.advance(outbox)) == Some(true);
            self.watch_driver(busy || !self.outbox.is_empty());
            if !(busy && self.outbox.can_wait()) {
                self.send();
            }
            if busy {
                continue;
            }
            let (fds, deadline) =
                self.engine.as_ref().map_or_else(|_| (Vec::new(), None), |engine| engine.wake_on());
            if let Err(error) = mailbox.wait(fds, deadline.into_iter().chain(self.patience).min()) {
                self.fail(error.into());
            }
        }
    }

    fn accept(&mut self, work: Work) {
        match &mut self.engine {
            Ok(engine) => engine.accept(work, &mut self.outbox),
            Err(error) => self.outbox.reject(work.ticket, error.code),
        }
    }

    fn watch_driver(&mut self, has_moved: bool) {
        let (now, so_far) = (Instant::now(), self.patience.take().filter(|_| !has_moved));
        if !self.engine.as_ref().is_ok_and(|engine| engine.awaits_driver()) {
            return;
        }
        match so_far.unwrap_or(now + STALL_LIMIT) {
            deadline if deadline > now => self.patience = Some(deadline),
            _ => self
                .fail(Error::new(status::TIMED_OUT, format!("its driver did nothing for {STALL_LIMIT:?}"))),
        }
    }

    fn flush(&mut self) -> Vec<Ticket> {
        let unfinished = self.engine.iter_mut().flat_map(|engine| engine.abandon()).collect();
        self.patience = None;
        self.attempt(|engine, _| engine.flush());
        self.send();
        unfinished
    }

    fn describe(&self) -> String {
        match &self.engine {
            Ok(engine) => format!(
                "{}\nlast error: {}",
                engine.describe(),
                self.last_refusal.as_deref().unwrap_or("none")
            ),
            Err(error) => format!("failed\nlast error: {error}"),
        }
    }

    fn attempt<R>(&mut self, step: impl FnOnce(&mut dyn Engine, &mut Outbox) -> Result<R>) -> Option<R> {
        let result = step(self.engine.as_mut().ok()?.as_mut(), &mut self.outbox);
        result.map_err(|error| self.fail(error)).ok()
    }

    fn fail(&mut self, error: Error) {
        let Ok(engine) = &mut self.engine else { return };
        let unfinished = engine.abandon();
        // The device goes first, since until then it may read the input of those works.
        self.engine = Err(error.clone());
        self.send();
        if self.client.account.is_open() {
            self.client.report(&error);
        }
        unfinished.into_iter().for_each(|ticket| self.outbox.reject(ticket, error.code));
        self.send();
    }

    fn send(&mut self) {
        if self.outbox.is_empty() {
            return;
        }
        let mut outbox = std::mem::take(&mut self.outbox);
        self.last_refusal = outbox.refusal.take().or(self.last_refusal.take());
        if self.client.account.settle(&outbox.finished) {
            // The client has died, or has left so many calls unread that binder takes no more.
            outbox.send(&*self.client.listener).unwrap_or_else(|failure| self.fail(failure.into()));
        }
    }
}
