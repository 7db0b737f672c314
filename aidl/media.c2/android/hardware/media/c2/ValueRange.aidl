package android.hardware.media.c2;

/** Values from min to max. Each is the bits of the field's own type. */
@VintfStability
parcelable ValueRange {
    long min;
    long max;
    long step;
    long num;
    long denom;
}
