<?xml version="1.0" encoding="utf-8"?>
<v4l2-hal version="1">
    <camera name="C922 Pro Stream Webcam" facing="back" orientation="90" id="0"/>
    <!-- One of two identical cameras. -->
    <camera name="C270 HD WEBCAM" bus="usb-xhci-hcd.0-1.3" facing="front" orientation="270" id="1"/>
    <camera name="Portrait camera" ignore="true"/>
</v4l2-hal>
