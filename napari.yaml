name: napari-spaghettilens
display_name: SpaghettiLens
categories: ["Annotation", "IO", "Measurement"]
contributions:
  commands:
    - id: napari-spaghettilens.panel
      title: Model a gravitational lens
      python_name: napari_spaghettilens._panel.panel:Panel
    - id: napari-spaghettilens.read_images
      title: Open FITS images, registered on the sky
      python_name: napari_spaghettilens._reader:get_reader
    - id: napari-spaghettilens.read_model
      title: Open a lens model or its marks
      python_name: napari_spaghettilens._models.reader:get_reader
    - id: napari-spaghettilens.write_model
      title: Save the lens model
      python_name: napari_spaghettilens._models.writer:write_model
    - id: napari-spaghettilens.sample_quasar
      title: Open a simulated lensed quasar
      python_name: napari_spaghettilens._samples:quasar
    - id: napari-spaghettilens.sample_galaxy
      title: Open a simulated lensed galaxy
      python_name: napari_spaghettilens._samples:galaxy
    - id: napari-spaghettilens.sample_group
      title: Open a simulated galaxy group
      python_name: napari_spaghettilens._samples:group
  widgets:
    - command: napari-spaghettilens.panel
      display_name: Lens modeller
  readers:
    - command: napari-spaghettilens.read_images
      accepts_directories: true
      filename_patterns:
        ["*.fits", "*.fit", "*.fts", "*.fz", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fits.bz2"]
    - command: napari-spaghettilens.read_model
      filename_patterns: ["*.spaghetti", "*.json", "*.gls", "*.reg"]
  writers:
    - command: napari-spaghettilens.write_model
      display_name: Lens model
      layer_types: ["image*", "shapes*", "vectors*", "points*", "labels*"]
      filename_extensions: [".spaghetti"]
  sample_data:
    - key: quasar
      display_name: Lensed quasar
      command: napari-spaghettilens.sample_quasar
    - key: galaxy
      display_name: Lensed galaxy
      command: napari-spaghettilens.sample_galaxy
    - key: group
      display_name: Galaxy group
      command: napari-spaghettilens.sample_group
