//! Asking for memory before it is needed, where a processor cannot foresee the need.

/// The bytes of a line of the cache.
const LINE: usize = 64;

/// Starts to bring `length` bytes into the cache. They need not exist.
#[inline(always)]
pub(super) fn prefetch(start: *const u8, length: usize) {
    (0..length.div_ceil(LINE)).for_each(|index| line(start.wrapping_add(index.wrapping_mul(LINE))));
}

#[inline(always)]
fn line(address: *const u8) {
    #[cfg(not(any(target_arch = "aarch64", target_arch = "arm", target_arch = "x86_64")))]
    let _ = address;
    #[cfg(any(target_arch = "aarch64", target_arch = "arm", target_arch = "x86_64"))]
    // SAFETY: each is a hint, which changes nothing and faults on no address.
    unsafe {
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        #[cfg(target_arch = "arm")]
        std::arch::asm!("pld [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        #[cfg(target_arch = "x86_64")]
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
}
