site_name: napari-shotr
site_description: Instantaneous speed and acceleration of tracked particles
use_directory_urls: false
exclude_docs: scripts/

nav:
  - index.md
  - Tasks:
      - tutorial.md
      - inputs.md
      - noise.md
      - acceleration.md
      - drift.md
      - curation.md
      - measures.md
      - transport.md
      - migration.md
      - pairs.md
      - experiment.md
      - figures.md
      - accuracy.md
  - evidence.md
  - method.md
  - motion-model.md
  - Reference:
      - columns.md
      - options.md
      - command.md
      - python.md
  - upgrading.md
  - contributing.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - docs.scripts.equations:Equations

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: false
            members_order: source
