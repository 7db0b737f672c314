package android.hardware.common.fmq;

/** Where one part of a queue lies in shared memory. */
@VintfStability
parcelable GrantorDescriptor {
    /** An index into the descriptors of the queue's handle. */
    int fdIndex;
    int offset;
    /** The size in bytes. */
    long extent;
}
