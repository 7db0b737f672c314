package android.hardware.media.c2;

/** Hands out graphic buffers that travel through a buffer pool. */
@VintfStability
interface IPooledGraphicBufferAllocator {
    /** A buffer of the pool. */
    parcelable Allocation {
        int bufferId;
        @nullable ParcelFileDescriptor fence;
    }

    /** The buffer wanted. */
    parcelable Description {
        int widthPixels;
        int heightPixels;
        int format;
        long usage;
    }

    Allocation allocate(in Description description);

    boolean deallocate(int bufferId);
}
