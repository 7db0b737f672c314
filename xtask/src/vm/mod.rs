//! The lab's second tier: runs a command on Debian's kernel, under QEMU.
//!
//! The guest sees the host's files read-only, so the host's programs run as they are. The working directory
//! and the folder for temporary files are writable. The command's output and status come back as files.

mod debian;
mod kernel;
mod modules;
mod qemu;

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure, Context, Result};
use lab_rig::{paths, Process, TempFolder};

use kernel::Kernel;
pub use qemu::Clock;
use qemu::Share;

/// How long a boot and its command may take together.
pub const DEFAULT_LIMIT: Duration = Duration::from_secs(10 * 60);
/// How often the command's output is passed on.
const RELAY_PERIOD: Duration = Duration::from_millis(100);
/// How much of the kernel's log a failure shows.
const CONSOLE_LINES: usize = 40;
/// The guest inherits the variables whose names start like this.
const INHERITED: [&str; 6] = ["LAB_LONG", "PATH", "HOME", "RUST_", "V4L2_HAL_LOG", "LAB_GRALLOC_"];

/// Runs a command with both services up on `devices`, and returns its status.
pub fn run_in_lab(devices: &str, command: &[OsString], limit: Duration) -> Result<u8> {
    run(&[&[paths::built("lab-guest")?.into(), devices.into()], command].concat(), limit)
}

/// Runs a command with no service up and no device plugged in, and returns its status.
pub fn run(command: &[OsString], limit: Duration) -> Result<u8> {
    run_by(Clock::Time, command, limit)
}

/// The same, with this clock.
pub fn run_by(clock: Clock, command: &[OsString], limit: Duration) -> Result<u8> {
    let kernel = Kernel::get()?;
    let job = TempFolder::new()?;
    let (temporary, working) = (env::temp_dir().canonicalize()?, env::current_dir()?);
    ensure!(working != Path::new("/"), "the VM may write to the working directory, so that cannot be /");

    let script = job_script(&job, &temporary, &working, command);
    let initramfs = write_initramfs(&job, &kernel, &script)?;
    let shares = [
        Share { tag: "root", folder: Path::new("/"), writable: false },
        Share { tag: "temporary", folder: &temporary, writable: true },
        Share { tag: "working", folder: &working, writable: true },
    ];
    let mut outputs = Outputs::create(&job)?;
    let console = job.join("console");
    let machine = qemu::boot(&kernel.image(), &initramfs, &shares, &console, clock)?;
    let status = outputs.relay(&machine, limit).and_then(|()| read_status(&job));
    if !matches!(status, Ok(0)) {
        show_console(&console)?;
    }
    status
}

/// The shell text that tells `init.sh` what to do.
fn job_script(job: &Path, temporary: &Path, working: &Path, command: &[OsString]) -> Vec<u8> {
    let mut script = Vec::new();
    for (name, folder) in [("job=", job), ("temporary=", temporary), ("working=", working)] {
        script.extend([name.as_bytes(), &quote(folder.as_os_str()), b"\n"].concat());
    }
    let variables = env::vars_os()
        .filter(|(name, _)| INHERITED.iter().any(|start| name.as_bytes().starts_with(start.as_bytes())))
        .map(|(name, value)| [name, value].join(OsStr::new("=")));
    script.extend(b"set --");
    for word in variables.chain(command.iter().cloned()) {
        script.push(b' ');
        script.extend(quote(&word));
    }
    script
}

/// One word for the shell, whatever bytes it has.
pub fn quote(word: &OsStr) -> Vec<u8> {
    let pieces: Vec<_> = word.as_bytes().split(|&byte| byte == b'\'').collect();
    [b"'", pieces.join(br"'\''".as_slice()).as_slice(), b"'"].concat()
}

/// The kernel unpacks archive after archive, so this boot's files simply follow the modules.
fn write_initramfs(job: &TempFolder, kernel: &Kernel, script: &[u8]) -> Result<PathBuf> {
    let files = job.subfolder("initramfs")?;
    fs::copy("/bin/busybox", files.join("busybox")).context("cannot copy /bin/busybox")?;
    fs::write(files.join("job.sh"), script)?;
    fs::write(files.join("init"), include_str!("init.sh"))?;
    fs::set_permissions(files.join("init"), fs::Permissions::from_mode(0o755))?;

    let initramfs = job.join("initramfs.cpio");
    fs::copy(kernel.modules(), &initramfs)?;
    archive(&files, &initramfs)?;
    Ok(initramfs)
}

/// Appends all that is in `folder` to `file`, in the initramfs format.
fn archive(folder: &Path, file: &Path) -> Result<()> {
    let file = File::options().create(true).append(true).open(file)?;
    let mut cpio = Command::new("sh");
    cpio.args(["-c", "find . -mindepth 1 | busybox cpio -o -H newc"]).current_dir(folder).stdout(file);
    let output = cpio.output()?;
    ensure!(output.status.success(), "cpio: {}", String::from_utf8_lossy(&output.stderr).trim_end());
    Ok(())
}

/// The files that the guest's command writes its two outputs to.
struct Outputs {
    stdout: File,
    stderr: File,
}

impl Outputs {
    fn create(job: &Path) -> Result<Self> {
        Ok(Self {
            stdout: File::create_new(job.join("stdout"))?,
            stderr: File::create_new(job.join("stderr"))?,
        })
    }

    /// Copies them to our own as they grow, until the machine is off.
    fn relay(&mut self, machine: &Process, limit: Duration) -> Result<()> {
        let deadline = Instant::now() + limit;
        loop {
            let end = machine.wait_within(RELAY_PERIOD)?;
            io::copy(&mut self.stderr, &mut io::stderr())?;
            io::copy(&mut self.stdout, &mut io::stdout())?;
            io::stdout().flush()?;
            match end {
                Some(status) if status.success() => return Ok(()),
                Some(status) => bail!("QEMU ended with {status}"),
                None => ensure!(Instant::now() < deadline, "the VM did not finish within {limit:?}"),
            }
        }
    }
}

fn read_status(job: &Path) -> Result<u8> {
    let status = fs::read_to_string(job.join("status")).ok().and_then(|text| text.trim().parse().ok());
    status.context("the VM stopped before its command had ended")
}

fn show_console(console: &Path) -> Result<()> {
    let log = fs::read(console)?;
    let log = String::from_utf8_lossy(&log);
    let lines: Vec<_> = log.lines().filter(|line| !line.ends_with("reboot: Power down")).collect();
    for line in &lines[lines.len().saturating_sub(CONSOLE_LINES)..] {
        eprintln!("[vm] {line}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shell_reads_a_quoted_word_back() {
        let word = OsStr::from_bytes(b"it's $HOME `x` \\ \"\n\xff'");
        let script = [b"printf %s ".as_slice(), &quote(word)].concat();
        let output = Command::new("sh").arg("-c").arg(OsStr::from_bytes(&script)).output().unwrap();
        assert_eq!(output.stdout, word.as_bytes());
    }
}
