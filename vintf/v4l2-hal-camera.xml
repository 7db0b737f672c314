<manifest version="1.0" type="device">
    <hal format="aidl">
        <name>android.hardware.camera.provider</name>
        <version>3</version>
        <fqname>ICameraProvider/external/0</fqname>
    </hal>
</manifest>
