package android.hardware.media.bufferpool2;

import android.hardware.HardwareBuffer;
import android.hardware.common.NativeHandle;

/** A pooled buffer, with one of its two kinds of handle. */
@VintfStability
parcelable Buffer {
    int id;
    @nullable NativeHandle buffer;
    @nullable HardwareBuffer hwbBuffer;
}
