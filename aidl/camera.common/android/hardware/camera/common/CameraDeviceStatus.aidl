package android.hardware.camera.common;

/** Whether a camera can be opened. */
@VintfStability
@Backing(type="int")
enum CameraDeviceStatus {
    NOT_PRESENT = 0,
    PRESENT = 1,
    ENUMERATING = 2,
}
