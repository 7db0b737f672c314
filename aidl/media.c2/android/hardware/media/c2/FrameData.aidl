package android.hardware.media.c2;

import android.hardware.media.c2.Buffer;
import android.hardware.media.c2.InfoBuffer;
import android.hardware.media.c2.Params;
import android.hardware.media.c2.WorkOrdinal;

/** The input or the output of a work. */
@VintfStability
parcelable FrameData {
    const int DROP_FRAME = 1;
    const int END_OF_STREAM = 2;
    const int DISCARD_FRAME = 4;
    const int FLAG_INCOMPLETE = 8;
    const int CODEC_CONFIG = 1 << 31;

    /** A set of the constants above. */
    int flags;
    WorkOrdinal ordinal;
    Buffer[] buffers;
    /** Params that change from this frame on. */
    Params configUpdate;
    InfoBuffer[] infoBuffers;
}
