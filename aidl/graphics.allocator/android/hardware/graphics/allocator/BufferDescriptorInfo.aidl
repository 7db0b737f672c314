package android.hardware.graphics.allocator;

import android.hardware.graphics.common.BufferUsage;
import android.hardware.graphics.common.ExtendableType;
import android.hardware.graphics.common.PixelFormat;

/** The buffer wanted. */
@VintfStability
parcelable BufferDescriptorInfo {
    /** For debugging; ends with a zero byte. */
    byte[128] name;
    /** In pixels; for BLOB, in bytes. */
    int width;
    int height;
    int layerCount;
    PixelFormat format = PixelFormat.UNSPECIFIED;
    BufferUsage usage = BufferUsage.CPU_READ_NEVER;
    /** Bytes of shared memory that travel with the buffer, for the client's own use. */
    long reservedSize;
    /** An allocator refuses options that it does not know. */
    ExtendableType[] additionalOptions;
}
