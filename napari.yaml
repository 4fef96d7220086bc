name: napari-elliptrack
display_name: Elliptrack
contributions:
  commands:
    - id: napari-elliptrack.track
      title: Track
      python_name: napari_elliptrack.gui.track:TrackDock
    - id: napari-elliptrack.review
      title: Review
      python_name: napari_elliptrack.gui.review:ReviewDock
    - id: napari-elliptrack.measure
      title: Measure
      python_name: napari_elliptrack.gui.measure:MeasureDock
    - id: napari-elliptrack.sample_vesicles
      title: Simulate vesicles
      python_name: napari_elliptrack.gui.samples:vesicles
    - id: napari-elliptrack.sample_comets
      title: Simulate comets
      python_name: napari_elliptrack.gui.samples:comets
    - id: napari-elliptrack.sample_faint_receptors
      title: Simulate faint receptors
      python_name: napari_elliptrack.gui.samples:faint_receptors
    - id: napari-elliptrack.sample_splits_and_merges
      title: Simulate splits and merges
      python_name: napari_elliptrack.gui.samples:splits_and_merges
  widgets:
    - command: napari-elliptrack.track
      display_name: Track
    - command: napari-elliptrack.review
      display_name: Review
    - command: napari-elliptrack.measure
      display_name: Measure
  menus:
    napari/layers/track:
      - command: napari-elliptrack.track
      - command: napari-elliptrack.review
    napari/layers/measure:
      - command: napari-elliptrack.measure
  sample_data:
    - command: napari-elliptrack.sample_vesicles
      key: vesicles
      display_name: Vesicles (simulated)
    - command: napari-elliptrack.sample_comets
      key: comets
      display_name: Comets (simulated)
    - command: napari-elliptrack.sample_faint_receptors
      key: faint_receptors
      display_name: Faint receptors (simulated)
    - command: napari-elliptrack.sample_splits_and_merges
      key: splits_and_merges
      display_name: Splits and merges (simulated)
