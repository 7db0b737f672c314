package android.hardware.media.c2;

import android.hardware.media.c2.BaseBlock;
import android.hardware.media.c2.Work;

/** Works, and the memory that their blocks refer to. */
@VintfStability
parcelable WorkBundle {
    Work[] works;
    BaseBlock[] baseBlocks;
}
