package android.hardware.media.c2;

import android.hardware.media.c2.SettingResult;
import android.hardware.media.c2.Status;
import android.hardware.media.c2.WorkBundle;

/** The client's side of a component. */
@VintfStability
interface IComponentListener {
    /** One input buffer of a work. */
    parcelable InputBuffer {
        long frameIndex;
        int arrayIndex;
    }

    /** A frame that has been shown. */
    parcelable RenderedFrame {
        long bufferQueueId;
        int slotId;
        long timestampNs;
    }

    /** The component has failed. */
    oneway void onError(in Status status, int errorCode);

    /** For tunnelled playback. */
    oneway void onFramesRendered(in RenderedFrame[] frames);

    /** Frees inputs separately from the works that carried them. */
    oneway void onInputBuffersReleased(in InputBuffer[] buffers);

    /** A configuration has paused the component. */
    oneway void onTripped(in SettingResult[] results);

    oneway void onWorkDone(in WorkBundle works);
}
