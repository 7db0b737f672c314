//! Child processes that cannot outlive their owner, and waits with time limits.

use std::fs::{self, File};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::{mpsc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure, Context, Result};
use nix::errno::Errno;
use nix::poll::{poll, PollFd, PollFlags, PollTimeout};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use nix::sys::signal::Signal;
use nix::sys::wait::{waitid, Id, WaitPidFlag};
use nix::unistd::Pid;

use crate::TempFolder;

/// A running program. It is killed on drop, and also when this process dies.
#[derive(Debug)]
pub struct Process {
    child: Mutex<Child>,
    /// Becomes readable when the child has ended.
    ended: UnixStream,
}

impl Process {
    /// Starts `command`.
    pub fn spawn(mut command: Command) -> Result<Self> {
        let program = command.get_program().to_string_lossy().into_owned();
        let die_with_parent = || Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?);
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe { command.pre_exec(die_with_parent) };
        let (ended, running) = UnixStream::pair()?;
        let (sender, receiver) = mpsc::channel();
        // To the kernel a parent is a thread, so the child gets one that lives as long as it does.
        thread::spawn(move || {
            let child = command.spawn();
            let pid = child.as_ref().ok().map(|child| Pid::from_raw(child.id() as i32));
            if let (Ok(()), Some(pid)) = (sender.send(child), pid) {
                let leave_unreaped = WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT;
                while waitid(Id::Pid(pid), leave_unreaped) == Err(Errno::EINTR) {}
            }
            drop(running);
        });
        let child = receiver.recv()?.with_context(|| format!("cannot run {program}"))?;
        Ok(Self { child: Mutex::new(child), ended })
    }

    /// How it ended, or `None` while it runs.
    pub fn status(&self) -> Result<Option<ExitStatus>> {
        Ok(self.child().try_wait()?)
    }

    /// Waits for its end.
    pub fn wait(self) -> Result<ExitStatus> {
        Ok(self.child().wait()?)
    }

    /// Waits for its end, but no longer than `limit`.
    pub fn wait_within(&self, limit: Duration) -> Result<Option<ExitStatus>> {
        any_readable(&[self.ended.as_fd()], Instant::now() + limit)?;
        self.status()
    }

    /// Waits until `ready`, which is asked again each time that something appears in `folder`.
    pub(crate) fn wait_until(
        &self,
        folder: &Path,
        limit: Duration,
        ready: impl Fn() -> Result<bool>,
    ) -> Result<()> {
        let deadline = Instant::now() + limit;
        let changes = Inotify::init(InitFlags::IN_CLOEXEC)?;
        changes.add_watch(folder, AddWatchFlags::IN_CREATE | AddWatchFlags::IN_MOVED_TO)?;
        while !ready()? {
            let woken = any_readable(&[changes.as_fd(), self.ended.as_fd()], deadline)?;
            ensure!(woken, "it was not ready within {limit:?}");
            if let Some(status) = self.status()? {
                bail!("it ended with {status}");
            }
            changes.read_events()?;
        }
        Ok(())
    }

    fn child(&self) -> MutexGuard<'_, Child> {
        self.child.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let mut child = self.child();
        if let Err(error) = child.kill().and_then(|()| child.wait()) {
            eprintln!("cannot stop process {}: {error}", child.id());
        }
    }
}

/// Whether one of `files` becomes readable before `deadline`.
fn any_readable(files: &[BorrowedFd], deadline: Instant) -> Result<bool> {
    let mut files: Vec<_> = files.iter().map(|&file| PollFd::new(file, PollFlags::POLLIN)).collect();
    loop {
        let left = deadline.saturating_duration_since(Instant::now());
        match poll(&mut files, PollTimeout::try_from(left).unwrap_or(PollTimeout::MAX)) {
            Err(Errno::EINTR) => {}
            count => return Ok(count? > 0),
        }
    }
}

/// [`Command::output`] with a time limit, after which the program is killed. It leaves `command` empty.
pub fn output_within(command: &mut Command, limit: Duration) -> Result<Output> {
    let mut command = std::mem::replace(command, Command::new(""));
    let (program, arguments) = (command.get_program(), command.get_args());
    let words = format!("{program:?} {:?}", arguments.collect::<Vec<_>>());
    let folder = TempFolder::new()?;
    let (stdout, stderr) = (folder.join("stdout"), folder.join("stderr"));
    command.stdin(Stdio::null()).stdout(File::create(&stdout)?).stderr(File::create(&stderr)?);
    let status = Process::spawn(command)?.wait_within(limit)?;
    let (stdout, stderr) = (fs::read(stdout)?, fs::read(stderr)?);
    let Some(status) = status else {
        bail!("{words} did not end within {limit:?}\n{}", String::from_utf8_lossy(&stderr));
    };
    Ok(Output { status, stdout, stderr })
}
