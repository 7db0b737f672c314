package android.hardware.graphics.allocator;

import android.hardware.common.NativeHandle;

/** Newly allocated buffers. */
@VintfStability
parcelable AllocationResult {
    /** In pixels, for formats in which that has a meaning. */
    int stride;
    /** Raw handles: the mapper must import each before use. */
    NativeHandle[] buffers;
}
