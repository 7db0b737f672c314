package android.hardware.media.c2;

import android.hardware.common.NativeHandle;
import android.hardware.media.c2.IComponentInterface;
import android.hardware.media.c2.IConfigurable;
import android.hardware.media.c2.IGraphicBufferAllocator;
import android.hardware.media.c2.IInputSink;
import android.hardware.media.c2.IInputSurface;
import android.hardware.media.c2.IInputSurfaceConnection;
import android.hardware.media.c2.IPooledGraphicBufferAllocator;
import android.hardware.media.c2.WorkBundle;

/** An instance of a codec. */
@VintfStability
interface IComponent {
    /** A pool made by createBlockPool, which lives as long as its configurable. */
    parcelable BlockPool {
        long blockPoolId;
        IConfigurable configurable;
    }

    /** Where a pool gets its memory. */
    parcelable BlockPoolAllocator {
        /** One of the platform's allocators. */
        int allocatorId;
        @nullable GbAllocator gbAllocator;
        @nullable PooledGbAllocator pooledGbAllocator;
    }

    /** The client's allocator of surface buffers. */
    parcelable GbAllocator {
        /** Readable when an allocation would not block. */
        ParcelFileDescriptor waitableFd;
        IGraphicBufferAllocator igba;
    }

    /** The client's allocator of pooled graphic buffers. */
    parcelable PooledGbAllocator {
        ParcelFileDescriptor waitableFd;
        long receiverId;
        IPooledGraphicBufferAllocator ipgba;
    }

    NativeHandle configureVideoTunnel(int avSyncHwId);

    /** Makes a pool that output can be allocated from, once its id is configured. */
    BlockPool createBlockPool(in BlockPoolAllocator allocator);

    void destroyBlockPool(long blockPoolId);

    /** Finishes the queued works without waiting for more input. */
    void drain(boolean withEos);

    /** Abandons the queued works, and returns those that will not reach onWorkDone. */
    WorkBundle flush();

    IComponentInterface getInterface();

    /** Does not wait: works come back through onWorkDone. */
    void queue(in WorkBundle works);

    /** Frees everything. The component cannot be used again. */
    void release();

    /** Stops, and restores the default configuration. */
    void reset();

    void start();

    /** Abandons the queued works, and keeps the configuration. */
    void stop();

    IInputSurfaceConnection connectToInputSurface(IInputSurface surface);

    IInputSink asInputSink();
}
