site_name: swme-petsc
site_description: A parallel solver for shallow granular flows with vertically resolved velocity
use_directory_urls: false
theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_source: false
            show_bases: false
            show_attribute_values: false
            inherited_members: true
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            # These members serve the package itself, and are no promise to its users.
            filters: ["!^_", "!^(checkpoint_name|datasets_of|folder_of|gathered|group_of|pascal_per_speed_squared|sizes_a_dam|wall_cover|batch_of|batch_file|member_number|places|shared_texts|as_text|from_text|unit_in|window|reach)$"]
hooks:
  - scripts/manual/equations.py
  - scripts/manual/options.py
extra:
  polyfills:
    - iframe-worker.js
extra_javascript:
  - search.js
extra_css:
  - style.css
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - installation.md
  - For engineers:
      - tutorial.md
      - guidelines.md
      - terrain.md
      - events.md
      - walls.md
      - dams.md
      - hazard_study.md
      - report.md
      - studies.md
      - regions.md
      - validation.md
      - peaks.md
  - For researchers:
      - paper.md
      - two_dimensions.md
      - notation.md
      - model.md
      - ground.md
      - boundaries.md
      - choosing.md
      - equilibria.md
      - slip_ratio.md
      - in_plane_stress.md
      - tracers.md
      - friction_laws.md
      - extending.md
      - development.md
      - schemes.md
      - verification.md
      - convergence.md
  - Reference:
      - options.md
      - input.md
      - results.md
      - cluster.md
      - performance.md
      - python.md
      - api.md
      - references.md
