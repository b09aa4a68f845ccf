"""One napari window as a view of a site: its layers, camera, pointer and readouts."""
