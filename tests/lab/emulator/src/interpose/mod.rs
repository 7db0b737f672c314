//! The libc functions that this library replaces. Each has libc's contract, and passes on to libc whatever is
//! not about a played file. The library's own libc calls arrive here too.
//!
//! `open`, `fcntl` and `ioctl` are variadic in C. The 64-bit Linux ABIs pass their last argument as they
//! would a fixed one, and have one layout for `stat` and `stat64`, and for `dirent` and `dirent64`.

use std::ffi::{c_char, c_int, CStr};

use crate::paths::{self, Entry};
use crate::refusal::Result;

/// Defines libc functions. Several that differ only in name share a body. In it, the name before `=>` is a
/// closure that calls libc's own function with the same arguments. The body is an unsafe context, in which
/// the caller keeps that function's contract.
macro_rules! replace {
    ($(fn $names:tt $arguments:tt -> $result:ty, $host:ident => $body:block)*) => {
        $(replace!(@define $names $arguments $result, $host $body);)*
    };
    (@define [$($name:ident),+] $arguments:tt $result:ty, $host:ident $body:block) => {
        $(replace!(@define $name $arguments $result, $host $body);)+
    };
    (@define $name:ident ($($argument:ident: $type:ty),*) $result:ty, $host:ident $body:block) => {
        #[no_mangle]
        unsafe extern "C" fn $name($($argument: $type),*) -> $result {
            // SAFETY: the caller keeps the contract of the libc function, which has this signature.
            unsafe {
                let $host = || host!($name($($type),*) -> $result)($($argument),*);
                $body
            }
        }
    };
}

/// libc's own function of this name.
macro_rules! host {
    ($name:ident($($type:ty),*) -> $result:ty) => {{
        use std::ffi::c_void;
        use std::sync::atomic::{AtomicPtr, Ordering};
        static ADDRESS: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());
        let mut address = ADDRESS.load(Ordering::Relaxed);
        if address.is_null() {
            address = libc::dlsym(libc::RTLD_NEXT, concat!(stringify!($name), "\0").as_ptr().cast());
            ADDRESS.store(address, Ordering::Relaxed);
        }
        std::mem::transmute::<*mut c_void, unsafe extern "C" fn($($type),*) -> $result>(address)
    }};
}

mod descriptors;
mod epoll;
mod folders;
mod poll;
mod stat;

/// Turns a result into C's form: its value, or `failure` with errno set.
fn finish<T>(result: Result<T>, failure: T) -> T {
    result.unwrap_or_else(|refusal| {
        // SAFETY: errno is this thread's own.
        unsafe { *libc::__errno_location() = refusal.errno };
        failure
    })
}

/// What a path stands for, if it is played.
///
/// # Safety
/// `path` is null or a C string.
unsafe fn resolve(folder: c_int, path: *const c_char) -> Option<Entry> {
    // SAFETY: as the caller promises.
    paths::resolve(folder, (!path.is_null()).then(|| unsafe { CStr::from_ptr(path) })?.to_bytes())
}
