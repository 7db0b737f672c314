package android.hardware.media.c2;

import android.hardware.media.c2.ValueRange;

/** The values that a field accepts. */
@VintfStability
union FieldSupportedValues {
    boolean empty;
    ValueRange range;
    long[] values;
    long[] flags;
}
