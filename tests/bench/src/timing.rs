//! Clocks, and taking turns between ours and a baseline.

use std::path::Path;
use std::time::Duration;
use std::{env, fs};

use anyhow::Result;
use lab_e2e::service::Service;
use lab_rig::figure::median;
use nix::time::ClockId;
use nix::unistd::Pid;

/// The name of the emulator's threads, and of those that they start.
const HARDWARE: &str = "lab hardware";

/// Runs each of two measurements `rounds` times in turn, after one round to warm up, and gives their medians.
pub fn in_turn(
    rounds: usize,
    mut ours: impl FnMut() -> Result<f64>,
    mut baseline: impl FnMut() -> Result<f64>,
) -> Result<[f64; 2]> {
    let pairs = (0..=rounds).map(|_| Ok([ours()?, baseline()?])).collect::<Result<Vec<_>>>()?;
    Ok([0, 1].map(|side| median(pairs[1..].iter().map(|pair| pair[side]))))
}

/// The milliseconds of CPU that this thread spends on `work`, as the mean of so many `times`.
pub fn cpu_milliseconds(times: u32, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    let now = || ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from);
    let start = now()?;
    (0..times).try_for_each(|_| work())?;
    Ok(milliseconds(now()? - start) / f64::from(times))
}

/// The CPU that a service has used, in the kernel too, less the emulator's: that of its hardware, and that of the
/// ioctls and polls which it answers on the service's own threads.
pub fn service_cpu(service: &Service) -> Result<Duration> {
    let is_hardware = |id: &&String| service.read(&format!("task/{id}/comm")).trim() == HARDWARE;
    let nanoseconds = |id: &String| {
        service.read(&format!("task/{id}/schedstat")).split(' ').next().and_then(|it| it.parse::<u64>().ok())
    };
    let hardware: u64 = service.list("task").iter().filter(is_hardware).filter_map(nanoseconds).sum();
    let all = Duration::from(ClockId::pid_cpu_clock_id(Pid::from_raw(service.id as i32))?.now()?);
    Ok(all.saturating_sub(Duration::from_nanos(hardware + metered_nanoseconds(service).unwrap_or(0))))
}

/// What the emulator has counted of its calls, and of the hardware that has ended.
fn metered_nanoseconds(service: &Service) -> Option<u64> {
    let file = Path::new(&env::var_os("LAB_STATE")?).join(format!("{}.cpu", service.id));
    fs::read(file).ok()?.try_into().ok().map(u64::from_ne_bytes)
}

pub fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
