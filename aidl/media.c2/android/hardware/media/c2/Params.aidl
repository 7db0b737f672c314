package android.hardware.media.c2;

/** C2Param structs one after another, each padded to a multiple of eight bytes. */
@VintfStability
parcelable Params {
    byte[] params;
}
