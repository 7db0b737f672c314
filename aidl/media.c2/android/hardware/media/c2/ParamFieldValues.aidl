package android.hardware.media.c2;

import android.hardware.media.c2.FieldSupportedValues;
import android.hardware.media.c2.ParamField;

/** A field, with the values that it would accept. */
@VintfStability
parcelable ParamFieldValues {
    ParamField paramOrField;
    /** At most one. */
    FieldSupportedValues[] values;
}
