name: napari-spaghettilens
display_name: SpaghettiLens
categories: ["Annotation", "IO", "Measurement"]
contributions:
  commands: []
