site_name: tiel
theme: readthedocs
markdown_extensions: [tables, fenced_code]
extra_javascript: [search_dash.js]
plugins:
  - search:
      separator: '[\s\-–]+'  # the dash too, so that "Taylor-Hood" finds "Taylor–Hood"
validation:
  absolute_links: warn
  anchors: warn
  not_found: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - index.md
  - install.md
  - Tutorials:
      - tutorial.md
      - tutorial-tissue.md
      - tutorial-fit.md
      - tutorial-design.md
      - tutorial-form.md
  - examples.md
  - How to:
      - abaqus.md
      - accuracy.md
      - laminates.md
      - failure.md
      - large-strain.md
      - histories.md
      - contact.md
      - cracks.md
      - sheets.md
      - modes.md
      - homogenisation.md
      - material-point.md
      - derivatives.md
      - fitting.md
      - optimising.md
      - formulations.md
      - cluster.md
  - Reference:
      - case-file.md
      - constraints.md
      - meshes.md
      - results.md
      - commands.md
      - python.md
  - Background:
      - theory.md
      - robust.md
      - solvers.md
      - paper.md
      - verification.md
      - examination.md
      - performance.md
      - architecture.md
