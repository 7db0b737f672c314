package android.hardware.media.c2;

import android.hardware.HardwareBuffer;
import android.hardware.common.NativeHandle;
import android.hardware.media.bufferpool2.BufferStatusMessage;

/** The memory behind blocks: a handle, a graphic buffer, or a buffer of a pool. */
@VintfStability
union BaseBlock {
    NativeHandle nativeBlock;
    HardwareBuffer hwbBlock;
    BufferStatusMessage pooledBlock;
}
