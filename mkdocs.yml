site_name: robincar
strict: true
exclude_docs: "*.py"
theme:
  name: material
  font: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            extensions: [docs/grouped_parameters.py]
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Start: [tutorial.md, adam.md, concepts.md, familiar.md]
  - Analyses: [choosing.md, endpoints.md, missing.md, planning.md]
  - Data and output: [data.md, plans.md, saving.md]
  - Look up: [api.md, reference.md, command-line.md, methods.md, upgrading.md]
  - Other languages: [from-r.md, differences-from-r.md, embedding.md]
  - Evidence: [validation.md, performance.md]
  - contributing.md
