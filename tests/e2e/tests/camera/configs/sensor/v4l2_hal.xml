<?xml version="1.0" encoding="utf-8"?>
<v4l2-hal version="1">
    <camera name="imx219 10-0010" facing="back" orientation="90" id="0"/>
</v4l2-hal>
