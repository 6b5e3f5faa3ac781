site_name: epikol
theme:
  name: material
  font: false
use_directory_urls: false
exclude_docs: "*.py"
nav:
  - Tutorial: index.md
  - Guides:
      - From a table alone: follow.md
      - The built-in model: builtin.md
      - Nowcasts: nowcast.md
      - Forecasts: forecasts.md
      - Measures: measures.md
      - Following with an emulator: calibration.md
      - Each week: each-week.md
      - Observed tables: observations.md
      - Your own tables: tables.md
      - Your own simulator: simulators.md
      - Many cores and clusters: clusters.md
      - Comparing scenarios: comparing.md
      - The best plan: plans.md
      - Plans for many places: places.md
      - Uncertainty and rules: uncertainty.md
      - Several models: several-models.md
      - Forecast hubs: hubs.md
      - Plots and the report: views.md
      - The explorer: explorer.md
      - Which method?: which-method.md
      - When not to use epikol: limits.md
  - Reference:
      - Commands: commands.md
      - Python: python.md
      - Methods: methods.md
      - The model file: model-file.md
      - Measurements:
          - Emulators, time and memory: measurements.md
          - The built-in model: measurements/builtin.md
          - Forecasts: measurements/league.md
          - Nowcasts: measurements/nowcast.md
          - Effects of measures: measurements/effects.md
          - Plans in measures: measurements/plans.md
          - Mixtures: measurements/mixture.md
          - Reading tables: measurements/reading.md
          - Hubs and scores: measurements/hubs.md
          - Pages: measurements/pages.md
      - The paper, reproduced: paper.md
      - Architecture: architecture.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_source: false
            show_bases: false
            docstring_options:
              warn_missing_types: false
