package android.hardware.common.fmq;

import android.hardware.common.NativeHandle;
import android.hardware.common.fmq.GrantorDescriptor;

/** A fast message queue: a ring of T in shared memory. */
@VintfStability
parcelable MQDescriptor<T, Flavor> {
    /** The read counter, the write counter, the ring, and optionally an event word. */
    GrantorDescriptor[] grantors;
    NativeHandle handle;
    /** The size of T in bytes. */
    int quantum;
    /** The flavour: 1 synchronised, 2 unsynchronised. */
    int flags;
}
