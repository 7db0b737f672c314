//! What one client, or all together, may ask of the service. `docs/limits.md` lists these.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::error::{status, Error, Result};

/// CCodec keeps the output delay and four more works in flight, and an input surface has 64 slots.
pub const MOST_WORKS: usize = 128;
/// The bytes of params in one call or one work. The largest param is HDR10+ metadata.
pub const LONGEST_PARAMS: usize = 256 << 10;
/// More than the largest frame of any level that hardware decodes.
pub const LARGEST_INPUT: u32 = 64 << 20;
/// A merged fence has one descriptor for each fence in it.
pub const MOST_FENCES: usize = 16;
/// The buffer pools of all clients. A codec has one or two.
pub const MOST_POOLS: usize = 256;

/// How long `flush` and `stop` wait for a component's thread. CCodec gives each call 1.5 s.
pub const CALL_LIMIT: Duration = Duration::from_millis(1300);
/// How long `start` waits for a driver, which may have firmware to load.
pub const OPEN_LIMIT: Duration = Duration::from_secs(5);
/// How long a driver may do nothing with all that it needs. Those that watch their hardware take 2 s.
pub const STALL_LIMIT: Duration = Duration::from_secs(5);

/// CTS opens up to 32 instances of a codec.
pub static RUNNING: Quota = Quota::new(32, "running codecs");
/// Components and their interfaces.
pub static OBJECTS: Quota = Quota::new(1024, "components and interfaces");

/// How many there may be of something at once.
pub struct Quota {
    used: AtomicUsize,
    most: usize,
    what: &'static str,
}

/// One of them, until it is dropped.
pub struct Permit(&'static Quota);

impl Quota {
    const fn new(most: usize, what: &'static str) -> Self {
        Self { used: AtomicUsize::new(0), most, what }
    }

    /// Fails with `NO_MEMORY`, on which Android reclaims another app's codec and tries again.
    pub fn take(&'static self) -> Result<Permit> {
        let one_more = |used| (used < self.most).then_some(used + 1);
        match self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more) {
            Ok(_) => Ok(Permit(self)),
            Err(used) => {
                Err(Error::new(status::NO_MEMORY, format!("there are {used} {} already", self.what)))
            }
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.used.fetch_sub(1, Ordering::Relaxed);
    }
}
