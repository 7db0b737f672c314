//! Keeping a Board up to date as nodes come and go and signals change. Only what changed is probed, and
//! while nothing does there is nothing to wake for.

use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags};

use super::graphs::Graphs;
use super::{Board, Device, Quirk, FORMAT_VERSION};
use crate::v4l2::{Node, NodeChange, Watch};

/// A node that cannot be read is tried again after this, then after twice as long, and so on: a camera may
/// still be starting, and not every change of a permission raises an event.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LAST_PAUSE: Duration = Duration::from_secs(30);

/// How often a node is looked at that changes with no event.
const SILENT_PAUSE: Duration = Duration::from_millis(500);

/// One file in `/dev`.
struct Tracked {
    path: PathBuf,
    /// `None` while it cannot be read.
    device: Option<Device>,
    /// A digital input, held open to hear of its signal.
    listener: Option<Arc<Node>>,
    /// When to probe it next.
    due: Option<Instant>,
    pause: Duration,
}

/// The board as it is now.
pub struct Monitor {
    watch: Option<Watch>,
    /// In the order of their numbers.
    nodes: Vec<Tracked>,
    graphs: Graphs,
}

impl Monitor {
    /// Starts to listen. The first [`update`](Self::update) probes every node.
    pub fn start() -> Self {
        let watch = Watch::new().map_err(|error| log::error!("no hot-plug: cannot watch /dev: {error}"));
        Self { watch: watch.ok(), nodes: Vec::new(), graphs: Graphs::default() }
    }

    /// What to wait on before the next update.
    pub fn poll_fds(&self) -> impl Iterator<Item = PollFd<'_>> {
        let signals = self.nodes.iter().filter_map(|node| node.listener.as_ref());
        let watch = self.watch.iter().map(|watch| PollFd::new(watch.as_fd(), PollFlags::POLLIN));
        watch.chain(signals.map(|node| PollFd::new(node.as_fd(), PollFlags::POLLPRI)))
    }

    /// When to update even if none of those is ready.
    pub fn deadline(&self) -> Option<Instant> {
        self.nodes.iter().filter_map(|node| node.due).min()
    }

    /// Makes the next update try each node that could not be read, and each sensor that could not be used.
    pub fn retry(&mut self) {
        self.graphs.retry();
        self.nodes
            .iter_mut()
            .filter(|node| node.device.is_none())
            .for_each(|node| node.due = Some(Instant::now()));
    }

    /// Catches up, and shows each state of the board to `changed`. Losses come first and by themselves, so
    /// that a camera which was replugged in the meantime is seen to go and to come.
    pub fn update(&mut self, mut changed: impl FnMut(&Board)) {
        let before = self.board();
        for change in self.watch.as_mut().map(Watch::changes).unwrap_or_default() {
            self.graphs.notice(&change);
            match change {
                NodeChange::Gone(path) => self.nodes.retain(|node| node.path != path),
                NodeChange::Touched(path) => {
                    self.nodes.iter_mut().filter(|node| node.path == path).for_each(Tracked::touch)
                }
                NodeChange::Unknown => self.nodes.iter_mut().for_each(Tracked::touch),
            }
        }
        self.nodes = Node::list().iter().map(|path| self.take_or_add(path)).collect();
        self.forget_orphans(&before);
        let remaining = self.board();
        if remaining != before {
            changed(&remaining);
        }
        self.nodes.iter_mut().for_each(Tracked::refresh);
        self.graphs.update(&self.board().devices);
        let now = self.board();
        if now != remaining {
            changed(&now);
        }
    }

    fn board(&self) -> Board {
        Board {
            measured: Vec::new(),
            version: FORMAT_VERSION,
            devices: self.nodes.iter().filter_map(|node| node.device.clone()).collect(),
            graphs: self.graphs.all(),
        }
    }

    fn take_or_add(&mut self, path: &Path) -> Tracked {
        let known =
            self.nodes.iter().position(|node| node.path == path).map(|index| self.nodes.remove(index));
        let due = Some(Instant::now());
        known.unwrap_or_else(|| Tracked {
            path: path.to_owned(),
            device: None,
            listener: None,
            due,
            pause: FIRST_PAUSE,
        })
    }

    /// A camera's nodes go one by one, and its infrared one must not pass for a camera in between.
    fn forget_orphans(&mut self, before: &Board) {
        let now = self.board();
        for node in &mut self.nodes {
            node.device.take_if(|device| before.is_companion(device) && !now.is_companion(device));
        }
    }
}

impl Tracked {
    fn touch(&mut self) {
        (self.due, self.pause) = (Some(Instant::now()), FIRST_PAUSE);
    }

    fn refresh(&mut self) {
        self.take_events();
        if self.due.take_if(|due| *due <= Instant::now()).is_none() {
            return;
        }
        match Device::probe(&self.path) {
            Ok(device) => self.accept(device),
            Err(error) => {
                let level = if self.pause == FIRST_PAUSE { log::Level::Warn } else { log::Level::Debug };
                log::log!(level, "{error}");
                (self.device, self.listener) = (None, None);
                self.due = (self.pause <= LAST_PAUSE).then(|| Instant::now() + self.pause);
                self.pause = self.pause.saturating_mul(2);
            }
        }
    }

    fn accept(&mut self, device: Device) {
        self.pause = FIRST_PAUSE;
        if device.has(Quirk::FedByAProgram) {
            self.due = Some(Instant::now() + SILENT_PAUSE);
        } else if device.digital_input && self.listener.is_none() {
            let listener = device.open().and_then(|node| node.watch_signal().map(|()| node));
            self.listener = listener.map_err(|error| log::debug!("{error}")).ok();
            // The signal may have changed just before the listening began.
            self.due =
                Some(Instant::now() + if self.listener.is_some() { Duration::ZERO } else { SILENT_PAUSE });
        }
        self.device = Some(device);
    }

    fn take_events(&mut self) {
        while let Some(listener) = &self.listener {
            match listener.next_event() {
                Ok(None) => break,
                Ok(Some(_)) => {}
                Err(_) => self.listener = None,
            }
            self.touch();
        }
    }
}
