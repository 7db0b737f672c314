package android.hardware.camera.common;

/** The state of a flash used as a torch. */
@VintfStability
@Backing(type="int")
enum TorchModeStatus {
    NOT_AVAILABLE = 0,
    AVAILABLE_OFF = 1,
    AVAILABLE_ON = 2,
}
