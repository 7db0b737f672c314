package android.hardware.media.c2;

import android.hardware.HardwareBuffer;

/** Hands out the buffers of the client's surface. */
@VintfStability
interface IGraphicBufferAllocator {
    /** A buffer of the surface. */
    parcelable Allocation {
        /**
         * Never null. It is not nullable in the frozen interface, but Rust bindings need a default
         * for each field and HardwareBuffer has none. The bytes on the wire are the same.
         */
        @nullable HardwareBuffer buffer;
        /** Signals when the buffer may be written. */
        @nullable ParcelFileDescriptor fence;
    }

    /** The buffer wanted. */
    parcelable Description {
        int width;
        int height;
        int format;
        long usage;
    }

    /** Fails with BLOCKING while the surface has no buffer to spare. */
    Allocation allocate(in Description description);

    /** Gives back a buffer that will not be output, by its HardwareBuffer id. */
    boolean deallocate(long id);

    /** Readable when an allocation would not block. */
    ParcelFileDescriptor getWaitableFd();
}
