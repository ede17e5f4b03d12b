# The manual as a site: `make docs` builds it into site/. It loads nothing from the network.
site_name: cppa
site_description: Locational marginal prices on the AC network, for an interval or a day
copyright: Under the MIT licence

exclude_docs: |
  /tools/*.py
  /tools/__pycache__/

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/transmission-tower
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
  palette:
    primary: blue grey
    accent: teal

extra_css:
  - tools/site.css

hooks:
  - docs/tools/formulas.py
  - docs/tools/offline_search.py

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: false
            show_source: false
            show_bases: false

markdown_extensions:
  - tables
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      # Anchors are spelt as GitHub spells them, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: index.md
  - tutorial.md
  - How to:
      - how-to/own-case.md
      - how-to/day-ahead.md
      - how-to/simulate.md
      - how-to/what-if.md
      - how-to/constraints.md
      - how-to/shortage.md
      - how-to/secure.md
      - how-to/verify.md
      - how-to/trade.md
      - how-to/report.md
      - how-to/study.md
      - how-to/paper.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/python.md
      - reference/cases.md
      - reference/day-sheets.md
      - reference/years.md
      - reference/egret.md
      - reference/unit-commitment-jl.md
      - reference/config.md
      - reference/outputs.md
      - reference/simulation.md
  - Background:
      - background/model.md
      - background/day.md
      - background/commitment.md
      - background/pricing-rules.md
      - background/explain.md
      - background/settlement.md
      - background/algorithm.md
      - background/accuracy.md
      - background/performance.md
      - background/architecture.md
      - background/glossary.md
