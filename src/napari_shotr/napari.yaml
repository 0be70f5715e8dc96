name: napari-shotr
display_name: SHOT-R
categories: [Measurement, Visualization, IO]
contributions:
  commands:
    - id: napari-shotr.read
      title: Open tracks or a movie
      python_name: napari_shotr.viewer.plugin:get_reader
    - id: napari-shotr.write
      title: Save the table of SHOT-R curves
      python_name: napari_shotr.viewer.plugin:write_curves
    - id: napari-shotr.kinematics
      title: SHOT-R kinematics
      python_name: napari_shotr.widgets.dock:KinematicsDock
    - id: napari-shotr.axon
      title: Simulated axon
      python_name: napari_shotr.viewer.sample_data:axon_layers
    - id: napari-shotr.helices
      title: Simulated helices
      python_name: napari_shotr.viewer.sample_data:helix_layers
  readers:
    - command: napari-shotr.read
      filename_patterns: ["*.xml", "*.geff", "*.zarr", "*.mdf", "*.csv", "*.tsv", "*.txt", "*.xlsx", "*.xls", "*.json"]
      accepts_directories: true
  writers:
    - command: napari-shotr.write
      display_name: SHOT-R samples
      layer_types: [tracks]
      filename_extensions: [.csv, .xlsx, .parquet]
  widgets:
    - command: napari-shotr.kinematics
      display_name: SHOT-R kinematics
  sample_data:
    - command: napari-shotr.axon
      key: axon
      display_name: Simulated axon (2 channels)
    - command: napari-shotr.helices
      key: helices
      display_name: Simulated helices (3D)
  menus:
    napari/layers/measure:
      - command: napari-shotr.kinematics
