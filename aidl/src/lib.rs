//! The host's bindings of the HAL interfaces, generated for `rsbinder`.
//!
//! Each folder beside `src` holds the declarations of one package under `android.hardware`. Only `hal/ipc`
//! uses this crate, and a device build does without it: see `Android.bp`.

#![allow(missing_docs, reason = "the generator drops the declarations' comments")]

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
