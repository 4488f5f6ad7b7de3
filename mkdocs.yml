site_name: srperm
site_description: Exact tests and confidence sets for regression coefficients
copyright: The srperm developers, under the MIT licence
strict: true
watch: [README.md, srperm]
hooks: [docs/theme/hooks.py]
exclude_docs: |
  theme/*.py
  __pycache__/
not_in_nav: licence.md
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md  # Made from README.md by the hooks.
  - Guides:
      - Tutorial: tutorial.md
      - Choosing a method: methods.md
      - Choosing a statistic: statistics.md
      - Experiments: experiments.md
      - Tables: tables.md
      - Panels: panels.md
      - Event studies: event-studies.md
      - Supplied assignments: assignments.md
      - Coming from other tools: translations.md
  - Reference:
      - Python: reference.md
      - Command line: command.md
      - Formulas: formulas.md
      - Files and data: files.md
      - Threads and machines: distributed.md
      - Upgrading and citing: upgrading.md
  - Theory and evidence:
      - The test: method.md
      - The half-sample test: half-sample.md
      - Samplers: sampler.md
      - Assumptions and limits: limits.md
      - Replication: replication.md
      - Replication tables: replication/tables.md
      - Performance: performance.md
      - Bibliography: bibliography.md
  - Development: development.md

theme:
  name: material
  font: false  # The reader's own fonts, so that no page needs the network.
  features: [navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Use dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Use light colours}
extra_css: [theme/extra.css]

markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/theme/parameters.py]
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            line_length: 88
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
