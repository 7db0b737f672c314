//! Makes the emulated drivers of one service fail. The other half is the emulator's `faults.rs`.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::bench;
use crate::service::Service;

/// What goes wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// One ioctl gives this errno. After `ENODEV`, all do.
    Errno(i32),
    /// One ioctl does not return.
    Hang,
    /// The hardware finishes no more buffers.
    Silence,
    /// One buffer comes back with the error flag.
    ErrorFlag,
    /// One buffer comes back with more bytes than it has.
    TooLong,
    /// One buffer comes back with one byte.
    TooShort,
}

/// A fault that is under way. Dropping it mends the drivers.
pub struct Order(File);

impl Fault {
    /// Strikes `service` after `spared` more ioctls, or if it is a buffer's, after so many buffers.
    pub fn after(self, spared: i32, service: &Service) -> Order {
        let fault = match self {
            Self::Errno(errno) => errno,
            Self::Hang => -1,
            Self::Silence => -2,
            Self::ErrorFlag => -3,
            Self::TooLong => -4,
            Self::TooShort => -5,
        };
        let path = bench::state().join("faults");
        let order =
            Order(File::options().read(true).write(true).create(true).truncate(false).open(path).unwrap());
        // The process comes last, since that starts it.
        for (word, value) in [(3, 0), (2, spared), (1, fault), (0, service.id as i32)] {
            order.set(word, value);
        }
        order
    }
}

impl Order {
    /// The number of the ioctl that it has struck, if any.
    pub fn struck(&self) -> Option<u32> {
        let mut bytes = [0; 4];
        self.0.read_exact_at(&mut bytes, 12).unwrap();
        Some(u32::from_ne_bytes(bytes)).filter(|&request| request != 0)
    }

    fn set(&self, word: u64, value: i32) {
        self.0.write_all_at(&value.to_ne_bytes(), 4 * word).unwrap();
    }
}

impl Drop for Order {
    fn drop(&mut self) {
        self.set(0, 0);
    }
}
