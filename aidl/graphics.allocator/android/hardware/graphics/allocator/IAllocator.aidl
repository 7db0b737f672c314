package android.hardware.graphics.allocator;

import android.hardware.graphics.allocator.AllocationResult;
import android.hardware.graphics.allocator.BufferDescriptorInfo;

/** Gralloc's allocating half. */
@VintfStability
interface IAllocator {
    /** For mapper 4, which encodes the descriptor. */
    AllocationResult allocate(in byte[] descriptor, int count);

    AllocationResult allocate2(in BufferDescriptorInfo descriptor, int count);

    /** Whether such a buffer could be allocated, given enough memory. */
    boolean isSupported(in BufferDescriptorInfo descriptor);

    /** Names the mapper that understands these buffers: mapper.SUFFIX.so. */
    String getIMapperLibrarySuffix();
}
