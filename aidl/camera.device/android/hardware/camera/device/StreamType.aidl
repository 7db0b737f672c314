package android.hardware.camera.device;

/** Whether the HAL writes or reads a stream. */
@VintfStability
@Backing(type="int")
enum StreamType {
    OUTPUT = 0,
    INPUT = 1,
}
