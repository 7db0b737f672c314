package android.hardware.media.c2;

import android.hardware.media.c2.FieldSupportedValues;
import android.hardware.media.c2.Status;

/** The answer for one field. */
@VintfStability
parcelable FieldSupportedValuesQueryResult {
    Status status;
    FieldSupportedValues values;
}
