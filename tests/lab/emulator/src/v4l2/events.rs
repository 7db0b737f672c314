//! Events: who has subscribed to what, and what waits for each of them.

use std::collections::{BTreeMap, VecDeque};

use super::{now, HandleId};
use crate::refusal::{refuse, Result};
use crate::sys::kernel::*;

#[derive(Default)]
struct Subscriber {
    /// The flags of each subscription, by type and id.
    subscriptions: BTreeMap<(u32, u32), u32>,
    pending: VecDeque<v4l2_event>,
    sequence: u32,
}

#[derive(Default)]
pub struct Events(BTreeMap<HandleId, Subscriber>);

impl Events {
    pub fn source_change(&mut self) {
        let mut event = v4l2_event { type_: V4L2_EVENT_SOURCE_CHANGE, ..Default::default() };
        event.u.src_change.changes = V4L2_EVENT_SRC_CH_RESOLUTION;
        self.send(event, None);
    }

    pub fn end_of_stream(&mut self) {
        self.send(v4l2_event { type_: V4L2_EVENT_EOS, ..Default::default() }, None);
    }

    /// Queues `event` for its subscribers. Whoever `caused` it hears of it only if they asked to.
    pub(super) fn send(&mut self, event: v4l2_event, cause: Option<HandleId>) {
        for (&handle, subscriber) in &mut self.0 {
            let flags = subscriber.subscriptions.get(&(event.type_, event.id));
            if flags
                .is_some_and(|flags| cause != Some(handle) || flags & V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK != 0)
            {
                subscriber.push(event);
            }
        }
    }

    pub(super) fn subscribe(
        &mut self,
        handle: HandleId,
        raw: &v4l2_event_subscription,
        state: Option<v4l2_event>,
    ) {
        let subscriber = self.0.entry(handle).or_default();
        let is_new = subscriber.subscriptions.insert((raw.type_, raw.id), raw.flags).is_none();
        if let Some(state) = state.filter(|_| is_new && raw.flags & V4L2_EVENT_SUB_FL_SEND_INITIAL != 0) {
            subscriber.push(state);
        }
    }

    pub(super) fn unsubscribe(&mut self, handle: HandleId, raw: &v4l2_event_subscription) {
        let stays = |key| raw.type_ != V4L2_EVENT_ALL && key != (raw.type_, raw.id);
        let subscriber = self.0.entry(handle).or_default();
        subscriber.subscriptions.retain(|&key, _| stays(key));
        subscriber.pending.retain(|event| stays((event.type_, event.id)));
    }

    pub(super) fn dequeue(&mut self, handle: HandleId, out: &mut v4l2_event) -> Result<()> {
        let pending = &mut self.0.entry(handle).or_default().pending;
        let Some(event) = pending.pop_front() else { return refuse(libc::ENOENT, "no event is pending") };
        *out = v4l2_event { pending: pending.len() as u32, ..event };
        Ok(())
    }

    pub(super) fn is_pending(&self, handle: HandleId) -> bool {
        self.0.get(&handle).is_some_and(|subscriber| !subscriber.pending.is_empty())
    }

    pub(super) fn close(&mut self, handle: HandleId) {
        self.0.remove(&handle);
    }
}

impl Subscriber {
    /// A subscription has room for one event, which a newer one replaces.
    fn push(&mut self, mut event: v4l2_event) {
        self.pending.retain(|old| (old.type_, old.id) != (event.type_, event.id));
        let time = now();
        event.timestamp = timespec { tv_sec: time.as_secs() as _, tv_nsec: time.subsec_nanos().into() };
        event.sequence = self.sequence;
        self.sequence = self.sequence.wrapping_add(1);
        self.pending.push_back(event);
    }
}
