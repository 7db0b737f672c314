package android.hardware.media.bufferpool2;

import android.hardware.media.bufferpool2.IAccessor;

/** The receiver of pooled buffers in a process. */
@VintfStability
interface IClientManager {
    /** The receiver's connection to the pool. */
    parcelable Registration {
        long connectionId;
        /** False when the receiver was connected already. */
        boolean isNew = true;
    }

    /** Connects the receiver to a pool, so that it can be sent that pool's buffers. */
    Registration registerSender(IAccessor pool);

    /** As registerSender, but the receiver starts each transfer. */
    Registration registerPassiveSender(IAccessor pool);
}
