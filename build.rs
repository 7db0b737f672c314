//! Compiles the one C file and links libyuv and libjpeg-turbo. Under Soong, Android.bp does both.

fn main() {
    println!("cargo::rerun-if-changed=src/image/jpeg.c");
    cc::Build::new().file("src/image/jpeg.c").warnings_into_errors(true).compile("v4l2_hal_jpeg");
    println!("cargo::rustc-link-lib=yuv");
    println!("cargo::rustc-link-lib=jpeg");
}
