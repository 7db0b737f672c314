package android.hardware.graphics.common;

/** How a buffer's memory is compressed. */
@VintfStability
@Backing(type="long")
enum Compression {
    NONE = 0,
    DISPLAY_STREAM_COMPRESSION = 1,
}
