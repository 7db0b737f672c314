//! Both services under failing drivers, careless clients and long use. `docs/limits.md` is the guide.

mod clients;
mod jobs;
mod kernel;
mod leaks;
mod limits;
mod load;
mod stuck;
mod sweep;

const STORE: &str = "android.hardware.media.c2.IComponentStore/default";

/// How often to repeat something: `full` times with `LAB_LONG` set, and otherwise a tenth as often.
fn rounds(full: usize) -> usize {
    full / if is_long() { 1 } else { 10 }
}

fn is_long() -> bool {
    std::env::var_os("LAB_LONG").is_some()
}
