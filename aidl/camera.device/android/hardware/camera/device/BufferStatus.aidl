package android.hardware.camera.device;

/** Whether a returned buffer holds a picture. */
@VintfStability
@Backing(type="int")
enum BufferStatus {
    OK = 0,
    ERROR = 1,
}
