package android.hardware.media.c2;

import android.hardware.media.c2.FieldDescriptor;

/** The layout of a param's struct, for reflection. */
@VintfStability
parcelable StructDescriptor {
    /** The struct's core index. */
    int type;
    FieldDescriptor[] fields;
}
