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
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_source: false
            show_bases: false
            inherited_members: true
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            # These members serve the package itself, and are no promise to its users.
            filters: ["!^_", "!^(checkpoint_name|datasets_of|folder_of|gathered|group_of|pascal_per_speed_squared|sizes_a_dam|wall_cover)$"]
hooks:
  - scripts/manual/equations.py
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
  - Start:
      - tutorial.md
      - installation.md
      - paper.md
      - two_dimensions.md
  - From terrain to report:
      - terrain.md
      - events.md
      - walls.md
      - dams.md
      - studies.md
      - hazard_study.md
  - The physics:
      - notation.md
      - model.md
      - ground.md
      - boundaries.md
      - slip_ratio.md
      - in_plane_stress.md
      - tracers.md
      - choosing.md
      - equilibria.md
      - friction_laws.md
  - Reference:
      - options.md
      - input.md
      - results.md
      - cluster.md
      - convergence.md
      - python.md
      - api.md
  - Trust:
      - validation.md
      - verification.md
      - peaks.md
      - schemes.md
      - performance.md
      - references.md
  - The code:
      - development.md
      - extending.md
