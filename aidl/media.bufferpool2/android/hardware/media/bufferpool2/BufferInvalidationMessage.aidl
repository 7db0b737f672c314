package android.hardware.media.bufferpool2;

/** Tells receivers to drop a range of buffers from their caches. */
@VintfStability
@FixedSize
parcelable BufferInvalidationMessage {
    int messageId;
    int fromBufferId;
    /** One past the last buffer. The range may wrap around. */
    int toBufferId;
}
