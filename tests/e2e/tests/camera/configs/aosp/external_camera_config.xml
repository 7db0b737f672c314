<ExternalCamera>
    <Provider>
        <CameraIdOffset>5000</CameraIdOffset>
        <ignore>
            <!-- The first C270, and the portrait camera. -->
            <id>2</id>
            <id>20</id>
        </ignore>
    </Provider>
    <Device>
        <MaxJpegBufferSize bytes="6291456"/>
        <MinimumStreamSize width="320" height="240"/>
        <Orientation degree="180"/>
    </Device>
</ExternalCamera>
