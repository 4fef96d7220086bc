name: napari-elliptrack
display_name: Elliptrack
contributions: {}
