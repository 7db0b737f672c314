package android.hardware.media.bufferpool2;

import android.hardware.common.fmq.MQDescriptor;
import android.hardware.common.fmq.SynchronizedReadWrite;
import android.hardware.common.fmq.UnsynchronizedWrite;
import android.hardware.media.bufferpool2.BufferInvalidationMessage;
import android.hardware.media.bufferpool2.BufferStatusMessage;
import android.hardware.media.bufferpool2.IConnection;
import android.hardware.media.bufferpool2.IObserver;

/** A buffer pool, as seen from another process. */
@VintfStability
interface IAccessor {
    /** A new connection to the pool. */
    parcelable ConnectionInfo {
        IConnection connection;
        long connectionId;
        /** The last invalidation sent before this connection was made. */
        int msgId;
        /** Carries status messages to the pool. */
        MQDescriptor<BufferStatusMessage, SynchronizedReadWrite> toFmqDesc;
        /** Carries invalidations from the pool. */
        MQDescriptor<BufferInvalidationMessage, UnsynchronizedWrite> fromFmqDesc;
    }

    ConnectionInfo connect(IObserver observer);
}
