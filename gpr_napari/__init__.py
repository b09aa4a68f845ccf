"""The napari plugin of Sondage. napari finds its parts through `napari.yaml`."""
