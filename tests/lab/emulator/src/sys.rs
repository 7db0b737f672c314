//! The generated bindings.

#![allow(dead_code, non_camel_case_types, non_snake_case, non_upper_case_globals, clippy::all)]
#![allow(unsafe_op_in_unsafe_fn, clippy::undocumented_unsafe_blocks)]

/// The kernel's user-space interface.
pub mod kernel {
    include!(concat!(env!("OUT_DIR"), "/kernel.rs"));
}

/// libavcodec and libavutil, loaded on first use.
pub mod av {
    include!(concat!(env!("OUT_DIR"), "/av.rs"));
}

/// libjpeg, loaded on first use.
pub mod jpeg {
    include!(concat!(env!("OUT_DIR"), "/jpeg.rs"));
}
