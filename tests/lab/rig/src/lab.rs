//! One running lab: its folder, its environment and its background processes.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use anyhow::{bail, ensure, Context, Result};
use nix::sys::signal::{signal, SigHandler, Signal};

use crate::kernel::{self, Device, Drivers};
use crate::options::board_file;
use crate::{paths, Hardware, Options, Process, TempFolder};

/// Each program, and the name that it registers.
const SERVICES: [(&str, &str); 3] = [
    ("lab-allocator", ALLOCATOR),
    ("v4l2-hal-codec2", "android.hardware.media.c2.IComponentStore/default"),
    ("v4l2-hal-camera", "android.hardware.camera.provider.ICameraProvider/external/0"),
];
const ALLOCATOR: &str = "android.hardware.graphics.allocator.IAllocator/default";
const SYSTEM_HEAP: &str = "/dev/dma_heap/system";
/// Long enough for a busy machine that is itself emulated.
const START_LIMIT: Duration = Duration::from_secs(60);
/// What a shell adds to the number of the signal that ended a command.
const SIGNAL_BASE: i32 = 128;

/// What the emulator logs of a request that would derail hardware.
const BAD_REQUEST: &str = ": bad request: ";

/// The lab runs inside the Codec2 service, so it adds to the seccomp list as a vendor would: first for binder on
/// sockets, then for the emulator and libavcodec. The VM has neither, and adds nothing.
const SOCKET_CALLS: &str =
    "bind listen accept4 shutdown socketpair getsockname getpeername getsockopt rename \
                            renameat unlink unlinkat chmod fchmodat";
const EMULATOR_CALLS: &str = "stat statfs pwrite64 flock fchmod linkat utimensat get_mempolicy set_mempolicy \
                              mbind getcpu sched_setaffinity sched_getparam getrusage clock_getres epoll_create1 epoll_ctl \
                              epoll_wait epoll_pwait inotify_init1 inotify_add_watch inotify_rm_watch \
                              sched_setscheduler sched_get_priority_min sched_get_priority_max";
const SECCOMP_POLICY: &str = "V4L2_HAL_SECCOMP_POLICY";

/// A running lab, which stops on drop. It prints its logs if that is because a test is failing.
#[derive(Debug)]
pub struct Lab {
    // Fields drop in this order, and a driver unloads only when no process has its nodes open.
    daemons: Vec<(&'static str, Process)>,
    drivers: Option<Drivers>,
    env: Vec<(OsString, OsString)>,
    folder: TempFolder,
}

impl Lab {
    /// Starts a lab, and waits until its services can be reached.
    pub fn start(options: &Options) -> Result<Self> {
        let folder = TempFolder::new()?;
        let mut lab = Self { daemons: Vec::new(), drivers: None, env: options.env.clone(), folder };
        match lab.bring_up(options) {
            Ok(()) => Ok(lab),
            Err(error) => bail!("{}", format!("{error:#}\n{}", lab.logs()).trim_end()),
        }
    }

    /// A command that runs in this lab, with the workspace's programs on its PATH.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.envs(self.env.iter().map(|(name, value)| (name, value)));
        command
    }

    /// A path for a test's own file, which goes when the lab does.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Runs a command line on this process's standard streams, prints the logs, and returns the command's
    /// status as a shell would.
    pub fn run(&self, words: &[OsString]) -> Result<u8> {
        let (program, arguments) = words.split_first().context("there is no command to run")?;
        let mut command = self.command(program);
        command.args(arguments);
        let process = Process::spawn(command)?;
        // SAFETY: no handler is installed. Ctrl-C is left to the command, so that the lab is cleared away.
        unsafe { signal(Signal::SIGINT, SigHandler::SigIgn) }?;
        let status = process.wait()?;
        eprint!("{}", self.logs());
        if let Err(error) = self.check_running() {
            eprintln!("lab: {error}");
        }
        Ok(status.code().or(status.signal().map(|signal| SIGNAL_BASE + signal)).map_or(u8::MAX, |c| c as u8))
    }

    /// Panics if a service, or anything else that the lab started, has ended, or has given a stateless decoder
    /// a request that would derail hardware.
    #[track_caller]
    pub fn assert_services_running(&self) {
        if let Err(error) = self.check_running() {
            panic!("{error}");
        }
        assert!(!self.logs().contains(BAD_REQUEST), "an emulated stateless decoder got a bad request");
    }

    /// All that the background processes have written, each line after its writer's name.
    pub fn logs(&self) -> String {
        let mut text = String::new();
        for (program, _) in &self.daemons {
            let log = fs::read(self.log_file(program)).unwrap_or_else(|error| error.to_string().into());
            text.extend(String::from_utf8_lossy(&log).lines().map(|line| format!("[{program}] {line}\n")));
        }
        text
    }

    fn check_running(&self) -> Result<()> {
        for (program, process) in &self.daemons {
            if let Some(status) = process.status()? {
                bail!("{program} ended with {status}");
            }
        }
        Ok(())
    }

    fn bring_up(&mut self, options: &Options) -> Result<()> {
        self.prepend("PATH", paths::programs()?)?;
        match &options.hardware {
            Hardware::Emulated(board) => self.emulate(board, &options.streams)?,
            Hardware::Host => {
                File::open(SYSTEM_HEAP).with_context(|| format!("gralloc needs to read {SYSTEM_HEAP}"))?;
            }
            Hardware::Kernel(devices) => self.plug_in(devices)?,
        }
        if options.services {
            self.allow_own_calls(&options.hardware)?;
            self.start_services()?;
        }
        Ok(())
    }

    fn emulate(&mut self, board: &Path, streams: &[PathBuf]) -> Result<()> {
        let mut known = vec![self.folder.subfolder("streams")?];
        for stream in streams {
            known.push(stream.canonicalize().with_context(|| format!("cannot find {}", stream.display()))?);
        }
        self.set("LAB_STREAM", env::join_paths(known)?);
        self.set("LAB_BOARD", self.plain_board(board_file(board)?)?);
        self.set("LAB_STATE", self.folder.subfolder("state")?);
        self.prepend("LD_PRELOAD", paths::built("liblab_emulator.so")?)
    }

    /// The emulator reads only what `probe` prints. A file that a shell has saved in some other way goes through
    /// `generate`, which writes it out again.
    fn plain_board(&self, file: PathBuf) -> Result<PathBuf> {
        if fs::read_to_string(&file).is_ok_and(|text| text.starts_with('{') && text.contains("\"devices\"")) {
            return Ok(file);
        }
        let folder = self.folder.subfolder("board")?;
        let mut generate = Command::new(paths::built("v4l2-hal")?);
        generate
            .arg("generate")
            .arg("--board")
            .arg(file)
            .arg("--config")
            .arg(&folder)
            .arg("--out")
            .arg(&folder);
        let output = generate.output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(folder.join("board.json"))
    }

    /// They follow those of the file that the options name, if any.
    fn allow_own_calls(&mut self, hardware: &Hardware) -> Result<()> {
        let lists: &[&str] = match hardware {
            Hardware::Emulated(_) => &[SOCKET_CALLS, EMULATOR_CALLS],
            Hardware::Host => &[SOCKET_CALLS],
            Hardware::Kernel(_) => return Ok(()),
        };
        let given = self.env.iter().find(|(name, _)| name == SECCOMP_POLICY).map(|(_, file)| file);
        let given = given.map(fs::read_to_string).transpose()?.unwrap_or_default();
        let policy = self.path("seccomp.policy");
        fs::write(&policy, format!("{given}\n{}: 1\n", lists.join(" ").replace(' ', ": 1\n")))?;
        self.set(SECCOMP_POLICY, policy);
        Ok(())
    }

    fn plug_in(&mut self, devices: &[Device]) -> Result<()> {
        self.drivers = Some(Drivers::load(devices)?);
        if devices.contains(&Device::Uvc) {
            let wanted = kernel::video_nodes()? + kernel::NODES_OF_A_UVC_CAMERA;
            self.start_daemon("lab-uvc", &[], Path::new("/dev"), || Ok(kernel::video_nodes()? >= wanted))?;
        }
        Ok(())
    }

    fn start_services(&mut self) -> Result<()> {
        let libraries = self.folder.subfolder("lib")?;
        symlink(paths::built("liblab_gralloc.so")?, libraries.join("mapper.lab.so"))?;
        self.prepend("LD_LIBRARY_PATH", libraries)?;

        // Either way, a file appears in this folder for each service that can be reached.
        let registry = self.folder.subfolder("services")?;
        let appears = |name: &str| {
            let file = registry.join(name.replace('/', ":"));
            move || Ok(file.exists())
        };
        if self.drivers.is_some() {
            let fragments = paths::workspace().join("vintf");
            let arguments = [registry.as_os_str(), fragments.as_os_str(), OsStr::new(ALLOCATOR)];
            self.start_daemon("lab-servicemanager", &arguments, &registry, appears("manager"))?;
        } else {
            self.set("V4L2_HAL_SOCKETS", registry.clone());
        }
        for (program, name) in SERVICES {
            self.start_daemon(program, &[], &registry, appears(name))?;
        }
        Ok(())
    }

    /// Starts a background process, and watches `folder` until it is `ready`.
    fn start_daemon(
        &mut self,
        program: &'static str,
        arguments: &[&OsStr],
        folder: &Path,
        ready: impl Fn() -> Result<bool>,
    ) -> Result<()> {
        let log = File::create(self.log_file(program))?;
        let mut command = self.command(paths::built(program)?);
        command.args(arguments).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).process_group(0);
        let process = Process::spawn(command)?;
        let started = process.wait_until(folder, START_LIMIT, ready);
        self.daemons.push((program, process));
        started.with_context(|| format!("{program} did not start"))
    }

    fn log_file(&self, program: &str) -> PathBuf {
        self.folder.join(format!("{program}.log"))
    }

    fn set(&mut self, name: &str, value: impl Into<OsString>) {
        self.env.push((name.into(), value.into()));
    }

    /// Puts `first` at the head of a list of paths in the environment.
    fn prepend(&mut self, name: &str, first: PathBuf) -> Result<()> {
        let mut list = vec![first];
        list.extend(env::var_os(name).iter().filter(|rest| !rest.is_empty()).flat_map(env::split_paths));
        self.set(name, env::join_paths(list)?);
        Ok(())
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if thread::panicking() {
            eprint!("{}", self.logs());
        }
        // Last first, so that none sees what it depends on go.
        while self.daemons.pop().is_some() {}
    }
}
