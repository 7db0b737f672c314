package android.hardware.media.c2;

import android.hardware.media.c2.ParamField;

/** Asks which values a field accepts. */
@VintfStability
parcelable FieldSupportedValuesQuery {
    /** Under any configuration, or under the present one. */
    @Backing(type="int")
    enum Type {
        POSSIBLE = 0,
        CURRENT = 1,
    }

    ParamField field;
    Type type;
}
