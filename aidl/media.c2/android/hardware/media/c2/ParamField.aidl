package android.hardware.media.c2;

import android.hardware.media.c2.FieldId;

/** One field of one param. */
@VintfStability
parcelable ParamField {
    int index;
    FieldId fieldId;
}
