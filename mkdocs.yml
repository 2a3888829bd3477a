# The manual as a site. Zensical builds it: see CONTRIBUTING.md.
site_name: lmr-plugin
site_description: Lossless multiple release for OpenDP
site_dir: build/site
use_directory_urls: false # so that the pages also open from disk

theme:
  font: false
  features: [navigation.indexes, navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # as on GitHub

plugins:
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            show_root_heading: true
            show_source: false
            heading_level: 3

nav:
  - Home: index.md
  - Guide:
      - guide/index.md
      - A first release: guide/operators.md
      - Margins and shares: guide/accuracy.md
      - Tables that agree: guide/tables.md
      - A series: guide/periods.md
      - Changes after a release: guide/changes.md
      - Reading the tables: guide/reading-tables.md
      - Ladders in OpenDP: guide/tutorial.md
      - Polars: guide/polars.md
      - Plugins: guide/plugins.md
      - Beside other tools: guide/comparison.md
  - Reference:
      - reference/index.md
      - Guarantees: reference/guarantees.md
      - Configuration: reference/configuration.md
      - Statistics: reference/statistics.md
      - Measures: reference/measures.md
      - Columns: reference/columns.md
      - People: reference/people.md
      - Data: reference/data.md
      - Commands: reference/commands.md
      - Python: reference/python.md
      - API: reference/api.md
  - Internals:
      - internals/index.md
      - The trusted core: internals/trusted-core.md
      - Architecture: internals/architecture.md
      - Mathematics: internals/mathematics.md
      - Accounting: internals/accounting.md
      - Marginals: internals/marginals.md
      - Exact noise: internals/exactness.md
      - State: internals/state.md
      - Performance: internals/performance.md
