<v4l2-hal version="1">
    <camera name="Portrait camera" facing="sideways"
