//! The works that a component owes its client. They are kept outside its thread, so that they can go back
//! even if a driver never lets go of that.

use std::sync::Mutex;

use crate::error::{status, Error, Result};
use crate::limits::MOST_WORKS;
use crate::lock;
use crate::work::Ticket;

/// `None` once the thread has been given up.
pub struct Account(Mutex<Option<Vec<Ticket>>>);

impl Account {
    pub fn new() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }

    /// Takes on all of these works, or none.
    pub fn add(&self, tickets: impl ExactSizeIterator<Item = Ticket>) -> Result<()> {
        match &mut *lock(&self.0) {
            None => Err(Error::new(status::TIMED_OUT, "the component's driver has stopped answering")),
            Some(owed) if owed.len() + tickets.len() > MOST_WORKS => {
                Err(Error::new(status::NO_MEMORY, format!("more than {MOST_WORKS} works would be in flight")))
            }
            Some(owed) => {
                owed.extend(tickets);
                Ok(())
            }
        }
    }

    /// Says whether these works are still the caller's to return, which it then must.
    pub fn settle(&self, tickets: &[Ticket]) -> bool {
        let Some(owed) = &mut *lock(&self.0) else { return false };
        for ticket in tickets {
            if let Some(position) = owed.iter().position(|other| other == ticket) {
                owed.remove(position);
            }
        }
        true
    }

    pub fn is_open(&self) -> bool {
        lock(&self.0).is_some()
    }

    /// Gives up on the thread, and takes over its works. `None` if that has been done before.
    pub fn close(&self) -> Option<Vec<Ticket>> {
        lock(&self.0).take()
    }
}
