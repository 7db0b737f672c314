//! Loops that the compiler vectorises.

/// Defines a function whose loops are to be vectorised.
///
/// Every arm target has NEON, but x86-64 promises only SSE2, which cannot shuffle bytes. So there the same
/// source is also compiled for AVX2, and chosen at run time, as libyuv does with its rows. What the body calls
/// must be `#[inline(always)]` to share in that.
macro_rules! vectorised {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $body:block) => {
        $(#[$attribute])*
        #[inline(never)]
        $visibility fn $name($($argument: $type),*) {
            #[inline(always)]
            fn portable($($argument: $type),*) $body

            #[cfg(target_arch = "x86_64")]
            if std::arch::is_x86_feature_detected!("avx2") {
                /// # Safety
                ///
                /// The processor must have AVX2.
                #[target_feature(enable = "avx2")]
                unsafe fn wide($($argument: $type),*) {
                    portable($($argument),*)
                }
                // SAFETY: the processor has AVX2.
                return unsafe { wide($($argument),*) };
            }
            portable($($argument),*)
        }
    };
}

pub(super) use vectorised;
