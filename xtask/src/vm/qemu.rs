//! QEMU's command line.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Result;
use lab_rig::kernel::INSTRUCTION;
use lab_rig::{output_within, Process};

const KVM: &str = "-accel kvm -cpu host -smp 2";
const TCG: &str = "-accel tcg,thread=multi -cpu max -smp 2";
/// Without fast string instructions, each of whose bytes would count as an instruction.
const COUNTING: &str = "-accel tcg -cpu max,-erms,-fsrm -smp 1";
const KVM_TRIAL_LIMIT: Duration = Duration::from_secs(10);

const KERNEL_ARGUMENTS: [&str; 7] = [
    "console=ttyS0",
    // On a busy host the emulated timer is late, and the kernel would take it for broken.
    "no_timer_check",
    "loglevel=4",
    // With -no-reboot, a kernel fault then ends QEMU.
    "panic=-1",
    "oops=panic",
    // They are costly under emulation, and the guest holds no secrets.
    "mitigations=off",
    // A suspended USB/IP device cannot be woken, and opening it fails with EBUSY.
    "usbcore.autosuspend=-1",
];

/// A folder of the host's that the guest can mount by its tag.
pub struct Share<'a> {
    pub tag: &'static str,
    pub folder: &'a Path,
    pub writable: bool,
}

/// What moves the guest's clock.
#[derive(Clone, Copy)]
pub enum Clock {
    Time,
    /// Each instruction, by [`INSTRUCTION`], whatever else the host is doing.
    Instructions,
}

/// Starts the machine. The kernel's messages and QEMU's own go to the file `console`.
pub fn boot(
    image: &Path,
    initramfs: &Path,
    shares: &[Share],
    console: &Path,
    clock: Clock,
) -> Result<Process> {
    let processors = match clock {
        Clock::Time => String::from(if kvm_works(image) { KVM } else { TCG }),
        Clock::Instructions => format!("{COUNTING} -icount shift={}", INSTRUCTION.as_nanos().ilog2()),
    };
    let mut qemu = machine(&processors, image);
    qemu.arg("-initrd").arg(initramfs);
    for Share { tag, folder, writable } in shares {
        let folder = folder.to_string_lossy().replace(',', ",,");
        let access = if *writable { "" } else { ",readonly=on" };
        let share =
            format!("local,path={folder},mount_tag={tag},security_model=none,multidevs=remap{access}");
        qemu.args(["-virtfs", &share]);
    }
    let console = File::create(console)?;
    qemu.stdin(Stdio::null()).stdout(console.try_clone()?).stderr(console);
    Process::spawn(qemu)
}

fn machine(processors: &str, image: &Path) -> Command {
    let mut qemu = Command::new("qemu-system-x86_64");
    qemu.args(processors.split(' ')).args(["-m", "2G", "-no-reboot"]);
    qemu.args(["-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio"]);
    qemu.arg("-kernel").arg(image).args(["-append", &KERNEL_ARGUMENTS.join(" ")]);
    qemu
}

/// Containers and nested machines can have a `/dev/kvm` that does not work, so this tries it: with no root
/// file system, a kernel that runs soon panics.
fn kvm_works(image: &Path) -> bool {
    let cpu = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    cpu.split_whitespace().any(|flag| matches!(flag, "vmx" | "svm"))
        && output_within(&mut machine(KVM, image), KVM_TRIAL_LIMIT)
            .is_ok_and(|output| String::from_utf8_lossy(&output.stdout).contains("Unable to mount root"))
}
