site_name: fiscalunion
site_description: What federal transfers do for the regions of a union, and what another scheme would do.
use_directory_urls: false
theme:
  name: material
  font: false
  palette:
    primary: white
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc:
      permalink: true
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: true
              warnings: true
            docstring_section_style: list
            show_root_heading: false
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            heading_level: 3
nav:
  - Getting started: index.md
  - Commands: commands.md
  - Data:
      - The regional panel: data/panel.md
      - Where to get it: data/downloads.md
      - Files and agencies: data/files.md
      - ACS and SIPP: data/microdata.md
  - Methods:
      - The transfer rule: methods/rule.md
      - The counterfactual: methods/counterfactual.md
      - The general mapping: methods/mapping.md
      - Risk sharing: methods/sharing.md
      - Business-cycle moments: methods/moments.md
      - Calibration: methods/calibration.md
      - Unemployment reinsurance: methods/reinsurance.md
      - A model of your own: methods/perturbation.md
      - The wage index: methods/wages.md
      - Spells and hazards: methods/hazard.md
      - Benefits by age: methods/life-cycle.md
      - Regressions by age: methods/age-regressions.md
      - The agent-based union: methods/agent-based.md
  - Beside the papers:
      - Beraja: replication/beraja.md
      - Ignaszak, Jung and Kuester: replication/ignaszak-jung-kuester.md
      - Michelacci and Ruffo: replication/michelacci-ruffo.md
      - Caiani and Catullo: replication/caiani-catullo.md
  - Reference:
      - Benchmarks: benchmarks.md
      - Limits: limits.md
      - Architecture: architecture.md
  - API:
      - empirics: api/empirics.md
      - data_loaders: api/data_loaders.md
      - svar: api/svar.md
      - structural: api/structural.md
      - fiscalunion: api/fiscalunion.md
