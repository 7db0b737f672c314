package android.hardware.media.c2;

import android.hardware.media.c2.WorkBundle;

/** Takes the works that an input surface makes. */
@VintfStability
interface IInputSink {
    void queue(in WorkBundle works);
}
