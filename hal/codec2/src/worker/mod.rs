//! The thread of a running component, as binder threads see it. A driver can keep that thread in an ioctl
//! for ever, so none of them waits for it without a limit.

mod account;
mod running;

use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::Instant;

use account::Account;
use running::Running;
use v4l2_hal::mailbox::{self, mailbox, PollFd, Reply, Sender, Silence};
use v4l2_hal_ipc::{describe, Strong};

use crate::c2::IComponentListener::IComponentListener;
use crate::c2::WorkBundle::WorkBundle;
use crate::error::{status, Error, Result};
use crate::limits::{CALL_LIMIT, OPEN_LIMIT, RUNNING};
use crate::work::{Outbox, Ticket, Work};

/// A decoder or an encoder. None of its calls waits for the device.
pub trait Engine: Send {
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

    /// Whether it cannot go on until the driver does, and the driver has all that it needs.
    fn awaits_driver(&self) -> bool;

    /// Its device, formats and queues, in a few lines for people.
    fn describe(&self) -> String;
}

enum Message {
    Queue(Vec<Work>),
    Drain,
    Flush(Reply<Vec<Ticket>>),
    Describe(Reply<String>),
    /// The reply is dropped unanswered, once the device is free.
    Stop(Reply<()>),
}

/// The way to a worker. Once it has stopped, works are dropped, as `stop` drops them.
#[derive(Clone)]
pub struct Inbox {
    sender: Sender<Message>,
    client: Arc<Client>,
}

/// Who is owed the works.
struct Client {
    /// The component's.
    name: String,
    listener: Strong<dyn IComponentListener>,
    account: Account,
}

impl Client {
    fn report(&self, error: &Error) {
        log::error!("{}: {error}", self.name);
        if let Err(failure) = self.listener.onError(&status::Status { status: error.code }, 0) {
            log::debug!("{}: cannot tell the client: {}", self.name, describe(&failure));
        }
    }
}

impl Inbox {
    pub fn queue(&self, works: Vec<Work>) -> Result<()> {
        self.client.account.add(works.iter().map(|work| work.ticket))?;
        let _ = self.sender.send(Message::Queue(works));
        Ok(())
    }

    pub fn drain(&self) {
        if self.client.account.is_open() {
            let _ = self.sender.send(Message::Drain);
        }
    }

    /// The unfinished works, or `None` if the worker has stopped.
    pub fn flush(&self) -> Option<WorkBundle> {
        let account = &self.client.account;
        let tickets = match self.ask(Message::Flush) {
            Ok(tickets) if account.settle(&tickets) => tickets,
            Ok(_) => Vec::new(),
            Err(Silence::Ended) => return None,
            Err(Silence::Late) => {
                let stuck = Error::new(status::TIMED_OUT, "its thread is stuck, and has been given up");
                account.close().inspect(|_| self.client.report(&stuck)).unwrap_or_default()
            }
        };
        let mut flushed = Outbox::default();
        tickets.into_iter().for_each(|ticket| flushed.reject(ticket, status::NOT_FOUND));
        Some(flushed.into_bundle())
    }

    pub fn describe(&self) -> Option<String> {
        match self.ask(Message::Describe) {
            Err(Silence::Late) => Some("stuck in a call to its driver or its client".to_owned()),
            answer => answer.ok(),
        }
    }

    fn ask<R>(&self, message: fn(Reply<R>) -> Message) -> std::result::Result<R, Silence> {
        match self.client.account.is_open() {
            true => self.sender.ask_within(CALL_LIMIT, message),
            false => Err(Silence::Late),
        }
    }
}

/// Dropping it stops the thread and frees the device. A thread that is stuck does that when it wakes.
pub struct Worker {
    inbox: Inbox,
    thread: ThreadId,
}

impl Worker {
    /// Has a new thread `open` the engine, and run it.
    pub fn spawn(
        name: String,
        open: impl FnOnce() -> Result<Box<dyn Engine>> + Send + 'static,
        listener: Strong<dyn IComponentListener>,
    ) -> Result<Self> {
        // The thread keeps the permit, so that stuck ones count too.
        let (permit, (sender, mailbox), (opened, outcome)) = (RUNNING.take()?, mailbox()?, mailbox::reply());
        let builder = thread::Builder::new().name(name.clone());
        let inbox = Inbox { sender, client: Arc::new(Client { name, listener, account: Account::new() }) };
        let client = inbox.client.clone();
        let run = move || match open() {
            Ok(engine) => {
                opened.send(Ok(()));
                let stopper = Running::new(engine, client).run(mailbox);
                drop((permit, stopper));
            }
            Err(error) => {
                drop((permit, mailbox));
                opened.send(Err(error));
            }
        };
        let worker = Self { inbox, thread: builder.spawn(run)?.thread().id() };
        let outcome = outcome.wait(OPEN_LIMIT).unwrap_or_else(|_| {
            worker.inbox.client.account.close();
            Err(Error::new(status::TIMED_OUT, format!("the driver did not open within {OPEN_LIMIT:?}")))
        });
        outcome.map(|()| worker)
    }

    pub fn inbox(&self) -> Inbox {
        self.inbox.clone()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let (Inbox { sender, client }, (reply, stopped)) = (&self.inbox, mailbox::reply());
        // Binder runs a client's nested call on the thread that called out, which may be the worker itself.
        let may_wait = client.account.is_open() && self.thread != thread::current().id();
        if sender.send(Message::Stop(reply)).is_ok()
            && may_wait
            && stopped.wait(CALL_LIMIT) == Err(Silence::Late)
        {
            log::error!("{}: its thread is stuck, and has been given up", client.name);
        }
        client.account.close();
    }
}
