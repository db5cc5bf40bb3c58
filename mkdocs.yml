site_name: kinfold
site_description: Household projections, by cohort and person by person
site_dir: build/site
use_directory_urls: false  # so that the built pages open from disk too
strict: true
exclude_docs: /hooks/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site fetches nothing from the network
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/hooks/markup.py, docs/hooks/reference.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            extensions: [docs/hooks/docstrings.py]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - From a survey to a report: tutorials/tutorial.md
      - From a published table to a forecast: tutorials/from-counts.md
      - tutorials/from-lipro.md
  - How to:
      - Use your own data:
          - how-to/person-files.md
          - how-to/new-models.md
          - how-to/backtests.md
          - how-to/estimating-rates.md
          - how-to/rates-from-people.md
          - how-to/calibration.md
      - Explore other futures:
          - how-to/scenarios.md
          - how-to/policies.md
          - how-to/sensitivity.md
          - how-to/forecasts.md
      - Read the results:
          - how-to/tables.md
          - how-to/life-tables.md
          - how-to/profiles.md
      - how-to/life-course.md
      - how-to/clusters.md
  - Methods:
      - methods/macro.md
      - methods/closed-consistency.md
      - methods/bridge.md
      - methods/micro.md
      - methods/alignment.md
      - methods/lives.md
      - methods/families.md
      - methods/trends.md
      - methods/forecast-errors.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/api.md
      - reference/model-folder.md
      - reference/run-folder.md
      - reference/reading-tables.md
      - reference/survey-layouts.md
      - reference/report.md
      - reference/exports.md
      - reference/norway-1990.md
      - reference/norway-2002.md
      - reference/norway-2011.md
      - reference/netherlands.md
      - reference/netherlands-1985.md
      - reference/denmark-finland.md
      - reference/performance.md
  - glossary.md
  - architecture.md
