package android.hardware.media.c2;

/** The link from an input surface to its sink. */
@VintfStability
interface IInputSurfaceConnection {
    void disconnect();

    void signalEndOfStream();
}
