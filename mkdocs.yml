site_name: lig-model
site_description: The location-inventory-grid model of EV battery swapping, in Pyomo
use_directory_urls: false # so that the built pages open from a folder
exclude_docs: |
  *.py
  __pycache__

theme:
  variant: classic
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers]
          options:
            preload_modules: [lig_solvers]
            extensions: [docs/reader_options.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_", "!^for_result$"]
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }

markdown_extensions:
  - docs.additions:Additions
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/constraints.md
      - tutorials/benchmark.md
      - tutorials/embed.md
      - tutorials/schedule.md
      - tutorials/plan.md
  - The model:
      - model.md
      - schedule.md
      - instances.md
      - data.md
      - paper.md
  - Solving:
      - solvers.md
      - extending.md
      - hosts.md
      - pyomo-tools.md
      - studies.md
      - benchmark.md
  - Planning:
      - service.md
      - replay.md
      - city.md
      - siting.md
      - places.md
  - Reference:
      - reference/python.md
      - reference/commands.md
      - reference/components.md
      - examples.md
      - speed.md
      - development.md
