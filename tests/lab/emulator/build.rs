//! Generates bindings from the installed headers, so that structure layouts match whichever kernel, FFmpeg
//! and libjpeg the host has.

use std::path::PathBuf;

const AV_FUNCTIONS: &str =
    "avcodec_(find_(de|en)coder_by_name|alloc_context3|open2|free_context|flush_buffers)\
    |avcodec_(send|receive)_(packet|frame)|av_(frame|packet)_(alloc|free)|av_frame_get_buffer|av_new_packet\
    |av_frame_new_side_data|av_opt_set";
const JPEG_FUNCTIONS: &str =
    "jpeg_(std_error|CreateCompress|mem_dest|set_defaults|set_quality|write_scanlines)\
    |jpeg_(start|finish|destroy)_compress";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let header = |name: &str| {
        println!("cargo::rerun-if-changed=include/{name}.h");
        bindgen::builder()
            .header(format!("include/{name}.h"))
            .derive_default(true)
            .generate_comments(false)
            .layout_tests(false)
            .prepend_enum_name(false)
    };
    header("kernel")
        .allowlist_item("(v4l2|dma_buf|dma_heap|V4L2|VIDIOC|VIDEO_MAX|DMA_BUF|DMA_HEAP|LINUX_VERSION)_.*")
        .allowlist_item("media_(v2_.*|device_info|link_desc)")
        .allowlist_item("MEDIA_(IOC|REQUEST_IOC|INTF_T|ENT_F|PAD_FL|LNK_FL|BUS_FMT)_.*")
        // Request numbers come from function-like macros.
        .clang_macro_fallback()
        .clang_macro_fallback_build_dir(&out)
        .generate()?
        .write_to_file(out.join("kernel.rs"))?;
    header("av")
        .allowlist_function(AV_FUNCTIONS)
        .allowlist_var("AV_(CODEC_FLAG|PKT_FLAG|FRAME_FLAG|OPT_SEARCH)_.*|LIBAVCODEC_VERSION_MAJOR")
        .dynamic_library_name("Library")
        .dynamic_link_require_all(true)
        .generate()?
        .write_to_file(out.join("av.rs"))?;
    header("jpeg")
        .allowlist_function(JPEG_FUNCTIONS)
        .allowlist_var("JPEG_LIB_VERSION")
        .dynamic_library_name("Library")
        .dynamic_link_require_all(true)
        .generate()?
        .write_to_file(out.join("jpeg.rs"))?;
    Ok(())
}
