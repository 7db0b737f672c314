package android.hardware.graphics.common;

/** A value of an enum that vendors may replace with their own. */
@VintfStability
parcelable ExtendableType {
    /** The enum's full name. */
    String name;
    long value = 0;
}
