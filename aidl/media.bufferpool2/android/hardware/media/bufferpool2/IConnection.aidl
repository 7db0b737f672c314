package android.hardware.media.bufferpool2;

import android.hardware.media.bufferpool2.Buffer;

/** One client's link to a pool. */
@VintfStability
interface IConnection {
    /** A buffer in transfer. */
    parcelable FetchInfo {
        long transactionId;
        int bufferId;
    }

    /** The buffer, or a ResultStatus. */
    union FetchResult {
        Buffer buffer;
        int failure;
    }

    /** Gets the handles of buffers in transfer to this client. */
    FetchResult[] fetch(in FetchInfo[] buffers);

    /** Makes the pool read its status queues. */
    void sync();
}
