package android.hardware.graphics.common;

/** Where chroma samples lie among the luma samples. */
@VintfStability
@Backing(type="long")
enum ChromaSiting {
    NONE = 0,
    UNKNOWN = 1,
    SITED_INTERSTITIAL = 2,
    COSITED_HORIZONTAL = 3,
    COSITED_VERTICAL = 4,
    COSITED_BOTH = 5,
}
