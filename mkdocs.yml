site_name: blemo
site_description: Bilevel multi-objective optimisation for models written in Python
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
nav:
  - index.md
  - tutorial.md
  - start.md
  - Stating a problem:
      - modelling.md
      - followers.md
      - algebra.md
      - own-solver.md
      - several-followers.md
      - ties.md
      - pessimism.md
      - large-leaders.md
      - worst-cases.md
  - Running:
      - algorithms.md
      - proofs.md
      - results.md
      - trust.md
      - costly-models.md
      - long-runs.md
  - Reference:
      - glossary.md
      - api.md
      - interface.md
      - problems.md
      - benchmarks.md
      - reproduction.md
      - changelog.md
  - Inside:
      - method.md
      - architecture.md
