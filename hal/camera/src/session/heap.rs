//! Giving the C library's free memory back to the system, since a camera is idle far more often than not.

#[cfg(target_os = "android")]
pub fn trim() {
    /// From Bionic's `malloc.h`.
    const M_PURGE: i32 = -101;
    extern "C" {
        fn mallopt(option: i32, value: i32) -> i32;
    }
    // SAFETY: the call takes only numbers.
    unsafe { mallopt(M_PURGE, 0) };
}

#[cfg(target_env = "gnu")]
pub fn trim() {
    extern "C" {
        fn malloc_trim(spare: usize) -> i32;
    }
    // SAFETY: the call takes only a number.
    unsafe { malloc_trim(0) };
}

/// Other C libraries have no such call.
#[cfg(not(any(target_os = "android", target_env = "gnu")))]
pub fn trim() {}
