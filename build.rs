//! Compiles the C files and links libyuv and libjpeg-turbo. Under Soong, Android.bp does both.

fn main() {
    println!("cargo::rerun-if-changed=src/image/jpeg");
    cc::Build::new()
        .files(["src/image/jpeg/compress.c", "src/image/jpeg/decompress.c"])
        .warnings_into_errors(true)
        .compile("v4l2_hal_jpeg");
    println!("cargo::rustc-link-lib=yuv");
    println!("cargo::rustc-link-lib=jpeg");
}
