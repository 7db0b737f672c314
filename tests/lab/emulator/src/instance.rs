//! A running device: its state, the thread that plays its hardware, and the threads that wait for it.
//!
//! Each open of a memory-to-memory node has an instance to itself. Any other node has one in each process.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_short};
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};

use crate::board::Node;
use crate::drivers::Next;
use crate::refusal::{host_call, Result};
use crate::v4l2::{Device, HandleId};
use crate::{devfs, faults, meter};

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An eventfd on which a thread of the program sleeps until a device changes.
pub struct Waiter(File);

impl Waiter {
    pub fn new() -> Result<Arc<Self>> {
        // SAFETY: eventfd takes only numbers, and its descriptor is new.
        Ok(Arc::new(Self(unsafe { File::from_raw_fd(host_call(libc::eventfd(0, libc::EFD_CLOEXEC))?) })))
    }

    pub fn fd(&self) -> c_int {
        self.0.as_raw_fd()
    }

    /// Sleeps until woken. A signal interrupts or restarts this as it does a driver's wait.
    pub fn sleep(&self) -> Result<()> {
        Ok((&self.0).read(&mut [0; 8]).map(drop)?)
    }

    fn wake(&self) {
        // Fails only when the counter is full, and then the sleeper is awake.
        let _ = (&self.0).write(&1_u64.to_ne_bytes());
    }
}

struct State {
    device: Device,
    waiters: Vec<Weak<Waiter>>,
    /// The hardware's thread, while it has a reason to live.
    hardware: Option<JoinHandle<()>>,
}

impl State {
    fn wake_waiters(&mut self) {
        self.waiters.drain(..).filter_map(|waiter| waiter.upgrade()).for_each(|waiter| waiter.wake());
    }
}

struct Instance {
    /// Held while waiting for `state`, so that busy hardware cannot keep the program out.
    turnstile: Mutex<()>,
    state: Mutex<State>,
}

impl Instance {
    fn new(node: &'static Node) -> Arc<Self> {
        let state = State { device: Device::new(node), waiters: Vec::new(), hardware: None };
        Arc::new(Self { turnstile: Mutex::new(()), state: Mutex::new(state) })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let _turn = lock(&self.turnstile);
        let mut state = lock(&self.state);
        state.device.notice_signal();
        state
    }

    fn run_hardware(&self) {
        loop {
            let mut state = self.state();
            if state.hardware.as_ref().is_none_or(|hardware| hardware.thread().id() != thread::current().id())
            {
                return;
            }
            let next = if faults::is_silent() { Next::After(faults::PERIOD) } else { state.device.step() };
            if matches!(next, Next::Again) {
                state.wake_waiters();
            }
            drop(state);
            match next {
                Next::Again => {}
                Next::After(delay) => thread::park_timeout(delay),
                Next::Idle => thread::park(),
            }
        }
    }
}

/// The instances of the nodes that are not memory-to-memory, by name and plugging.
static SHARED: Mutex<BTreeMap<(&str, u64), Arc<Instance>>> = Mutex::new(BTreeMap::new());

/// Has all who wait for a shared node look at it again.
fn wake_shared() {
    let instances: Vec<_> = lock(&SHARED).values().cloned().collect();
    for instance in instances {
        let mut state = instance.state();
        state.wake_waiters();
        state.hardware.iter().for_each(|hardware| hardware.thread().unpark());
    }
}

/// One `open` of a video node.
pub struct Handle {
    pub node: &'static Node,
    pub id: HandleId,
    instance: Arc<Instance>,
    _stand_in: Option<File>,
}

impl Handle {
    pub fn open(node: &'static Node) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let instance = match node.is_m2m() {
            true => Instance::new(node),
            false => {
                devfs::watch(wake_shared);
                lock(&SHARED).entry((node.name(), node.plug)).or_insert_with(|| Instance::new(node)).clone()
            }
        };
        let id = HandleId(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        instance.state().device.open(id);
        Self { node, id, instance, _stand_in: devfs::touch(node) }
    }

    /// Runs `action` on the device. Then wakes all who wait for it, and starts or ends its hardware's thread.
    pub fn change<T>(&self, action: impl FnOnce(&mut Device) -> T) -> T {
        let mut state = self.instance.state();
        let result = action(&mut state.device);
        state.wake_waiters();
        if let Some(hardware) = &state.hardware {
            hardware.thread().unpark();
        }
        if state.device.is_streaming() {
            let instance = self.instance.clone();
            // The benchmarks know it by its name.
            let thread = thread::Builder::new().name("lab hardware".into());
            let run = move || meter::count(|| instance.run_hardware());
            let spawn = || thread.spawn(run).expect("a thread can be had");
            state.hardware.get_or_insert_with(spawn);
        } else if let Some(hardware) = state.hardware.take() {
            drop(state);
            // A panic there has been printed already.
            let _ = hardware.join();
        }
        result
    }

    /// Runs `action` on the device, and has `waiter` woken by the next change after that.
    pub fn watch<T>(&self, waiter: Option<&Arc<Waiter>>, action: impl FnOnce(&mut Device) -> T) -> T {
        let mut state = self.instance.state();
        state.waiters.retain(|waiter| waiter.strong_count() > 0);
        state.waiters.extend(waiter.map(Arc::downgrade));
        action(&mut state.device)
    }

    /// The `revents` of a poll for `events`.
    pub fn poll(&self, events: c_short, waiter: Option<&Arc<Waiter>>) -> c_short {
        self.watch(waiter, |device| device.poll(self.id, events)) & (events | libc::POLLERR | libc::POLLHUP)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.change(|device| device.close(self.id));
    }
}
