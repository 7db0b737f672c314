package android.hardware.media.bufferpool2;

import android.hardware.media.bufferpool2.BufferStatus;

/** A step in a buffer's life, posted to its pool. In a work it names a buffer in transfer. */
@VintfStability
@FixedSize
parcelable BufferStatusMessage {
    long transactionId;
    int bufferId;
    BufferStatus status;
    long connectionId;
    /** The receiver of a transfer. */
    long targetConnectionId;
    long timestampUs;
}
