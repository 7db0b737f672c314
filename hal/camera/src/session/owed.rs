//! The requests that the client has not got back. They are listed outside the session's thread, so that a flush
//! can return them even while a driver keeps that in an ioctl.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::OwnedFd;

use super::intake::Request;
use super::target::Target;

/// What names a buffer to the client, with the fence that nobody has waited for.
pub struct Slip {
    pub stream: i32,
    pub buffer: i64,
    pub fence: Option<OwnedFd>,
}

impl From<Target> for Slip {
    fn from(target: Target) -> Self {
        Self { stream: target.stream.id, buffer: target.id, fence: target.fence }
    }
}

#[derive(Default)]
pub struct Owed {
    /// The frame number and buffers of each request that has not been begun, by its serial number.
    waiting: BTreeMap<u64, (i32, Vec<Slip>)>,
    /// The buffers of those that have, until they are sent.
    in_hand: usize,
    /// The client has been told all that it will be.
    pub is_over: bool,
}

impl Owed {
    pub fn count(&self) -> usize {
        self.waiting.len()
    }

    /// Adds all of these, or none.
    pub fn add(&mut self, requests: &[Request]) -> io::Result<()> {
        let slip = |target: &Target| {
            let fence = target.fence.as_ref().map(OwnedFd::try_clone).transpose()?;
            Ok(Slip { stream: target.stream.id, buffer: target.id, fence })
        };
        let entry = |request: &Request| {
            Ok((
                request.serial,
                (request.frame, request.targets.iter().map(slip).collect::<io::Result<_>>()?),
            ))
        };
        self.waiting.extend(requests.iter().map(entry).collect::<io::Result<Vec<_>>>()?);
        Ok(())
    }

    pub fn withdraw(&mut self, requests: &[Request]) {
        requests.iter().for_each(|request| drop(self.waiting.remove(&request.serial)));
    }

    /// Says whether the request is still the caller's to answer, which it then must.
    pub fn claim(&mut self, request: &Request) -> bool {
        let claimed = self.waiting.remove(&request.serial);
        claimed.filter(|_| !self.is_over).map(|(_, buffers)| self.in_hand += buffers.len()).is_some()
    }

    /// Takes over every request, unless the thread is in the middle of one.
    pub fn claim_all(&mut self) -> Option<Vec<(i32, Vec<Slip>)>> {
        let all =
            Vec::from_iter((self.in_hand == 0).then(|| std::mem::take(&mut self.waiting))?.into_values());
        self.in_hand = all.iter().map(|(_, buffers)| buffers.len()).sum();
        Some(all)
    }

    pub fn note_sent(&mut self, buffers: usize) {
        self.in_hand = self.in_hand.saturating_sub(buffers);
    }

    /// Forgets every request, and says whether the client was still listening.
    pub fn end(&mut self) -> bool {
        !std::mem::replace(self, Self { is_over: true, ..Self::default() }).is_over
    }
}
