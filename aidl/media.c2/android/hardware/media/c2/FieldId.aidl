package android.hardware.media.c2;

/** Where a field lies in its struct. */
@VintfStability
parcelable FieldId {
    int offset;
    int sizeBytes;
}
