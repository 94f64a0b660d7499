"""Line sources on a road, with and without a noise barrier (chapter 3 of the thesis)."""
