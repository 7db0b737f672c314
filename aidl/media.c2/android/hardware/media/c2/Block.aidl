package android.hardware.media.c2;

import android.hardware.common.NativeHandle;
import android.hardware.media.c2.Params;

/** A range or rectangle of a base block. */
@VintfStability
parcelable Block {
    /** An index into the bundle's base blocks. */
    int index;
    /** The range or rectangle. */
    Params meta;
    /** Signals when the contents are ready; empty if they are. */
    NativeHandle fence;
}
