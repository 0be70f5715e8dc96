name: napari-shotr
display_name: SHOT-R
