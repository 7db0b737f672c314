package android.hardware.media.c2;

import android.hardware.media.c2.Buffer;

/** Side data too large for a param. */
@VintfStability
parcelable InfoBuffer {
    int index;
    Buffer buffer;
}
