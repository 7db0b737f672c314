package android.hardware.graphics.common;

/** How a buffer's alpha is applied. */
@VintfStability
@Backing(type="int")
enum BlendMode {
    INVALID = 0,
    NONE = 1,
    PREMULTIPLIED = 2,
    COVERAGE = 3,
}
