site_name: forage-mse
site_description: Management strategy evaluation for forage fish
site_dir: build/manual
use_directory_urls: false  # so that the site opens from a folder, with no server
strict: true
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would need the network
  palette: {primary: blue grey}
  features: [navigation.tabs, navigation.top, navigation.footer, content.code.copy]
extra_css: [manual.css]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-study.md
      - tutorials/stock-to-report.md
      - tutorials/own-rule.md
  - How-to guides:
      - Studies:
          - how-to/design-a-study.md
          - how-to/changing-biology.md
          - how-to/seasons.md
          - how-to/tuning.md
          - how-to/shortcut-against-full.md
          - how-to/yield-and-risk.md
          - how-to/python.md
          - how-to/own-functions.md
          - how-to/own-model.md
          - how-to/supplied.md
          - how-to/retrospective.md
          - how-to/clusters.md
          - how-to/hydra.md
          - how-to/doctor.md
      - Your own stock:
          - how-to/own-stock.md
          - how-to/assessments.md
          - how-to/asap.md
          - how-to/lowestoft.md
          - how-to/lengths.md
          - how-to/fitting.md
          - how-to/posterior.md
          - how-to/state-space-truth.md
      - Results:
          - how-to/reports.md
          - how-to/what-if.md
          - how-to/figures.md
          - how-to/uncertainty.md
          - how-to/exports.md
          - how-to/reproduce.md
  - Models:
      - models/loop.md
      - models/herring.md
      - models/predators.md
      - models/food-web.md
      - models/stocks.md
      - models/gulf.md
      - models/amendment8.md
      - models/estimators.md
      - models/catch-at-age.md
      - models/state-space.md
      - models/wham.md
      - models/rules.md
      - models/management.md
      - models/metrics.md
  - Gallery: gallery.md
  - Reference:
      - reference/commands.md
      - Settings:
          - reference/config.md
          - Operating models: reference/operating-models.md
          - Harvest rules: reference/harvest-rules.md
          - Estimators: reference/estimators.md
          - Metrics: reference/metrics.md
          - Experiments: reference/experiments.md
      - Files:
          - reference/stock-format.md
          - reference/file-formats.md
      - Python:
          - reference/api.md
          - reference/api-bundled.md
      - reference/terms.md
      - reference/stability.md
      - reference/validation.md
      - reference/performance.md
      - reference/architecture.md
      - reference/contributing.md
