site_name: pyomo_pcal
strict: true
use_directory_urls: false  # So that the site opens from disk.
exclude_docs: |
  /theme/hooks.py
  __pycache__/

nav:
  - Overview: README.md
  - Getting started:
      - tutorial.md
      - rule.md
      - glossary.md
      - commands.md
      - reports.md
  - Working with forecasts:
      - tables.md
      - audit.md
      - fit.md
      - build.md
      - apply.md
      - serving.md
      - scikit-learn.md
  - Working with instances:
      - solving.md
      - verify.md
      - sweep.md
      - safeguards.md
      - worst-case.md
      - groups.md
      - extending.md
      - audience.md
      - outcomes.md
      - solvers.md
      - pyomo.md
  - How it works:
      - mathematics.md
      - statistics.md
      - structure.md
      - two-step.md
      - paper.md
  - Reference:
      - file-format.md
      - performance.md
      - reference.md
      - CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false
extra_css: [theme/extra.css]
hooks: [docs/theme/hooks.py]

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
