site_name: fbdam-xr
site_description: Decide who gets which food.
use_directory_urls: false # so that the site also opens from a folder

theme:
  name: material
  font: false
  palette: {primary: green, accent: green}
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

hooks: [scripts/manual_hooks.py]

plugins:
  - search
  - mkdocs-jupyter:
      execute: true
      cache: false # it would miss a change to the package
      allow_errors: false
      include: ["*.ipynb"]
      include_source: true
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_if_no_docstring: true
            heading_level: 3
            filters: ["!^_"]

nav:
  - index.md
  - Running a pantry:
      - app.md
      - walkthrough.md
      - products.md
      - clients.md
      - baskets.md
      - parcels.md
      - turnout.md
      - record.md
      - hand-out.md
      - agencies.md
      - intakes.md
      - food-tables.md
  - Analysing runs:
      - notebooks/allocation.ipynb
      - choosing.md
      - fairness.md
      - reports.md
      - archive.md
      - notebooks/year.ipynb
      - sweeps.md
      - diagnosis.md
      - runs.md
  - The mathematics:
      - model.md
      - extensions.md
      - own-rules.md
      - supply-chain.md
      - notebooks/supply-chain.ipynb
      - prepositioning.md
      - notebooks/prepositioning.ipynb
      - blocks.md
      - performance.md
  - Reference:
      - install.md
      - commands.md
      - policy.md
      - inputs.md
      - columns.md
      - files.md
      - api.md
      - glossary.md
      - changelog.md
      - developing.md
