//! The thread of a running component. It owns an [`Engine`], sleeps in one poll, and is the only caller of
//! the client's listener.

use std::thread::{self, JoinHandle};
use std::time::Instant;

use v4l2_hal::mailbox::{mailbox, Mailbox, PollFd, Reply, Sender};
use v4l2_hal_ipc::{describe, Strong};

use crate::c2::IComponentListener::IComponentListener;
use crate::c2::WorkBundle::WorkBundle;
use crate::error::{status, Error, Result};
use crate::work::{Outbox, Ticket, Work};

/// A decoder or an encoder. None of its calls waits for the device.
pub trait Engine: Send + 'static {
    /// Takes one more work.
    fn accept(&mut self, work: Work, outbox: &mut Outbox);

    /// Asks for the output of every work so far, without ending the stream.
    fn drain(&mut self);

    /// Does a little of what can be done now. Says whether to call again before sleeping.
    fn advance(&mut self, outbox: &mut Outbox) -> Result<bool>;

    /// Gives up every unfinished work.
    fn abandon(&mut self) -> Vec<Ticket>;

    /// Discards what the device holds of abandoned works.
    fn flush(&mut self) -> Result<()>;

    /// What to sleep on, and until when.
    fn wake_on(&self) -> (Vec<PollFd<'_>>, Option<Instant>);

    /// Its device, formats and queues, in a few lines for people.
    fn describe(&self) -> String;
}

enum Message {
    Queue(Vec<Work>),
    Drain,
    Flush(Reply<WorkBundle>),
    Describe(Reply<String>),
    Stop,
}

/// The way to a worker. Once it has stopped, works are dropped, as `stop` drops them.
#[derive(Clone)]
pub struct Inbox(Sender<Message>);

impl Inbox {
    pub fn queue(&self, works: Vec<Work>) {
        let _ = self.0.send(Message::Queue(works));
    }

    pub fn drain(&self) {
        let _ = self.0.send(Message::Drain);
    }

    /// The unfinished works, or `None` if the worker has stopped.
    pub fn flush(&self) -> Option<WorkBundle> {
        self.0.ask(Message::Flush)
    }

    pub fn describe(&self) -> Option<String> {
        self.0.ask(Message::Describe)
    }
}

/// Dropping it stops the thread and frees the device.
pub struct Worker {
    inbox: Inbox,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub fn spawn(
        name: String,
        engine: impl Engine,
        listener: Strong<dyn IComponentListener>,
    ) -> Result<Self> {
        let (sender, mailbox) = mailbox()?;
        let builder = thread::Builder::new().name(name.clone());
        let state = Running {
            name,
            engine: Ok(Box::new(engine)),
            listener,
            outbox: Outbox::default(),
            last_refusal: None,
        };
        Ok(Self { inbox: Inbox(sender), thread: Some(builder.spawn(move || state.run(&mailbox))?) })
    }

    pub fn inbox(&self) -> Inbox {
        self.inbox.clone()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.inbox.0.send(Message::Stop);
        // Binder runs a client's nested call on the thread that called out, which may be the worker itself.
        if let Some(thread) =
            self.thread.take().filter(|thread| thread.thread().id() != thread::current().id())
        {
            let _ = thread.join();
        }
    }
}

struct Running {
    name: String,
    /// After a failure the device is closed, and every work is returned with the error.
    engine: Result<Box<dyn Engine>>,
    listener: Strong<dyn IComponentListener>,
    outbox: Outbox,
    last_refusal: Option<String>,
}

impl Running {
    fn run(mut self, mailbox: &Mailbox<Message>) {
        loop {
            while let Some(message) = mailbox.take() {
                match message {
                    Message::Queue(works) => works.into_iter().for_each(|work| self.accept(work)),
                    Message::Drain => self.engine.iter_mut().for_each(|engine| engine.drain()),
                    Message::Flush(reply) => reply.send(self.flush()),
                    Message::Describe(reply) => reply.send(self.describe()),
                    Message::Stop => return,
                }
            }
            let busy = self.attempt(|engine, outbox| engine.advance(outbox));
            self.send();
            if busy == Some(true) {
                continue;
            }
            let (fds, deadline) =
                self.engine.as_ref().map_or_else(|_| (Vec::new(), None), |engine| engine.wake_on());
            if let Err(error) = mailbox.wait(fds, deadline) {
                self.attempt::<()>(|_, _| Err(error.into()));
            }
        }
    }

    fn accept(&mut self, work: Work) {
        match &mut self.engine {
            Ok(engine) => engine.accept(work, &mut self.outbox),
            Err(error) => self.outbox.reject(work.ticket, error.code),
        }
    }

    fn flush(&mut self) -> WorkBundle {
        let mut flushed = Outbox::default();
        for ticket in self.engine.iter_mut().flat_map(|engine| engine.abandon()) {
            flushed.reject(ticket, status::NOT_FOUND);
        }
        self.attempt(|engine, _| engine.flush());
        self.send();
        flushed.into_bundle()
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
        let engine = self.engine.as_mut().ok()?;
        let result = step(engine.as_mut(), &mut self.outbox).map_err(|error| (error, engine.abandon()));
        result.map_err(|(error, unfinished)| self.fail(error, unfinished)).ok()
    }

    fn fail(&mut self, error: Error, unfinished: Vec<Ticket>) {
        log::error!("{}: {error}", self.name);
        let code = error.code;
        self.engine = Err(error);
        self.send();
        self.check(self.listener.onError(&status::Status { status: code }, 0));
        unfinished.into_iter().for_each(|ticket| self.outbox.reject(ticket, code));
    }

    fn send(&mut self) {
        self.last_refusal = self.outbox.refusal.take().or(self.last_refusal.take());
        let sent = std::mem::take(&mut self.outbox).send(&*self.listener);
        self.check(sent);
    }

    /// A client that cannot be reached has died, and its death releases the component.
    fn check(&self, sent: v4l2_hal_ipc::Result<()>) {
        if let Err(failure) = sent {
            log::warn!("{}: cannot reach the client: {}", self.name, describe(&failure));
        }
    }
}
