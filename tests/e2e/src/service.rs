//! A service's process as `/proc` shows it. Call these inside a lab.

use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use lab_rig::paths;

/// One of the two.
pub struct Service {
    /// Its process id.
    pub id: u32,
}

/// What a process holds.
#[derive(Clone, Copy, Debug)]
pub struct Holdings {
    /// Open files.
    pub descriptors: usize,
    /// Threads, without those that the kernel's binder asks for: they stay, up to the size of the pool.
    pub threads: usize,
    /// Mappings of files, buffers and queues.
    pub mappings: usize,
    /// Resident memory that is its own, in kibibytes.
    pub memory: u64,
}

impl Service {
    /// The Codec2 service.
    pub fn codec2() -> Self {
        Self::find("v4l2-hal-codec2")
    }

    /// The camera service.
    pub fn camera() -> Self {
        Self::find("v4l2-hal-camera")
    }

    /// Other labs may be running beside this one, but not in the VM.
    fn find(program: &str) -> Self {
        let sockets = env::var("V4L2_HAL_SOCKETS").unwrap_or_default();
        let ids =
            paths::names_in(Path::new("/proc")).unwrap().into_iter().filter_map(|name| name.parse().ok());
        let is_it = |it: &Self| it.read("comm").trim() == program && it.read("environ").contains(&sockets);
        ids.map(|id| Self { id }).find(is_it).unwrap_or_else(|| panic!("{program} is not running"))
    }

    /// A file of its folder in `/proc`.
    pub fn read(&self, file: &str) -> String {
        String::from_utf8_lossy(&fs::read(format!("/proc/{}/{file}", self.id)).unwrap_or_default()).into()
    }

    /// The entries of a folder there.
    pub fn list(&self, folder: &str) -> Vec<String> {
        paths::names_in(Path::new(&format!("/proc/{}/{folder}", self.id))).unwrap()
    }

    /// The number after `key` in such a file as `status`.
    pub fn figure(&self, file: &str, key: &str) -> u64 {
        let text = self.read(file);
        let rest = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
        rest.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).unwrap_or(0)
    }

    /// What it holds now.
    pub fn holdings(&self) -> Holdings {
        let is_pooled = |id: &str| self.read(&format!("task/{id}/comm")).starts_with("binder:");
        Holdings {
            descriptors: self.list("fd").len(),
            threads: self.list("task").iter().filter(|id| !is_pooled(id)).count(),
            mappings: self.read("maps").lines().filter(|line| line.contains(" /")).count(),
            memory: self.figure("status", "RssAnon"),
        }
    }

    /// Waits until it holds no more than it did, and gives what it holds then. Its allocator may keep a little.
    #[track_caller]
    pub fn await_holdings(&self, before: Holdings) -> Holdings {
        const KEPT_KIBIBYTES: u64 = 1024;
        let is_back = |now: Holdings| {
            now.descriptors <= before.descriptors
                && now.threads <= before.threads
                && now.mappings <= before.mappings
                && now.memory <= before.memory + KEPT_KIBIBYTES
        };
        let is_back = eventually(|| is_back(self.holdings()));
        let now = self.holdings();
        assert!(is_back, "it held {before:?}, and holds {now:?}:\n{}", self.read("maps"));
        now
    }
}

/// From the dump of the one open camera: its completed requests, and the buffers that its driver filled itself.
pub fn camera_counts() -> Option<[u32; 2]> {
    let dump = v4l2_hal_ipc::dump("android.hardware.camera.provider.ICameraProvider/external/0").ok()?;
    let after = |label: &str| dump.split_once(label)?.1.split_whitespace().next()?.parse().ok();
    Some([after("open: ")?, after("with no copy: ")?])
}

/// Whether `holds` comes true within half a minute, for a state that has no event to wait on.
pub fn eventually(mut holds: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        if Instant::now() > deadline {
            return false;
        }
        thread::sleep(Duration::from_millis(5));
    }
    true
}
